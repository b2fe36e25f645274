"""Fitting the instrument's errors to scans of a reference gear."""
