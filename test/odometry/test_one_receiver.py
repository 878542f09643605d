"""A rover with one receiver and wheels: dead reckoning, the alarm, and recovery."""

import pickle

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.config import dump_config, load_config, parse_config
from secest_ros.model.motion import OdometryBounds
from secest_ros.reading import SECOND
from support.driving import START, drive, odometry_of, ticks_of

DT = 0.1
BOUNDS = OdometryBounds(0.02, 0.0, 0.01, 0.001, 0.01)
RIG = {
    'state': ['x', 'y', 'yaw'],
    'heading': 'yaw',
    'q': 1,
    'window': 20.0,
    'max_speed': 2.0,
    'max_turn_rate': 0.4,
    'sensors': {
        'a': {'model': 'position', 'noise_stddev': 0.02, 'bias_stddev': 0.01, 'trust_after': 5.0},
        'wheels': {'model': 'odometry', 'trusted': True, **BOUNDS._asdict()},
    },
}


def rover(change=None, seconds=45, overrides={}, speed=1.5, tick_every=5):  # noqa: B006
    """Return the fusion, and each tick's time, tick, radius and error. Every ball must hold."""
    steps = round(seconds / DT)
    poses = drive(np.full(steps, speed), 0.2 * np.sin(np.arange(steps) / 60), DT, (3, -2, 2.0))
    config, odometry = parse_config(RIG, overrides=overrides), odometry_of(poses, DT, BOUNDS)
    fusion, ticks = ticks_of(
        config, poses, DT, {'wheels': odometry}, change=change, every=1, tick_every=tick_every
    )
    times, ticks, errors = (np.array(each, dtype=object) for each in zip(*ticks, strict=True))
    return fusion, times.astype(float), ticks, errors.astype(float)


def radii(ticks):
    return np.array([tick[1].radius for tick in ticks])


def named(times, ticks, name):
    return times[[name in tick[2] for tick in ticks]]


def shifted(sensor, distance):
    """Return a change that moves a sensor's x by `distance(seconds)`, or drops it for NaN."""

    def change(seconds, reading):
        if reading.sensor != sensor:
            return reading
        x, *rest = reading.values
        return np.isfinite(shift := distance(seconds)) and reading._replace(
            values=(x + shift, *rest)
        )

    return change


def test_an_honest_rover_has_a_ball_and_a_heading_once_trust_has_begun():
    fusion, times, ticks, errors = rover()
    assert np.isinf(radii(ticks)[times < 5]).all()
    assert (errors <= radii(ticks))[times > 5].all()
    assert radii(ticks)[times > 20].max() < 1.4
    last = fusion.tick(START + 45 * SECOND)
    assert last.estimate.status == 'ok' and last.estimate.high[2] - last.estimate.low[2] < 0.3
    assert 5 <= last.dead_reckoning < 5.5 and not last.absent
    assert not fusion.warnings() and not len(named(times, ticks, 'a'))


@pytest.mark.parametrize('lie', [lambda t: 5.0, lambda t: 0.5 * t, lambda t: 1e308])
def test_a_receiver_that_jumps_or_runs_away_is_named_and_the_ball_grows(lie):
    fusion, times, ticks, errors = rover(shifted(0, lambda t: lie(t - 25) if t >= 25 else 0.0))
    assert 25 <= named(times, ticks, 'a').min() <= 29
    assert (errors <= radii(ticks))[times > 5].all()
    assert 2 < radii(ticks)[-1] < 10
    assert ticks[-1][1].status == 'degraded' and ticks[-1][-1] > 20
    assert 'distrusted' in [warning.kind for warning in fusion.warnings()]


def test_the_ball_grows_through_an_outage_and_shrinks_again():
    _, times, ticks, errors = rover(
        shifted(0, lambda t: np.nan if 20 < t < 35 else 0.0), overrides={'timeout': 1.0}
    )
    assert (errors <= radii(ticks))[times > 5].all()
    assert 2 < radii(ticks)[times > 20].max() < 10 and radii(ticks)[-1] < 1.4


@pytest.mark.parametrize(('recover_after', 'recovers'), [(8.0, True), (np.inf, False)])
def test_trust_returns_after_recover_after_or_a_reset(recover_after, recovers):
    spoof = shifted(0, lambda t: 30.0 * (20 < t < 23))
    fusion, times, ticks, errors = rover(spoof, overrides={'recover_after': recover_after})
    assert (errors <= radii(ticks))[times > 5].all()
    assert (radii(ticks)[-1] < 1.4) == recovers
    fusion.reset()
    fusion.tick(now := START + 46 * SECOND)
    assert not fusion.warnings(since=now)


def test_a_lie_with_an_old_stamp_is_not_trusted_early():
    def backdated(seconds, reading):
        reading = reading._replace(stamp=reading.time)
        if reading.sensor or seconds < 20:
            return reading
        x, y = reading.values
        return seconds > 30 and reading._replace(values=(x + 9, y), stamp=reading.time - 6 * SECOND)

    _, times, ticks, errors = rover(backdated, overrides={'sensor_defaults.time_source': 'stamp'})
    assert (errors <= radii(ticks))[times > 5].all()
    assert len(named(times, ticks, 'a'))


