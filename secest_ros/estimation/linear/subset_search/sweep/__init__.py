"""The proof for a scalar state."""
