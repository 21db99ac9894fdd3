"""The SQLite journal: alarm changes, the ECG around alarms, a trend, standbys and discharges."""
