"""Filters, smoothers and simulation for linear state-space models. No finance here."""
