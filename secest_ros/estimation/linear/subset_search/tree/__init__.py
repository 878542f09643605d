"""The proof by branch and bound over which sensors are left out."""
