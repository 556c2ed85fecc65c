"""Prices under the pricing measure.

contracts      the terms of bond options, caps and floors, checked
options        their values, in closed form or by simulation
scenarios      risk-neutral paths with discount factors
measure        the simulation that both use
anchor         the pricing errors that move prices and paths to the observed curve
consistency    how far that is from the model's own curve
"""