def test_the_moments_at_which_a_jammer_can_freeze_the_ball_share_one_risk():
    def share_at_the_end(jammed):
        ticks = rover(shifted(0, lambda t: np.nan if t > jammed else 0.0), 10, tick_every=100)[2]
        return ticks[-1][4].carried.hypotheses[0].risk_share

    shares = [share_at_the_end(jammed) for jammed in np.arange(0.25, 5.1, DT)]
    assert 0.9 < sum(shares) <= 1


def test_wheels_that_may_lie_leave_the_receiver_unnamed_and_the_ball_valid():
    slip = shifted(1, lambda t: np.clip(t - 25, 0, 6) * 0.8)
    for change in slip, shifted(0, lambda t: 4.0 * (t > 25)):
        _, times, ticks, errors = rover(change, overrides={'sensors.wheels.trusted': False})
        assert (errors <= radii(ticks))[times > 5].all()
        assert np.isfinite(radii(ticks))[times > 5].all()
        assert not len(named(times, ticks, 'a'))


@pytest.mark.parametrize('mishap', ['silence', 'frame', 'jump', 'too fast'])
def test_broken_odometry_widens_the_ball_and_raises_no_alarm(mishap):
    change = {
        'silence': shifted(1, lambda t: np.nan if 20 < t < 24 else 0.0),
        'frame': lambda t, r: r._replace(frame='other' * (r.sensor and t > 20)),
        'jump': shifted(1, lambda t: -40.0 * (t // 20)),
    }.get(mishap)
    fusion, times, ticks, errors = rover(change, speed=5.0 if mishap == 'too fast' else 1.5)
    assert (errors <= radii(ticks))[times > 6].all() and np.isfinite(radii(ticks)[-1])
    assert not len(named(times, ticks, 'a'))
    kinds = [warning.kind for warning in fusion.warnings()]
    assert ('odometry too fast' if mishap == 'too fast' else 'odometry break') in kinds


def test_odometry_that_hangs_at_speed_is_bridged():
    hung = []

    def hang(seconds, reading):
        if reading.sensor and 20 < seconds < 30:
            hung.append(reading.values)
            return reading._replace(values=hung[0])
        return reading

    _, times, ticks, errors = rover(hang, overrides={'max_acceleration': 1.0})
    assert (errors <= radii(ticks))[times > 5].all() and not len(named(times, ticks, 'a'))


def test_memory_does_not_grow_with_time_or_with_a_flood():
    def size(seconds, dt):
        steps = round(seconds / dt)
        poses = drive(np.ones(steps), np.full(steps, 0.1), dt)
        fusion, ticks = ticks_of(
            parse_config(RIG), poses, dt, {'wheels': poses}, every=round(0.2 / dt), tick_every=steps
        )
        assert ticks[-1][2] < ticks[-1][1].estimate.radius < 1.4
        return len(pickle.dumps(fusion._carrying._reckoning))

    usual = size(30, 0.1)
    assert max(size(600, 0.1), size(30, 0.002)) < 1.05 * usual


def test_without_odometry_the_motion_limits_carry_the_trusted_samples():
    config = parse_config(
        {'state': ['depth'], 'q': 1, 'max_speed': 0.1, 'window': 4.0}
        | {'sensors': {'a': {'noise_stddev': 0.01, 'trust_after': 2.0}}}
    )
    depths = 0.1 * DT * np.arange(200.0)[:, None]
    _, ticks = ticks_of(
        config, depths, DT, {}, change=shifted(0, lambda t: 2.0 * (t > 15)), every=1
    )
    for seconds, tick, error in ticks[6:]:
        assert error <= tick.estimate.radius < 0.1 * max(seconds - 13, 2.4) + 0.1
        assert tick.suspects == ('a',) * (seconds > 15)


def test_the_new_keys_survive_a_file(tmp_path):
    config = parse_config(RIG, overrides={'recover_after': np.inf, 'sensors.a.fault_group': 'gnss'})
    (tmp_path / 'rig.yaml').write_text(dump_config(config))
    assert load_config(tmp_path / 'rig.yaml') == config


@pytest.mark.parametrize(
    ('overrides', 'cause'),
    [
        ({'sensors.a.trust_after': None}, 'give that sensor trust_after'),
        ({'sensors.wheels.trust_after': 3.0, 'sensors.wheels.trusted': None}, 'trusted: true'),
        ({f'sensors.wheels.{key}': None for key in BOUNDS._fields}, 'no odometry is perfect'),
        ({'state': ['x', 'y'], 'heading': None, 'max_turn_rate': None}, 'needs a heading'),
        ({'delta': 1.0}, 'without trusted or trust_after'),
    ],
)
def test_a_rig_that_cannot_work_is_refused_with_the_remedy(overrides, cause):
    with pytest.raises(SecestError, match=cause):
        parse_config(RIG, overrides=overrides).estimator()
