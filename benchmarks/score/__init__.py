"""Fits the table of the alternans score, and cross-validates it by patient."""
