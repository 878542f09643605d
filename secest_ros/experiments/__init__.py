"""Sweeps of attacks against this estimator and its rivals, and the paper's figures."""

from secest_ros.experiments.plan import Sweep
from secest_ros.experiments.runner import Results, run_sweep

__all__ = ['Results', 'Sweep', 'run_sweep']
