"""What a status other than `ok` means and what to do, as the node and the replay both say it."""

from secest_ros.checks.warning_log import sensor_noun
from secest_ros.config import Config
from secest_ros.config.radius_unit import with_unit
from secest_ros.fusion import Tick
from secest_ros.messages import explanations
from secest_ros.text import NamedWarning, listing, named, printable


def status_warning(config: Config, tick: Tick, lead: str = '') -> NamedWarning | None:
    """Return the meaning and the remedy of the status of `tick`, or None if it is `ok`.

    Args:
        config: The rig.
        tick: Its estimate at one time.
        lead: The words before the meaning. By default they are the status and a colon.
    """
    status = str(tick.estimate.status)
    lead = lead or f'{status}:'
    if tick.failure:
        return named(
            'solver-failed',
            f'{lead} an estimate has no error bound, because the solver failed with '
            f'{printable(tick.failure)}. The next estimate starts afresh. If this goes on, and no '
            'missing library is named here, report it as a bug with the configuration and a bag',
        )
    if awaited := explanations.awaited_trust(config, tick):
        return named(
            'awaiting-trust', f'{lead} {awaited}. Wait, since there is no error bound until then'
        )
    if status == 'inconsistent':
        return named(
            'inconsistent',
            f'{lead} the sensors disagree too much, so there is no error bound. '
            f'{_causes_of_disagreement(config)}',
        )
    if status == 'unbounded' and not tick.absent:
        causes = [
            'Ranges or odometry may not confine the state: set state_min and state_max',
            'The solver may have run out of time: raise time_limit, or lower rate or q',
        ]
        if not tick.estimate.exact:
            causes.reverse()
        return named(
            'no-bound-found',
            f'{lead} no sensor is absent, but no error bound was found. {". ".join(causes)}',
        )
    if status == 'unbounded':
        return named(
            'unbounded',
            f'{lead} too few sensors are present, so there is no estimate and no error bound. '
            f'Check that the absent ones, such as {_absent(tick)}, send readings. If they send '
            'rarely, raise timeout and window above the time between two readings',
        )
    return _why_degraded(config, tick, lead) if status == 'degraded' else None


def _absent(tick: Tick) -> str:
    return f'{sensor_noun(tick.absent)} {listing(tick.absent, 5)}'


def _causes_of_disagreement(config: Config) -> str:
    causes = [
        'Most often noise_stddev or bias_stddev is too small: measure them with secest calibrate'
    ]
    if any(sensor.anchor or sensor.mount for sensor in config.sensors):
        causes.append('Next, check the place of each anchor and each mount (lever arm)')
    if config.max_speed:
        speed = with_unit(config, f'{config.max_speed:g}')
        causes.append(f'The state may also have moved faster than max_speed ({speed}/s)')
    elif not config.max_turn_rate:
        key = 'max_speed' if config.layout.position else 'max_turn_rate'
        causes.append(f'If the state moves, set {key}, since it is now taken to be at rest')
    causes.append(
        f'Otherwise more sensors are faulty or spoofed than the q = {config.q} that can be '
        'tolerated: repair them, or raise q if secest check allows it'
    )
    return '. '.join(causes)


def _why_degraded(config: Config, tick: Tick, lead: str) -> NamedWarning:
    if explanations.is_coasting(tick):
        return named(
            'dead-reckoning',
            f'{lead} dead-reckoning for {tick.dead_reckoning:.1f} s without a usable sample of the '
            'position. The radius is still valid, but it grows until such samples return. See '
            'whether the position sensors are absent (an outage) or suspects (multipath or '
            'spoofing)',
        )
    if config.delta and tick.estimate.radius > config.delta:
        delta = with_unit(config, f'{config.delta:g}')
        return named(
            'radius-above-delta',
            f'{lead} the radius is valid, but exceeds delta ({delta}), because the readings cannot '
            'place the state that closely. Wait for more samples, or raise delta or window',
        )
    if tick.absent:
        return named(
            'degraded',
            f'{lead} the radius is still valid, but so few sensors are present that one faulty '
            'sensor could make it very wide. Bring back the absent sensors, such as '
            f'{_absent(tick)}',
        )
    return named(
        'no-spare-sensor',
        f'{lead} the radius is valid and no sensor is absent, but one faulty sensor could make the '
        'radius very wide. There are too few sensors, or anchors lie in one line or plane. Add '
        'or move a sensor; secest check says which direction needs it most',
    )
