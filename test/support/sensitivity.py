"""Makes a test of the ball show that it can fail."""

import math
from copy import deepcopy
from dataclasses import replace
from functools import wraps

import pytest

from support import broken


def notices_faults(shrink=0.25):
    """Require a test to fail with radii `shrink` times their size, and with no ball at all.

    A case that widens the ball on purpose needs a smaller `shrink`. Each run gets the same `rng`.
    The sound estimator runs last, so what the other runs leave behind cannot explain a failure.
    """

    def decorate(test):
        @wraps(test)
        def checked(**arguments):
            faults = {
                f'radii {shrink} times their size': broken.small_radius(shrink),
                'infinite radii': broken.changed_estimates(lambda e: replace(e, radius=math.inf)),
            }
            for name, fault in faults.items():
                fresh = {'rng': deepcopy(arguments['rng'])} if 'rng' in arguments else {}
                with fault, pytest.raises(AssertionError):
                    test(**arguments | fresh)
                    pytest.fail(f'the test passes with {name}')
            test(**arguments)

        return checked

    return decorate
