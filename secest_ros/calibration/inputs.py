"""The first stages: find the sensors, and read their samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from secest_ros.calibration.discovery import discover
from secest_ros.calibration.streams import Array, Recorded, read_streams
from secest_ros.calibration.true_trajectory import TrueTrajectory
from secest_ros.config import Config, Sensor, load_config, parse_config
from secest_ros.config.tree import fold
from secest_ros.recordings import open_recording
from secest_ros.text import NamedWarning


class Request(NamedTuple):
    """The arguments of `calibrate`, which describes them."""

    path: Path
    config_path: str | None
    overrides: Mapping[str, object]
    only: Sequence[str]
    truth: Sequence[float] | str | Path | None
    start: float
    stop: float
    trust_after: float | None = None

    @property
    def fixed(self) -> frozenset[str]:
        """The keys that the overrides name, in lower case, also as `sensors.front.latency`."""
        return frozenset(_keys(self.overrides))

    def parse(self, settings: Mapping[str, Any]) -> Config:
        """Return discovered `settings`, with the overrides, as a configuration without noise."""
        return parse_config(
            {'q': 0, **settings}, str(self.path), overrides=self.overrides, require_noise=False
        )


class UserChoices(NamedTuple):
    """Which keys the user gave, and which the calibration may choose."""

    fixed: frozenset[str]
    """The keys that overrides name, also as `sensors.front.latency`."""
    found: bool
    """Whether the sensors were found in the recording, so that no file says that they rest."""
    simulated: bool
    """Whether the times are those of a /clock."""

    def leaves(self, key: str) -> bool:
        """Return whether neither a file nor an override gives `key`: q, window or rate."""
        return self.found and key not in self.fixed

    def allows(self, key: str, sensor: Sensor) -> bool:
        """Return whether no override gives this `key` of `sensor`."""
        names = {f'sensor_defaults.{key}', f'sensors.{sensor.name}.{key}'.casefold()}
        return not names & self.fixed


@dataclass(frozen=True)
class Setup:
    """The sensors to calibrate, before their samples are read."""

    request: Request
    config: Config
    discovered: Mapping[str, Any]
    """The settings that `config` was parsed from; empty if the user gave a file."""
    notes: tuple[NamedWarning, ...]
    """Warnings for the user, from the stages so far."""


@dataclass(frozen=True)
class Inputs(Setup):
    """A set-up with its samples: all that the measuring stages start from."""

    recorded: Recorded
    choices: UserChoices
    q: int | None
    """How many sensors may lie; None if that is for the calibration to choose."""
    truth: Array | None = None
    """The state if it is known and steady, shape (components,)."""
    trajectory: TrueTrajectory | None = None
    """The true state over time, if --truth is a file."""
    range_variance: float = 0.0
    """Square metres by which the fitted scale and shared offset may leave a range wrong."""


def find_sensors(request: Request, *, odometry: bool = True) -> Setup:
    """Return the configuration that `request` names, or else the sensors in its recording.

    Without `odometry`, any that is found is left out.
    """
    if request.config_path is not None:
        config = load_config(request.config_path, request.overrides, require_noise=False)
        return Setup(request, config, {}, ())
    lone = bool(request.only) or request.truth is not None
    # A steady state shows nothing of an odometry.
    odometry = odometry and (request.truth is None or isinstance(request.truth, str | Path))
    discovered, notes = discover(request.path, request.only, lone=lone, odometry=odometry)
    return Setup(request, request.parse(discovered), discovered, tuple(notes))


def read_recording(setup: Setup) -> Inputs:
    """Return `setup` with the samples of its sensors, over the seconds that were asked for."""
    request = setup.request
    with open_recording(request.path, setup.config, use_sim_time=True) as recording:
        recorded = read_streams(recording, request.start, request.stop)
        notes = (*setup.notes, *recording.warnings)
    choices = UserChoices(request.fixed, bool(setup.discovered), recording.use_sim_time)
    q = None if choices.leaves('q') and not setup.config.odometries else recording.config.q
    return Inputs(request, recording.config, setup.discovered, notes, recorded, choices, q)


def _keys(overrides: Mapping[str, object], prefix: str = '') -> list[str]:
    keys = []
    for key, value in overrides.items():
        name = prefix + fold(key).casefold()
        keys += _keys(value, f'{name}.') if isinstance(value, Mapping) else [name]
    return keys
