"""Monitors may share a journal, but not a bed in it: each would take the other's alarms for its own."""

import errno
import hashlib
import os
import sys
from pathlib import Path

from dsp.errors import InputError

if sys.platform == "win32":
    import msvcrt

    def _lock_byte(descriptor: int, offset: int) -> None:
        os.lseek(descriptor, offset, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock_byte(descriptor: int, offset: int) -> None:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, offset)


class BedClaims:
    """Locks one byte of an empty file for each bed. The system lets go however the process ends."""

    def __init__(self, journal: Path) -> None:
        self._journal = journal
        try:
            self._descriptor: int | None = os.open(f"{journal}-beds", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError:
            self._descriptor = None  # a full disk must not stop the monitor

    def claim(self, bed: str) -> None:
        if self._descriptor is None:
            return
        try:
            _lock_byte(self._descriptor, int.from_bytes(hashlib.sha256(bed.encode()).digest()[:5]))
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise InputError(
                    f"another monitor is running bed {bed!r} on the journal {self._journal}; "
                    "stop it, or give this one another --bed or --journal"
                ) from error

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
