"""Numerical building blocks that know nothing of filters or finance."""
