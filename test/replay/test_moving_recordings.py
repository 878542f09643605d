"""Public recordings of vehicles against their truths. `pytest -s` prints the scores."""

from itertools import count, islice

import pytest

from secest_ros.calibration import calibrate
from secest_ros.config import load_config
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from secest_ros.replay.score import Score
from secest_ros.replay.truth import Truth
from support import broken

WHEEL = {'sensors': ['front_left'], 'kind': 'ramp', 'magnitude': 0.1}
ANCHORS = {'sensors': ['anchor0', 'anchor1'], 'kind': 'collude', 'magnitude': 0.5}


def score_of(data_dir, name, attack, stride, most_events):
    """Replay up to `most_events` readings and ticks. To be quick, solve one tick in `stride`."""
    config = load_config(data_dir / f'{name}.yaml', {'attack': attack} if attack else {})
    score = Score(config, Truth(data_dir / f'{name}_truth.csv', config))
    with open_recording(data_dir / f'{name}.csv', config) as recording:
        events, ticks = islice(recording.events(), most_events), count()
        thinned = (e for e in events if type(e) is not int or next(ticks) % stride == 0)
        recording.events = lambda: thinned
        for tick in Replay(recording, attack=bool(attack)):
            score.add(tick)
    return score


def failed_ticks(score):
    """Count the ticks with no ball, and the misses of the ball, the intervals and the arc."""
    withheld = score.scored - score.errors.count
    return withheld + score.misses + score.interval_misses + score.arc_misses


@pytest.mark.parametrize(
    ('name', 'attack', 'stride', 'widest'),
    [
        ('car_speed', None, 5, 0.7),
        ('car_speed', WHEEL, 5, 0.7),
        ('uwb_moving', None, 25, 0.6),
        ('uwb_moving', ANCHORS, 25, 0.6),
    ],
)
def test_a_tight_ball_holds_a_vehicle(data_dir, name, attack, stride, widest):
    # An attack gets only the first 20 s or so.
    score = score_of(data_dir, name, attack, stride, 12_000 if attack else None)
    print(name, attack, *(f'{label}: {text}' for label, text in score.rows().items()), sep='\n')
    assert score.scored >= 0.99 * score.ticks
    assert failed_ticks(score) == 0
    assert score.arcs.count == (score.scored if name == 'uwb_moving' else 0)
    assert score.radii.median <= widest


@pytest.mark.parametrize(
    ('name', 'attack', 'stride', 'fault'),
    [
        ('car_speed', None, 5, lambda: broken.small_radius(0.4)),
        ('car_speed', WHEEL, 5, broken.ignoring_liars),
        ('uwb_moving', None, 25, lambda: broken.small_radius(0.4)),
        ('uwb_moving', ANCHORS, 25, broken.ignoring_liars),
    ],
)
def test_a_broken_estimator_loses_the_vehicle(data_dir, name, attack, stride, fault):
    with fault():
        assert failed_ticks(score_of(data_dir, name, attack, stride, 3000)) > 0


def test_reflections_on_a_short_path_are_not_taken_for_delays(data_dir):
    result = calibrate(data_dir / 'uwb_moving.csv', str(data_dir / 'uwb_moving.yaml'), stop=15)
    assert [sensor.latency for sensor in result.config.sensors] == [0] * 8
