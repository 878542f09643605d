"""The compiled algebra that both estimators share."""
