"""The proof by a table of low-rank changes."""
