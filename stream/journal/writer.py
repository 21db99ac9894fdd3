"""The thread that writes the journal, so that no bed ever waits for a disk."""

import logging
import pickle
import sqlite3
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import orjson

from dsp.errors import InputError
from stream.journal import database, retention
from stream.journal.backlog import Backlog
from stream.journal.holds import Hold, save_holds
from stream.journal.open_file import OpenFile
from stream.journal.reader import JournalReader, read_journal
from stream.journal.rows import STAY_ACTIONS, Action, Change, RunEvent, Strip, TrendPoint, Watch
from stream.journal.side_files import unsaved_mark
from stream.journal.watch_totals import UnsavedWatches, save_watches

_log = logging.getLogger(__name__)

_ROUND_S = 1.0
_PRUNE_BATCHES = 20  # in one round
_STEADY_S = 2.0  # a fault ends once writes have worked this long, or a nearly full disk would flicker
_TREND_BACKLOG = 200_000  # while the journal is out; alarms have no such limit
_ECG_BACKLOG_BYTES = 256_000_000
_SAVED_ROWS = 2000  # kept in memory too, in case a file is copied over the journal
_TREND_BATCH, _ECG_BATCH_BYTES = 2000, 1_000_000

Urgent = Change | Action | RunEvent


class JournalWriter:
    """Alarms and actions are written first and synced to disk; the trend and the ECG follow.

    What cannot be written waits in memory, in order. `failing` says that the last attempt failed;
    `fault` is the text for people, and ends a little later. `standing_rows` gives what a new file
    must know of the present: the active alarms, the settings, and each bed's stay and standby.
    `holds` gives the beds' devices, which are written in every round, and with a bed's alarms and actions.

    The trend, the ECG and the beds' devices are written once a second, so a crash may cost their last second.
    Alarms that are still only in memory at a stop are not restored.
    """

    def __init__(
        self,
        path: Path,
        run: str,
        address: str,
        *,
        limits: Mapping[str, float],
        on_saved: Callable[[int], None],
        before_round: Callable[[], None],
        standing_rows: Callable[[], list[Urgent]],
        holds: Callable[[], dict[str, Hold | None]],
    ) -> None:
        self.path = path
        self.failing = False
        self.fault: str | None = None
        self._run = (run, address, time.time())
        self._last_change = 0  # the number of the last one saved, to whichever file
        self._unsaved_mark = unsaved_mark(path, run)
        self._on_saved, self._before_round, self._standing_rows = on_saved, before_round, standing_rows
        self._holds = holds
        self._urgent: deque[Urgent] = deque()
        self._saved: deque[bytes] = deque(maxlen=_SAVED_ROWS)  # packed, since an alarm's evidence is bulky
        self._trend = Backlog[TrendPoint](_TREND_BACKLOG, lambda point: 1)
        self._strips = Backlog[Strip](_ECG_BACKLOG_BYTES, lambda strip: len(strip.samples))
        self._watches = UnsavedWatches()
        self._stated_limits, self._limits = limits, dict[str, float]()
        self._progress = threading.Condition()
        self._wake = threading.Event()
        self._closing = False
        self._seen_wall = self._failed_at = self._prune_at = self._checkpoint_at = 0.0
        self._pruning: Iterator[bool] | None = None
        self._file: OpenFile | None = None
        self._may_be_new = self._wants_checkpoint = True
        try:
            self._opened()
        except (sqlite3.Error, OSError) as error:
            self.report(database.explain(error))
        self._thread = threading.Thread(target=self._work, name="journal", daemon=True)
        self._thread.start()

    def add(self, row: Urgent) -> None:
        self._urgent.append(row)
        self._wake.set()

    def add_trend(self, point: TrendPoint) -> None:
        self._trend.add(point)

    def add_strip(self, strip: Strip) -> None:
        self._strips.add(strip)

    def add_watch(self, watch: Watch) -> None:
        self._watches.add(watch)

    def keep_to(self, limits: Mapping[str, float]) -> None:
        self._stated_limits = limits

    def read(self) -> AbstractContextManager[JournalReader]:
        """A view of the journal, for any thread."""
        if (file := self._file) and file.has_moved():  # a file in its place would be read with the old -wal
            raise InputError(f"the journal {self.path} has just been moved; try again")
        return read_journal(self.path)

    def wait_until_saved(self, timeout_s: float) -> bool:
        """Wait for the alarms and actions added so far. False if they are only in memory."""
        with self._progress:
            self._progress.wait_for(lambda: not self._urgent or self.failing, timeout_s)
            return not self._urgent

    def report(self, why: str) -> None:
        """Note that the journal cannot be written, and why."""
        with self._progress:
            if self.fault is None:
                _log.warning("the journal %r cannot be written: %s", str(self.path), why)
            self.fault = f"The journal cannot be written: {why}."
            self.failing = True
            self._failed_at = time.monotonic()
            self._progress.notify_all()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(timeout=1.0)
        if self._urgent:
            _log.warning("%d alarm changes or actions never reached the journal", len(self._urgent))

    def _work(self) -> None:
        last, round_at = False, 0.0
        while not last:
            last = self._closing
            self._wake.clear()
            try:
                if last or self.failing or time.monotonic() >= round_at:
                    round_at = time.monotonic() + _ROUND_S
                    self._round()
                else:  # a ward's alarms must not each cost a round of all beds
                    self._save_urgent()
            except Exception as error:  # whatever it is, this thread must go on
                with suppress(OSError):
                    self._unsaved_mark.touch()
                self.report(database.explain(error))
                self._pruning = None
                # Opening needs some room and a lock, so letting go now could end reading as well.
                if database.code_of(error) not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_BUSY):
                    self._close_file()
            if not self._closing:
                self._wake.wait(round_at - time.monotonic())
        if not self._urgent:
            self._remove_unsaved_mark()
        self._close_file()

    def _round(self) -> None:
        try:
            self._save_urgent()
        finally:
            self._before_round()  # the ECG is collected even while it cannot be written
        self._save_standing()
        self._save_trend()
        while self._strips.size or self._trend.size >= _TREND_BATCH or self._urgent:
            self._save_urgent()
            self._save_strip()
            self._save_trend()
        self._prune()
        if self.failing:
            self.failing = False
            self._save_urgent()  # these did not wait for the journal
            self._remove_unsaved_mark()
        self._checkpoint()
        if self.fault and time.monotonic() - self._failed_at > _STEADY_S:
            self.fault = None
            _log.warning("the journal is being written again, and has caught up")

    def _save_urgent(self) -> None:
        rows = list(self._urgent)
        if not rows:
            return
        numbers = [row.message["change"] for row in rows if isinstance(row, Change)]
        beds = {row.message["bed"] for row in rows if isinstance(row, Change)}
        beds |= {row.bed for row in rows if isinstance(row, Action)}
        with self._transaction(sync=True) as connection:
            for row in rows:
                _insert(connection, self._run[0], row)
            save_holds(connection, {bed: hold for bed, hold in self._holds().items() if bed in beds})
        self._wants_checkpoint = True
        if numbers:
            self._last_change = numbers[-1]
            self._on_saved(self._last_change)
        with self._progress:
            for _ in rows:
                self._urgent.popleft()
            self._progress.notify_all()
        self._saved.extend(zlib.compress(pickle.dumps(row), 1) for row in rows)

    def _save_standing(self) -> None:
        """Save the holds, the watched time and the limits. Even with no beds, this shows up a fault early."""
        with self._watches.take() as watches, self._transaction(sync=False) as connection:
            save_holds(connection, self._holds())
            save_watches(connection, self._run[0], watches)
            if (limits := retention.limits_in_force(connection, self._stated_limits)) != self._limits:
                self._limits, self._pruning, self._prune_at = limits, None, 0.0

    def _save_trend(self) -> None:
        if self._trend.size:
            with self._trend.take(_TREND_BATCH) as rows, self._transaction(sync=False) as connection:
                connection.executemany("INSERT INTO trend VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def _save_strip(self) -> None:
        if self._strips.size:
            with self._strips.take(_ECG_BATCH_BYTES) as strips, self._transaction(sync=False) as connection:
                rows = [(len(strip.samples), *strip) for strip in strips]
                connection.executemany("INSERT INTO ecg VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def _prune(self) -> None:
        for _ in range(_PRUNE_BATCHES):
            if time.monotonic() < self._prune_at or self._urgent or self._closing:
                return
            with self._transaction(sync=False) as connection:
                self._pruning = self._pruning or retention.prune(connection, time.time(), self._limits)
                if not next(self._pruning, False):
                    self._pruning, self._prune_at = None, time.monotonic() + retention.rest_s(self._limits)

    def _checkpoint(self) -> None:
        """Checkpoint soon after an alarm, so that the journal has it even without its -wal file."""
        if self._wants_checkpoint and time.monotonic() >= self._checkpoint_at and not self._urgent:
            self._wants_checkpoint = not self._opened().checkpoint()
            self._checkpoint_at = time.monotonic() + _ROUND_S

    def _remove_unsaved_mark(self) -> None:
        with suppress(OSError):
            self._unsaved_mark.unlink()

    @contextmanager
    def _transaction(self, sync: bool) -> Iterator[sqlite3.Connection]:
        file = self._opened()
        self._seen_wall = max(time.time(), self._seen_wall + 0.001)  # always rises, so a copy is older
        with file.transaction(sync or self._may_be_new) as connection:
            connection.execute(
                "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?) ON CONFLICT (run)"
                " DO UPDATE SET last_seen = excluded.last_seen, last_change = excluded.last_change",
                (*self._run, self._seen_wall, self._last_change),
            )
            if self._may_be_new:
                self._carry_over(connection)
            yield connection
        self._may_be_new = False

    def _opened(self) -> OpenFile:
        if self._file and self._file.has_moved():
            self._close_file()
            _log.warning("the journal %r was moved, deleted or replaced", str(self.path))
        if self._file is None:
            self._file, self._pruning = OpenFile(self.path, self._run[0]), None
            self._may_be_new = self._wants_checkpoint = True
        return self._file

    def _carry_over(self, connection: sqlite3.Connection) -> None:
        """Add the standing rows that the file lacks, unless they or later ones are about to be written."""
        standing = self._standing_rows()
        waiting = list(self._urgent)
        waiting_alarms = {row.message["id"] for row in waiting if isinstance(row, Change)}
        waiting_actions = [row for row in waiting if isinstance(row, Action) and row.action in STAY_ACTIONS]
        for row in standing:
            if isinstance(row, Change):
                lacking = row.message["id"] not in waiting_alarms
            elif isinstance(row, RunEvent) or row.action not in STAY_ACTIONS:
                lacking = True  # their order does not matter, and none is written twice
            else:
                standby, admitted = JournalReader(connection, self.path).stay(row.bed)
                if row.action == "discharge":
                    lacking = admitted != row.wall and row not in waiting_actions
                else:
                    lacking = not standby and all(action.bed != row.bed for action in waiting_actions)
            if lacking:
                _insert(connection, self._run[0], row)

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(sqlite3.Error, OSError):
                file.close()
            while file.is_overwritten and self._saved:
                self._urgent.appendleft(pickle.loads(zlib.decompress(self._saved.pop())))


_INSERT_ACTION = {
    "admit": "INSERT INTO admissions SELECT NULL, :bed, :admitted, :wall, :text WHERE NOT EXISTS"
    " (SELECT 1 FROM admissions WHERE bed = :bed AND admitted IS :admitted AND patient = :text)",
    "note": "INSERT INTO notes SELECT NULL, :bed, :admitted, :wall, :text, :alarm, :finding WHERE NOT EXISTS"
    " (SELECT 1 FROM notes WHERE bed = :bed AND admitted IS :admitted AND wall = :wall AND text = :text"
    " AND alarm IS :alarm AND finding IS :finding)",
    "other": "INSERT INTO actions SELECT NULL, :bed, :action, :wall WHERE NOT EXISTS"
    " (SELECT 1 FROM actions WHERE bed = :bed AND action = :action AND wall = :wall)",
}


def _insert(connection: sqlite3.Connection, run: str, row: Urgent) -> None:
    """Insert a row, unless the file has it already."""
    if isinstance(row, Action):
        connection.execute(_INSERT_ACTION.get(row.action, _INSERT_ACTION["other"]), row._asdict())
        return
    if isinstance(row, RunEvent):
        connection.execute("INSERT OR IGNORE INTO run_events VALUES (NULL, ?, ?, ?, ?, ?)", (run, *row))
        return
    text = orjson.dumps(row.message).decode()
    connection.execute(
        "INSERT INTO changes VALUES (NULL, :run, :change, :bed, :admitted, :id, :state, :wall, :message)"
        " ON CONFLICT (run, change) DO NOTHING",
        row.message | {"admitted": row.admitted, "message": text},
    )
