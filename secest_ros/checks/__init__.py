"""Checks on samples, one file per fault. docs/checks.md has the rules that they keep to.

`interface` says what a check is, and `check_list` runs them. Calibration imports its detectors and
thresholds from the same files as the node.
"""
