"""Secure state estimation from redundant sensors of which some may lie."""

from secest_ros.errors import SecestError

__all__ = ['SecestError']
