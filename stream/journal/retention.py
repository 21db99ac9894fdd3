"""What the journal forgets. Alarm changes, standbys and discharges are kept for ever."""

import sqlite3

TREND_DAYS = 7
ECG_DAYS = 30
ECG_BYTES = 2_000_000_000
_DAY_S = 86_400


def prune(connection: sqlite3.Connection, now: float) -> bool:
    """Delete some of what has expired: little enough that no alarm waits long. True if there was any."""
    before = connection.total_changes
    for table, days, batch in (("trend", TREND_DAYS, 5000), ("ecg", ECG_DAYS, 10)):
        connection.execute(
            f"DELETE FROM {table} WHERE id IN (SELECT id FROM {table} ORDER BY id LIMIT ?)"
            " AND wall NOT BETWEEN ? AND ?",  # rows from a clock that was far ahead must not stay for ever
            (batch, now - days * _DAY_S, now + 365 * _DAY_S),
        )
    if connection.execute("SELECT total(length(samples)) FROM ecg").fetchone()[0] > ECG_BYTES:
        connection.execute("DELETE FROM ecg WHERE id IN (SELECT id FROM ecg ORDER BY id LIMIT 10)")
    return connection.total_changes > before
