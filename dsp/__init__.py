"""Samples in, beats and measures out. No I/O, no clock, no threads."""
