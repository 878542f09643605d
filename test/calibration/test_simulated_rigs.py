"""The first few rigs of benchmarks/calibration.py."""

import importlib
from pathlib import Path

from support.broken_calibration import notices, small_radius


def test_calibrated_rigs_hold_on_a_second_recording(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / 'benchmarks')
    benchmark = importlib.import_module('calibration')

    @notices(small_radius(0.3), caller=benchmark)
    def meets_the_targets():
        results = [benchmark.try_rig(seed) for seed in range(5)]
        figures = benchmark.figures(results)
        assert benchmark.meets_targets(figures), figures
        assert figures['sound'] >= 2 and {result.rig.moving for result in results} == {False, True}

    meets_the_targets()
