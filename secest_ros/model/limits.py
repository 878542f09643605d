"""How large a configuration may be. Each limit is far above real use."""

CHARACTERS = 8_000_000
VALUES = 1_000_000
"""In the file once its aliases are expanded, and in H once its defaults are."""
NESTING = 20
SENSORS = 10_000
ROWS = 100_000
"""Of all sensors together."""
STATE = 1_000
ATTACKS = 1_000
NAME = 200
"""Characters in a name, topic, column or field path."""
SECONDS = 1e9
"""Keeps times within 64 bits of nanoseconds."""
RATE = 10_000.0
MAGNITUDE = 1e100
"""Keeps the squares of the model's numbers, and of their inverses, finite."""
