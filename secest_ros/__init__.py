"""Secure state estimation from redundant sensors of which some may lie."""

from secest_ros.errors import SecestError
from secest_ros.estimation.estimator import SecureEstimator
from secest_ros.estimation.results import Ball, Ellipsoid, Estimate, Status

__all__ = ['Ball', 'Ellipsoid', 'Estimate', 'SecestError', 'SecureEstimator', 'Status']
