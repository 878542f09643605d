"""The errors that bad input raises."""


class SecestError(ValueError):
    """Input that cannot be used. The message names the cause and is fit to show to a user."""
