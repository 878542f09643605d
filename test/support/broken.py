"""Deliberately broken estimators, to show that a statistical test would notice a fault.

Inside `with small_radius(0.5):` every estimator of this process has the fault, whether it is used
directly, through `Fusion` or by a command. A sweep needs `jobs=1`.
"""

import inspect
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps

import pytest

from secest_ros import NonlinearEstimator, SecureEstimator
from secest_ros.fusion import Fusion


def changed_estimates(change):
    """Pass every `Estimate` through `change`, which returns another."""
    return _patched(('estimate', 'solve'), result=change)


def small_radius(factor):
    """Multiply the radius, and the width of each interval, by `factor`."""

    def shrink(estimate):
        if estimate.low is not None and estimate.radius < float('inf'):
            cut = (1 - factor) * (estimate.high - estimate.low) / 2
            estimate = replace(estimate, low=estimate.low + cut, high=estimate.high - cut)
        return replace(estimate, radius=factor * estimate.radius)

    return changed_estimates(shrink)


@contextmanager
def ignoring_motion():
    """Allow nothing for motion, or for any other bounded error such as rounding.

    A `Fusion` also puts motion into the variances, so they become those of plain means.
    """
    sound_snapshot = Fusion.snapshot

    def snapshot(self, now):
        true = sound_snapshot(self, now)
        variances = self.estimator.model.variances(true.counts.clip(1))
        return true._replace(measurements=true.measurements._replace(variances=variances))

    def at_rest(arguments):
        arguments.pop('drift', None)
        arguments.pop('turn', None)
        if given := arguments.get('measurements'):
            arguments['measurements'] = given._replace(bounded=0 * given.bounded)

    with _patched(('estimate', 'solve'), edit=at_rest), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Fusion, 'snapshot', snapshot)
        yield


def ignoring_liars():
    """Build estimators with q = 0. Those that were built before the block stay sound."""
    return _patched(('__init__',), edit=lambda arguments: arguments.update(q=0))


@contextmanager
def _patched(methods, edit=lambda arguments: None, result=lambda value: value):
    running = []

    def break_method(sound):
        signature = inspect.signature(sound)

        @wraps(sound)
        def broken(*args, **keywords):
            # One method may call another, and the fault must apply only once.
            if running:
                return sound(*args, **keywords)
            call = signature.bind(*args, **keywords)
            edit(call.arguments)
            running.append(sound)
            try:
                return result(sound(*call.args, **call.kwargs))
            finally:
                running.pop()

        return broken

    with pytest.MonkeyPatch.context() as patch:
        for estimator in (SecureEstimator, NonlinearEstimator):
            for name in methods:
                patch.setattr(estimator, name, break_method(getattr(estimator, name)))
        yield
