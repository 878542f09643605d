"""How `secest check` writes its figures and lays out its report."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from secest_ros.arrays import Vector
from secest_ros.config import Config
from secest_ros.config.radius_unit import with_unit
from secest_ros.text import printable

_WIDTH = 100


class Section(NamedTuple):
    """A heading, and the paragraphs under it. One that starts with a space is a table's row."""

    heading: str
    paragraphs: list[str]


def lines_of(sections: Iterable[Section]) -> Iterator[str]:
    """Yield the lines of `sections`, wrapped and indented, with an empty one after each section."""
    for heading, paragraphs in sections:
        yield heading
        for text in paragraphs:
            lines = textwrap.wrap(text, _WIDTH - 2, break_long_words=False, break_on_hyphens=False)
            yield from (f'  {line}' for line in ([text] if text[0] == ' ' else lines))
        yield ''


def number(value: float) -> str:
    """Return `value` to three digits, and without an exponent up to a million."""
    return f'{float(f"{value:.3g}"):,g}'


def length(config: Config, radius: float) -> str:
    """Return `radius` with the unit that it has in `config`, or "no ball" if it is infinite."""
    return with_unit(config, number(radius)) if math.isfinite(radius) else 'no ball'


def how_often(risk: float) -> str:
    """Return a clause that says how often the ball may miss at this `risk`."""
    if 1e-12 <= risk <= 0.1:
        ticks = float(f'{1 / risk:.3g}')
        return f'except on at most 1 tick in {ticks:,.0f} (risk {risk:.3g})'
    return f'except with a chance of at most {risk:.3g} on each tick'


def counted(count: int, noun: str) -> str:
    """Return `count` and `noun`, in the plural where it must be."""
    return f'{count:,} {noun}{"s" * (count != 1)}'


def span(values: Sequence[float]) -> str:
    """Return the least and the greatest of `values` as "5 to 10", or one number if they agree."""
    return ' to '.join(dict.fromkeys((number(min(values)), number(max(values)))))


def describe_state(config: Config, state: Vector) -> str:
    """Return `state`, of shape (n,), as text such as "x = 1, y = 2", in the names of `config`."""
    pairs = zip(config.state, state.round(9) + 0.0, strict=True)
    return ', '.join(f'{printable(name)} = {value:.4g}' for name, value in pairs)
