"""Signs in the data that a premise of the configuration is false."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """Something that the user should hear."""

    kind: str
    """One of a small fixed set of words."""
    sensors: tuple[str, ...]
    text: str
    """A whole sentence, which names the sensors and the key to set."""
