"""The warnings that calibrations with and without odometry share."""

from collections.abc import Iterable

from secest_ros.text import NamedWarning, listing, named


def no_liar_allowed() -> NamedWarning:
    """Return the warning that q is 0."""
    return named(
        'q-is-zero',
        (
            'q is 0, so no fault is tolerated: a single liar voids the radius. To tolerate one, '
            'use three sensors or more and calibrate with --set q=1'
        ),
    )


def faulty_sensor(name: str, seen: str) -> NamedWarning:
    """Return the warning about the faulty sensor `name`; `seen` says how far off it is."""
    return named(
        'faulty-sensor',
        (
            f'{name}: {seen}. It is one of the q faulty sensors that the estimator tolerates. '
            'Check its mounting, unit and frame, then its hardware, and calibrate again'
        ),
    )


def silent_sensor(name: str, seen: str) -> NamedWarning:
    """Return the warning about the sensor `name`; `seen` says how little it sent."""
    return named(
        'too-few-readings',
        (
            f'{name}: {seen}. Check its topic or columns, and that its driver was running; then '
            'record again'
        ),
    )


def outliers(seen: str, *, of_ranges: bool) -> NamedWarning:
    """Return the warning about the outliers that were `seen`; `of_ranges` if anchors have them."""
    others = 'a brief disturbance, such as multipath, wheel slip or a glitch of the driver'
    causes = 'a blocked path or multipath' if of_ranges else others
    return named(
        'outliers',
        (
            f'{seen}. These are outliers, probably from {causes}. The estimator ignores them, but '
            'while one lasts it counts among the q faults that are tolerated. To tolerate another '
            'fault at the same time, raise q'
        ),
    )


def limit_exceeded(seen: str, key: str, given: float, written: float) -> NamedWarning:
    """Return the warning that the motion that was `seen` passes the `given` value of `key`.

    `written` is the value of `key` in the new configuration.
    """
    if written != given:
        return named(
            'limit-raised',
            (
                f'{seen}, but {key} is {given:g}; it is raised to {written:g}, since the radius '
                'holds only within that limit. If the motion was real, nothing more is needed'
            ),
        )
    return named(
        'limit-too-low',
        (
            f'{seen}, but {key} is {given:g}: the radius will not always hold. Raise {key}, or '
            'leave it out of --set so that it is measured'
        ),
    )


def unusable_stamps(names: Iterable[str], fault: str) -> NamedWarning:
    """Return the warning that the stamps of the sensors `names` have this `fault`."""
    return named(
        'stamps-unusable',
        (
            f'the stamps of {listing(names)} {fault}, so the time of arrival is used instead. A '
            'delay that all sensors share then stays unseen, and makes the radius too small in '
            "motion. Correct the sender's clock, or give that delay in seconds as latency"
        ),
    )


def widened_settings(factor: float) -> NamedWarning:
    """Return the warning that the measured settings had to be widened by `factor`."""
    return named(
        'settings-widened',
        (
            'the measured settings failed on the recording, so the error bounds were made '
            f'{factor:g} times as wide, and the radius is wider too. Probably more than q sensors '
            'had outliers at once. Raise q, or choose a clean part with --start and --stop'
        ),
    )


def often_without_radius(share: float, advice: str) -> NamedWarning:
    """Return the warning that this `share` of the ticks has no radius, ending with `advice`."""
    return named(
        'often-no-radius', (f'the replay gives no radius on {share:.0%} of the ticks: {advice}')
    )


def last_third_fails(when: str = '') -> NamedWarning:
    """Return the warning that the last third is unlike the rest; `when` says from when."""
    return named(
        'last-third-fails',
        (
            'the recording is too short to show all that the sensors and the robot do: settings '
            f'from its first two thirds fail on the rest{when}. The file covers the whole '
            'recording, but may fail on the next one. Record for longer, in all usual conditions'
        ),
    )


def partly_measured(share: float) -> NamedWarning:
    """Return the warning that only this `share` of a long recording was measured."""
    return named(
        'partly-measured',
        (
            f'the recording is so long that only {share:.0%} of it was measured, in evenly spaced '
            'parts. A brief fast motion may have been missed. If there is one, choose the part '
            'that holds it with --start and --stop'
        ),
    )
