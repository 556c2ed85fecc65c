"""Adrian, Crump and Moench (2013): the `regressions`, on `month_ends` that `splines` fill in."""
