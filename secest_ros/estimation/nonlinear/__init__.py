"""Estimation from ranges, mounted antennas and headings, by covering X with boxes."""
