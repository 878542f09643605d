"""Compiled geometry. These modules are the only ones that import Numba."""
