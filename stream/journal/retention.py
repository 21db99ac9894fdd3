"""What the journal forgets. Alarm changes, standbys and discharges are kept for ever."""

import sqlite3

TREND_DAYS = 7
ECG_DAYS = 30
ECG_BYTES = 2_000_000_000
_DAY_S = 86_400


def prune(connection: sqlite3.Connection, now: float) -> bool:
    """Delete some of what has expired: little enough that no alarm waits long. True if there was any."""
    before = connection.total_changes
    for table, days, batch in (("trend", TREND_DAYS, 2000), ("ecg", ECG_DAYS, 10)):
        expired = f"SELECT id FROM {table} WHERE wall < ? LIMIT {batch}"
        connection.execute(f"DELETE FROM {table} WHERE id IN ({expired})", (now - days * _DAY_S,))
    if connection.execute("SELECT total(n_bytes) FROM ecg").fetchone()[0] > ECG_BYTES:
        connection.execute("DELETE FROM ecg WHERE id IN (SELECT id FROM ecg ORDER BY id LIMIT 10)")
    return connection.total_changes > before
