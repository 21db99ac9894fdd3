"""The experiments of the five papers and the 2008 challenge. docs/papers.md holds the results."""
