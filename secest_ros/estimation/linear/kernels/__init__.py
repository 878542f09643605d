"""The compiled algebra that the subset searches share."""
