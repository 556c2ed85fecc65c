"""How good past forecasts were.

scores             a model's forecasts, scored by its own law, which `predictive` gives
state_space        the same for a model that is given by its matrices
random_walk        the benchmark
diebold_mariano    the test of equal accuracy
"""
