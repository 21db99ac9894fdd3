"""Self-contained HTML pages: a record's report, a study's index, and what all pages share."""
