"""The estimator of the paper, for sensors that are linear in the state."""
