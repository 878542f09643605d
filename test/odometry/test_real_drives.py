"""A real car with one receiver, as recorded and with faults put in."""

import numpy as np
import pytest

from secest_ros.config import load_config
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import open_recording


@pytest.mark.parametrize('fault', ['none', 'jump', 'outage'])
def test_a_car_with_one_receiver_stays_in_its_ball(data_dir, fault):
    config = load_config(data_dir / 'car_odometry.yaml')
    truth = np.loadtxt(data_dir / 'car_odometry_truth.csv', delimiter=',', skiprows=1)
    fusion, rows, due = Fusion(config), [], 0.0
    with open_recording(data_dir / 'car_odometry.csv', config) as recording:
        for event in recording.events():
            seconds = (event if isinstance(event, int) else event.time) / SECOND
            if isinstance(event, Reading):
                if event.sensor == 0 and fault == 'jump' and seconds >= 50:
                    event = event._replace(values=(event.values[0] + 40, event.values[1]))
                if event.sensor or fault != 'outage' or not 40 < seconds < 50:
                    fusion.add(event)
            elif due <= seconds < truth[-1, 0]:
                tick, due = fusion.tick(event), seconds + 0.5
                place = [np.interp(seconds, truth[:, 0], column) for column in truth[:, 1:].T]
                error = np.hypot(*(tick.estimate.center[:2] - place))
                rows.append((seconds, tick.estimate.radius, error, bool(tick.suspects)))
    seconds, radii, errors, is_named = np.transpose(rows)
    assert np.isfinite(radii[seconds > 6]).all() and (errors <= radii)[seconds > 6].all()
    assert np.array_equal(is_named, (seconds > 50.1) * (fault == 'jump'))
    if fault == 'none':
        assert np.median(radii[seconds > 30]) < 14
