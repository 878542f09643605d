"""The proof by a table of quadratics."""
