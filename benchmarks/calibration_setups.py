"""Seeded nonlinear rigs, sound or with one mistake in the set-up, made without the package."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from calibration_rigs import Array, Course

MISTAKES = {
    'ranges': ('anchor elsewhere', 'exchanged anchors', 'power of ten'),
    'tags': ('anchor elsewhere', 'exchanged anchors'),
    'compasses': ('sign', 'north-east-down', 'degrees', 'constant turn'),
    'antennas': ('sign', 'north-east-down', 'degrees', 'constant turn', 'exchanged axes'),
}
"""By kind of rig, the mistakes that it may have."""
WORDS = {
    'anchor elsewhere': 'be mounted at',
    'exchanged anchors': 'anchors exchanged',
    'power of ten': 'times too',
    'sign': 'to count clockwise.',
    'north-east-down': 'clockwise from north',
    'degrees': 'read degrees',
    'constant turn': 'to be turned by',
    'exchanged axes': 'exchanged axes',
}
"""What the calibration must say of each."""
PERIOD = 0.1
_TAGS = [[0.0, 0.0], [0.6, 0.0], [0.0, 0.6]]
_ANTENNAS = [[1.0, 0.0], [-0.8, 0.7], [-0.8, -0.7], [0.0, 0.9]]

Keys = dict[str, Any]


@dataclass(frozen=True)
class SimulatedSetup:
    """A rig as it is, and as its configuration says that it is."""

    seed: int
    kind: str
    mistake: str
    """Empty for none."""
    mistaken: tuple[str, ...]
    liar: str
    """A sensor that is off in a way that no key mends; empty for none."""
    seconds: float
    course: Course
    given: dict[str, Keys]
    """Each sensor's keys in the configuration."""
    anchors: dict[str, list[float]]
    """Where they really are."""
    noise: float
    """In metres. A compass has as many radians."""
    shared: tuple[float, float]
    """The offset and the factor of all ranges."""
    reflections: float
    """Metres of each range's own offset, and of an error that depends on the place."""

    def save(self, take: int, folder: Path) -> tuple[Course, Path, Path]:
        """Write one run and the configuration, and return the run's course and the two files."""
        rng = np.random.default_rng([self.seed, take + 1, 1])
        course = self.course._replace(phases=rng.uniform(0, 2 * np.pi, self.course.phases.shape))
        times = np.arange(0, self.seconds, PERIOD)
        columns = {name: self._send(name, course.at(times), rng) for name in self.given}
        labels = {n: [f'{n}_{row}' for row in range(own.shape[1])] for n, own in columns.items()}
        header = ','.join(['t', *(label for own in labels.values() for label in own)])
        table = np.column_stack([times, *columns.values()])
        np.savetxt(folder / 'log.csv', table, '%.6f', ',', header=header, comments='')
        state = {'ranges': list('xyz'[: len(course.home)]), 'compasses': ['yaw']}
        settings: Keys = {'state': state.get(self.kind, ['x', 'y', 'yaw']), 'q': 1}
        settings |= {'heading': 'yaw'} if self.kind != 'ranges' else {}
        settings['sensors'] = {n: own | {'columns': labels[n]} for n, own in self.given.items()}
        (folder / 'rig.yaml').write_text(json.dumps(settings), encoding='utf-8')
        return course, folder / 'log.csv', folder / 'rig.yaml'

    def _send(self, name: str, states: Array, rng: np.random.Generator) -> Array:
        keys, own = self.given[name], np.random.default_rng([self.seed, *name.encode()])
        if keys['model'] == 'heading':
            values = states[:, -1:]
        elif 'mount' in keys:
            arms = np.atleast_2d(keys['mount']) @ [1, 1j]
            points = (states[:, :2] @ [1, 1j])[:, None] + np.exp(1j * states[:, 2:]) * arms
            values = np.c_[points.real, points.imag]
            if name in self.anchors:
                values = np.abs(points - complex(*self.anchors[name]))
        else:
            values = np.linalg.norm(states - self.anchors[name], axis=1, keepdims=True)
        if name in self.anchors:
            wave = np.sin(states[:, :2] @ own.normal(0, 0.7, (2, 1)) + own.uniform(0, 2 * np.pi))
            values = values * self.shared[1] + self.shared[0]
            values = values + self.reflections * (own.normal() + wave)
        lasting = own.normal(0, self.noise * (self.seed // 3 % 3) / 2, values.shape[1])
        values = values + lasting + rng.normal(0, self.noise, values.shape)
        if name == self.liar:
            along = np.linspace(0, 1, len(values))[:, None]
            lies = [along, along > 0.5, np.sin(9 * along), 4 * (rng.random(along.shape) < 0.05)]
            values = values + 40 * self.noise * lies[own.integers(len(lies))]
        values = self._mistaken(values, own) if name in self.mistaken else values
        if keys['model'] == 'heading':
            values = (values + np.pi) % (2 * np.pi) - np.pi
            in_degrees = name in self.mistaken and self.mistake == 'degrees'
            values = np.degrees(values) % 360 if in_degrees else values
        return values

    def _mistaken(self, values: Array, own: np.random.Generator) -> Array:
        turn = np.random.default_rng(self.seed).uniform(0.6, 2 * np.pi - 0.6)
        sent = {
            'power of ten': values * own.choice([10, 100, 1000]),
            'sign': -values,
            'north-east-down': np.pi / 2 - values,
            'constant turn': values + turn,
            'exchanged axes': values[:, ::-1],
        }
        return sent.get(self.mistake, values)


def _anchors(rng: np.random.Generator, count: int, size: float, axes: int) -> Array:
    """Return places around a hall, at two heights."""
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count
    around = np.c_[np.cos(angles), 0.7 * np.sin(angles)] * rng.uniform(0.9, 1.2, (count, 1))
    return np.asarray(size * np.c_[around, 0.4 * (-1) ** np.arange(count)][:, :axes]).round(2)


def draw_setup(seed: int) -> SimulatedSetup:
    """Return a rig. Every second one has a mistake, and a quarter of the others have a liar."""
    rng = np.random.default_rng([seed, 0, 1])
    kind = str(rng.choice(['ranges', 'ranges', 'tags', 'compasses', 'antennas']))
    mistake = str(rng.choice(MISTAKES[kind])) * (seed % 2)
    size, axes = rng.uniform(4, 15), 3 if kind == 'ranges' and rng.random() < 0.25 else 2
    given: dict[str, Keys] = {}
    if kind in ('ranges', 'tags'):
        count = int(rng.integers(5, 9)) if axes == 2 else 8
        for index, place in enumerate(_anchors(rng, count, size, axes).tolist()):
            given[f'a{index}'] = {'model': 'range', 'anchor': place}
            given[f'a{index}'] |= {'mount': _TAGS} if kind == 'tags' else {}
    else:
        for index, mount in enumerate(_ANTENNAS[: rng.integers(3, 5) * (kind == 'antennas')]):
            given[f'p{index}'] = {'model': 'position', 'mount': mount}
        count = int(rng.integers(3, 6) if kind == 'compasses' else rng.integers(1, 3))
        given |= {f'c{index}': {'model': 'heading'} for index in range(count)}
    anchors = {name: keys['anchor'] for name, keys in given.items() if 'anchor' in keys}
    start = 'a' if anchors else 'p' if mistake == 'exchanged axes' else 'c'
    names = [str(name) for name in rng.permutation([name for name in given if name[0] == start])]
    # Sensors of one make share a convention, so any but one of the compasses may have it.
    count = int(rng.integers(1, len(names))) if kind == 'compasses' else 1
    mistaken = tuple(sorted(names[: count + (mistake == 'exchanged anchors')])) * bool(mistake)
    if mistake == 'exchanged anchors':
        anchors |= {a: anchors[b] for a, b in (mistaken, mistaken[::-1])}
    elif mistake == 'anchor elsewhere':
        move = rng.normal(0, 1, axes)
        move *= rng.uniform(0.5, 3) / np.linalg.norm(move)
        anchors[mistaken[0]] = (anchors[mistaken[0]] + move).tolist()
    seconds = rng.uniform(40, 70)
    reach = {'ranges': [0.3 * size, 0.2 * size, 0.1 * size][:axes], 'compasses': [2.0]}
    reaches = np.array(reach.get(kind, [0.3 * size, 0.2 * size, 2.0]))
    paces = 2 * np.pi / seconds * rng.uniform([1.5, 3, 5], [3, 5, 8])
    amplitudes = reaches * rng.uniform(0.6, 1, (3, len(reaches))) * (paces[0] / paces[:, None]) ** 2
    return SimulatedSetup(
        seed=seed,
        kind=kind,
        mistake=mistake,
        mistaken=mistaken,
        liar=names[0] * (seed % 8 == 0),
        seconds=seconds,
        course=Course(0 * reaches, paces, amplitudes, 0 * amplitudes),
        given=given,
        anchors=anchors,
        noise=rng.uniform(0.01, 0.05),
        shared=(rng.uniform(-0.3, 0.3), rng.uniform(0.97, 1.03)) if rng.random() < 0.4 else (0, 1),
        reflections=rng.uniform(0.02, 0.12) * (rng.random() < 0.3),
    )
