"""What each sensor measures, and how wrong it may be."""
