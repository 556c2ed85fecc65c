"""Panels of yields and the reading of files. NumPy and pandas only."""
