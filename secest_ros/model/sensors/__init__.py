"""What a sensor reads of the state: one file for each kind."""
