"""Signs in the data that a premise of the configuration is false, and what to do about each."""

from typing import NamedTuple

from secest_ros.text import listing

_TEXTS = {
    'unsteady': (
        '{names}: unsteady on {figure:,.0f} tick(s), with samples that scatter far more than the '
        'configuration explains, so the radius was widened. For glitches set valid_range; for '
        'several publishers on a topic, frame_id or a topic each; for motion, max_speed, '
        'max_acceleration, max_turn_rate or clock_error; for more noise, noise_stddev; for errors '
        'that last, bias_stddev. secest calibrate measures these'
    ),
    'delay': (
        '{names}: the stamps show a delay of {figure:.3g} s that the configuration ignores, so the '
        'radius is widened. Set time_source: stamp, or latency; or time_source: arrival_only if '
        "the sender's clock is wrong"
    ),
    'other clock': (
        '{names}: the stamps are {figure:.3g} s before the arrival, which is taken for another '
        'clock and ignored. If it is a delay the radius does not hold: set time_source: stamp, or '
        'latency. If not, set time_source: arrival_only'
    ),
    'no stamp': (
        '{names}: messages with a stamp of zero are no samples. Mend the driver, or set '
        'time_source: arrival with a latency'
    ),
    'old': (
        '{names}: samples are {figure:.3g} s old when they arrive, which is older than the window, '
        'so they are dropped. Lengthen window; or, if the stamps are from another clock, check '
        'use_sim_time or set time_source: arrival_only'
    ),
    'ahead': (
        '{names}: the stamps are {figure:.3g} s ahead of their arrival, so the clocks differ. '
        'Synchronise them, check use_sim_time, or set clock_error or time_source: arrival_only'
    ),
    'repeats': (
        '{names}: messages repeat an earlier stamp and values, and such repeats are not counted '
        "as samples. window and timeout must span the sensor's real period"
    ),
    'held': (
        '{names}: each value is sent several times, and such repeats are not counted as samples. '
        "window and timeout must span the sensor's real period"
    ),
    'frozen': (
        '{names}: the readings stopped changing to the last digit, and are no samples for 3 s, or '
        'for good if they stopped at speed. If a driver hung for longer the radius does not hold: '
        'have it send the true stamp, and set time_source: stamp'
    ),
    'zeroed': (
        '{names}: the readings jumped to exactly zero, far beyond what max_speed allows, and are '
        'no samples until they change. If the state can do that, raise max_speed'
    ),
    'bursts': (
        '{names}: messages come in bursts {figure:.3g} s apart, with no stamps to tell when each '
        'was taken, so only the last of a burst is taken for fresh. Set time_source: stamp, or '
        'latency and clock_error'
    ),
    'stuck stamp': (
        '{names}: the stamp does not change, so it cannot tell the time of a sample. If it ran '
        'before, the samples count as that old. Mend the driver, or set time_source: arrival_only '
        'with a latency'
    ),
    'covariance': (
        '{names}: the messages claim a covariance with deviations up to {figure:.3g} times the '
        'configured ones. If that is true the radius does not hold: set use_covariance: true'
    ),
    'risen covariance': (
        '{names}: the claimed covariance rose in more than q sensors together, to deviations of '
        'up to {figure:.3g} times the configured ones, so the radius is widened. Set '
        'use_covariance: true, which also heeds a single sensor'
    ),
    'frames': (
        '{names}: the messages alternate between frames, so several publishers may share the '
        'topic. Set frame_id, or give each a topic of its own'
    ),
    'new frame': (
        '{names}: the positions changed their frame, and none is transformed. Once a sensor has '
        "used the rig's frame_id, those in other frames are no samples. Set frame_id, or mend the "
        'sender'
    ),
    'steps': (
        '{names}: the readings come in steps of {figure:.6g}, which averaging does not remove, so '
        'the radius is widened. Set resolution'
    ),
    'saturated': (
        '{names}: the readings stopped together at exactly {figure:.6g}, as when sensors '
        'saturate, and may not follow the state. Set valid_range'
    ),
    'twins': (
        '{names}: the readings are identical, as from one source. Their errors are then not '
        'independent, and one liar counts twice: keep one of them in sensors'
    ),
    'degrees': (
        '{names}: a heading of {figure:.4g} is over two turns in radians. If it is in degrees, the '
        'arc does not hold: set unit: degrees'
    ),
    'distrusted': (
        '{names}: the readings contradicted dead reckoning from earlier samples. The cause may be '
        'spoofing, multipath, wheel slip or odometry bounds that are too small. New samples are '
        'not trusted until {figure:g} s (recover_after) have passed without a contradiction, so '
        'the radius grows. If you know that the fault is over, reset the estimator'
    ),
    'odometry break': (
        '{names}: the odometry has been interrupted {figure:,.0f} time(s) by a reset, a gap, a '
        'change of frame or an impossible step. Only max_speed and max_turn_rate bridge such a '
        'break, so the radius is wider after it. If the robot can move that fast, raise them'
    ),
    'odometry too fast': (
        '{names}: the odometry keeps moving or turning faster than max_speed or max_turn_rate '
        'allow. Its steps are not used, and the radius is widened. Raise the limit, or look for '
        'spinning wheels or a wrong unit'
    ),
    'range': '{names}: readings at or beyond the ends of valid_range are no samples',
    'zero': (
        '{names}: a fix at exactly 0° N, 0° E is no sample, since drivers send that before they '
        'have one. If the robot is there, set datum near it'
    ),
}


class DataWarning(NamedTuple):
    """A sign in the data that the configuration does not describe the sensors or the motion."""

    kind: str
    """One of a small fixed set of words."""
    sensors: tuple[str, ...]
    text: str
    """Names the sensors and the key to set."""


class WarningLog:
    """Remembers when each kind of warning last applied to each sensor, in bounded memory."""

    def __init__(self) -> None:
        self._seen: dict[str, dict[str, tuple[int, float]]] = {kind: {} for kind in _TEXTS}

    def note(self, kind: str, name: str, time: int, figure: float = 0.0) -> None:
        """Record a warning.

        Args:
            kind: A key of `_TEXTS`.
            name: The sensor that it is about.
            time: When it was seen, in nanoseconds.
            figure: The number that its text quotes, in that text's unit.
        """
        self._seen[kind][name] = time, figure

    def withdraw(self, kind: str, name: str) -> None:
        """Forget the warning of this `kind` about the sensor `name`, as another replaces it."""
        self._seen[kind].pop(name, None)

    def forget_times(self) -> None:
        """Count all that was seen as long past, as after a jump of the clock."""
        for seen in self._seen.values():
            seen.update({name: (-(2**63), figure) for name, (_, figure) in seen.items()})

    def warnings(self, since: int | None) -> list[DataWarning]:
        """Return one warning per kind, for the sensors seen at or after `since` nanoseconds.

        With None, every warning so far is returned.
        """
        warnings = []
        for kind, seen in self._seen.items():
            figures = {
                name: x for name, (time, x) in seen.items() if since is None or time >= since
            }
            if figures:
                names = tuple(sorted(figures))
                text = _TEXTS[kind].format(
                    names=listing(names), figure=max(figures.values(), key=abs)
                )
                warnings.append(DataWarning(kind, names, text))
        return warnings
