"""Finds the records in a folder, and names the files that it passes over."""

import itertools
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from dsp.errors import InputError
from replay.readers.formats import (
    READERS,
    is_record,
    reader_of,
    record_files,
    record_name,
    resting_format,
    segment_headers,
)
from replay.readers.opening import open_recording
from replay.readers.source import NoSamplesError, ReadOptions
from replay.readers.table.containers import text_lines
from replay.readers.table.workbook import sheet_heads
from replay.readers.wfdb.recorded import is_recorded
from stream.intake.channels import listed
from stream.recording.folders import LABEL
from stream.recording.piece import NAME as PIECE_NAME

GENERAL_SUFFIXES = (".txt", ".gz", ".zip", ".xlsx", ".mat", ".npy")  # which may hold anything
OFFICE_SUFFIXES = (".txt", ".xlsx")
TRIED_BYTES = 1 << 20  # a larger file is taken to hold samples, and not opened twice
HEAD_LINES = 20


def find_records(folder: Path | str, warn: Callable[[str], None] | None = None) -> list[Path]:
    """The records in a folder and below it, in order. `warn` hears of the files that were passed over.

    Nothing is said of hidden files, tables about records, and the files that belong to a record.
    """
    files: set[Path] = set()
    recorded = []
    for parent, folders, names in os.walk(folder):
        if is_recorded(Path(parent)):
            recorded.append(Path(parent))
            names = [name for name in names if not PIECE_NAME.fullmatch(Path(name).stem)]
        folders[:] = [name for name in folders if not name.startswith(".")]
        files.update(Path(parent, name) for name in names if not name.startswith(".") and name != LABEL)
    headers = {path for path in files if path.suffix.lower() == ".hea"}
    files -= {segment for header in headers for segment in segment_headers(header)}
    files = set(itertools.filterfalse(_lists_records, files))
    general = {path for path in files if path.suffix.lower() in GENERAL_SUFFIXES}
    records = set(filter(_is_record, files - general))
    for record in [record for record in records if record.suffix.lower() in (".hea", ".vhdr")]:
        with suppress(InputError, OSError):
            files -= set(record_files(record))
    taken = set(map(_stem, records))  # the same recording is often there in a second format
    candidates = [path for path in general & files if _stem(path) not in taken and _holds_samples(path)]
    # Notes and lists of patients hold numbers too. Beside records, they count only if they open as they are.
    records.update(p for p in candidates if p.suffix.lower() not in OFFICE_SUFFIXES or _opens(p))
    records = records.union(recorded) or set(candidates)
    annotated = set(map(_stem, headers))
    others = [path for path in files - records if path in general or path.with_suffix("") not in annotated]
    if warn and others:
        described = listed([_described(path, Path(folder)) for path in sorted(others)], 6)
        warn(f"{folder}: passed over {described}; name one to have it read, or to learn why it cannot be")
    return sorted(records)


def _stem(path: Path) -> Path:
    return path.parent / record_name(path)


def _is_record(path: Path) -> bool:
    try:
        return is_record(path) or (path.suffix.lower() in READERS and not path.exists())  # a broken link
    except OSError:
        return True  # reported when it is opened


def _holds_samples(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        if path.suffix.lower() in (".gz", ".zip") or path.stat().st_size < TRIED_BYTES:
            reader_of(path)(path, ReadOptions())
    except (InputError, OSError) as error:
        return not isinstance(error, NoSamplesError)
    return True


def _opens(path: Path) -> bool:
    try:
        open_recording(path, ReadOptions(unit="uV"))
    except InputError:
        return False
    return True


def _described(path: Path, folder: Path) -> str:
    with suppress(OSError):
        if path.is_file() and (name := resting_format(path)):
            return f"{path.relative_to(folder)} ({name}, too short for alternans)"
    return str(path.relative_to(folder))


def _lists_records(path: Path) -> bool:
    """Whether the file is a study's summary or outcomes, which often lie beside its records."""
    lines: Iterable[str] = ()
    try:
        if path.suffix.lower() == ".xlsx" and path.is_file():
            lines = [line for _, head in sheet_heads(path, HEAD_LINES) for line in head]
        elif path.suffix.lower() in (".csv", ".tsv", ".txt", ".gz", ".zip") and path.is_file():
            lines = list(itertools.islice(text_lines(path, lambda _: None), HEAD_LINES))
    except (InputError, OSError):
        return False
    for line in lines:
        cells = {cell.strip(" \"'\n") for cell in re.split(r"[,;|\t]", line.lower())}
        if "record" in cells and any(re.match("event|method|verdict|spectral|mma", cell) for cell in cells):
            return True
    return False
