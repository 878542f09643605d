"""What the package's docstring promises to those who add a stage or a sensor model."""

import importlib
import json
import re
import runpy
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest

import secest_ros.calibration
from secest_ros.calibration import calibrate
from secest_ros.model.sensors.known_models import MODELS
from support.bags import write_csv
from support.broken_calibration import notices, scaled

PIPELINE = importlib.import_module('secest_ros.calibration.calibrate')
STAGES = re.findall(r'(?m)^    ([a-z_]+) +([a-z_.]+) +[A-Z]', secest_ros.calibration.__doc__)
T = np.arange(200) / 10


def freeze(record):
    if isinstance(record, np.ndarray):
        record.flags.writeable = False
    elif isinstance(record, tuple | list):
        for part in record:
            freeze(part)
    elif is_dataclass(record):
        freeze(list(vars(record).values()))
    return record


@pytest.mark.parametrize('truth', [None, [0]])
def test_the_stages_run_as_listed_and_write_to_no_earlier_record(tmp_path, rng, monkeypatch, truth):
    called = []

    def watched(stage):
        return lambda *records: called.append(stage.__name__) or freeze(stage(*records))

    for name, file in STAGES:
        assert getattr(PIPELINE, name).__module__ == f'secest_ros.calibration.{file}'
        monkeypatch.setattr(PIPELINE, name, watched(getattr(PIPELINE, name)))
    delays = np.array([0, 0, 0.3, 0, 0])
    values = (truth is None) * np.sin(T[:, None] - delays) + rng.normal(0, 0.02, (200, 5))
    calibrate(write_csv(tmp_path / 'run.csv', T, values), truth=truth)
    assert list(dict.fromkeys(called)) == [name for name, _ in STAGES]


@notices(scaled('noise_stddev', 0.7), scaled('max_speed', 0.6))
def test_an_added_sensor_model_is_measured_in_motion_without_a_truth(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(MODELS, 'loaded', dict(MODELS.loaded))
    runpy.run_path(Path(__file__).parents[1] / 'support/depth_gauge.py')
    heights = {'top': 0.5, 'middle': 0.0, 'keel': -0.25}
    sensors = {name: {'model': 'position'} for name in 'abc'} | {
        name: {'model': 'depth', 'mount': [0, 0, z], 'per_metre': 10} for name, z in heights.items()
    }
    (tmp_path / 'rig.yaml').write_text(
        json.dumps({'state': list('xyz'), 'q': 1, 'sensors': sensors})
    )
    places = np.c_[2 * np.cos(T / 2), 2 * np.sin(T / 2), -4 - T / 10]
    pressures = -10 * (places[:, 2:] + list(heights.values())) + rng.normal(0, 0.2, (200, 3))
    values = np.c_[np.tile(places, 3) + rng.normal(0, 0.02, (200, 9)), pressures]
    names = [*(f'{name}_{axis}' for name in 'abc' for axis in 'xyz'), *heights]
    result = calibrate(write_csv(tmp_path / 'run.csv', T, values, names), tmp_path / 'rig.yaml')
    gauges = result.config.sensors[3:]
    assert not any('far off' in warning for warning in result.warnings)
    np.testing.assert_allclose([gauge.noise_stddev for gauge in gauges], 0.2, rtol=0.2)
    np.testing.assert_allclose([gauge.offset for gauge in gauges], 0, atol=0.05)
    assert 1.45 <= result.config.max_speed <= 1.8
