import json

import numpy as np
import pytest

from secest_ros import SecureEstimator


@pytest.fixture(scope='session')
def figures(repo):
    return json.loads((repo / 'test/reference/figures.json').read_text())


@pytest.fixture(scope='session')
def paper(figures):
    """Builds the estimator of the paper's four-sensor example."""
    return lambda **options: SecureEstimator(
        figures['H'], np.sqrt(figures['W']), figures['q'], **options
    )
