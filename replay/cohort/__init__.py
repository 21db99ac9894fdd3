"""One alternans index of many records, set against what became of the patients."""
