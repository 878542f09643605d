"""Deliberately broken calibrations, to show that a statistical test would notice a fault.

A test under `@notices(fault)` runs as usual, and then once more for each fault, when one of its
assertions must fail. The later runs get the same random numbers and the results that `calibrate`
gave in the first, so the fault is all that differs, and no calibration is repeated.
"""

import shutil
from contextlib import ExitStack
from dataclasses import replace
from functools import wraps

import numpy as np
import pytest

import secest_ros.calibration
from secest_ros import SecestError
from secest_ros.config import dump_config
from support import broken


def scaled(key, factor):
    """The calibration writes `factor` times the right value of a key, or of each sensor's."""

    def fault(result, _):
        config = result.config
        if hasattr(config, key):
            config = replace(config, **{key: factor * getattr(config, key)})
        else:
            sensors = []
            for sensor in config.sensors:
                value = np.multiply(getattr(sensor, key), factor).tolist()
                sensors.append(replace(sensor, **{key: tuple(value) if np.ndim(value) else value}))
            config = replace(config, sensors=tuple(sensors))
        return replace(result, config=config, text=dump_config(config))

    return _named(fault, f'{key} times {factor}')


def wrong_speed(result, _):
    """The calibration takes noise for speed at rest, and finds 45% of the speed in motion."""
    return replace(
        result, config=replace(result.config, max_speed=0.45 * result.config.max_speed or 0.1)
    )


def small_radius(factor):
    """The calibration is right, but from then on every radius is `factor` times what it was."""

    def fault(result, stack):
        stack.close()
        stack.enter_context(broken.small_radius(factor))
        return result

    return _named(fault, f'the radius times {factor}')


def inverted_warning(text):
    """The calibration gives the warning `text` when it should not, and not when it should."""

    def fault(result, _):
        others = [warning for warning in result.warnings if text not in warning]
        return replace(result, warnings=others + [text] * (others == result.warnings))

    return _named(fault, f'the wrong warning about {text}')


def notices(*faults, first_call=0, caller=None):
    """Require that the test fails under each of the `faults`.

    They strike from the call of `calibrate` with the index `first_call` on. `caller` is the module
    that calls it, if that is not the test's own.
    """

    def decorate(test):
        @wraps(test)
        def run(**fixtures):
            results, sound = [], secest_ros.calibration.calibrate
            rng = fixtures.get('rng', np.random.default_rng(0))
            seed = rng.bit_generator.state

            def recording(*args, **keywords):
                try:
                    results.append(sound(*args, **keywords))
                except SecestError as error:
                    results.append(error)
                    raise
                return results[-1]

            def run_with(calibrate):
                with pytest.MonkeyPatch.context() as patch:
                    patch.setattr(secest_ros.calibration, 'calibrate', calibrate)
                    patch.setitem(
                        vars(caller) if caller else test.__globals__, 'calibrate', calibrate
                    )
                    test(**fixtures)

            run_with(recording)
            for fault in faults:
                rng.bit_generator.state = seed
                if 'tmp_path' in fixtures:
                    # A bag is not written over.
                    shutil.rmtree(fixtures['tmp_path'] / 'run', ignore_errors=True)
                with ExitStack() as stack:
                    try:
                        run_with(_replaying(results, fault, first_call, stack))
                    except AssertionError:
                        continue
                pytest.fail(f'the test does not notice {fault.__name__}')

        return run

    return decorate


def _replaying(results, fault, first_call, stack):
    calls = enumerate(results)

    def calibrate(*_, **__):
        index, result = next(calls)
        if isinstance(result, SecestError):
            raise result
        return fault(result, stack) if index >= first_call else result

    return calibrate


def _named(fault, name):
    fault.__name__ = name
    return fault
