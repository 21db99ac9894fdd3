"""Recorded and simulated ECG: readers, player, simulator, analysis, reports and cohorts."""
