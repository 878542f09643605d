"""The proof by branch and bound over the state."""
