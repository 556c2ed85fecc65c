"""How good past forecasts were.

scores             a model's forecasts, scored by its own law, which `predictive` gives
state_space        the same for a model that is given by its matrices
random_walk        the benchmarks: the random walk and the adaptive walk
crps               the continuous ranked probability score of each kind of law
summary            the table of a backtest's scores beside a rival's
diebold_mariano    the test of equal accuracy
"""
