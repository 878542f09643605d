"""The compiled algebra that the proofs share."""
