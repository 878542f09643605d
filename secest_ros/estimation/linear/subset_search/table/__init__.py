"""What the searches that list every subset share."""
