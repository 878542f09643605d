"""What the proofs that list every subset share."""
