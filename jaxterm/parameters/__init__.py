"""A model's parameters: their declarations, constraints, priors and free coordinates.

Modules:
    declaration: `Parameter`, and the validation of values against declarations.
    constraints: Ranges of numbers and vectors, each a smooth map from the real line.
    matrix_constraints: Correlation, covariance, stationary, stable, diagonal and stochastic ones.
    shrinking: The map that keeps a matrix stationary while some of its entries are fixed.
    persistent: A stationary matrix, in coordinates that suit roots near one.
    priors: Prior distributions, and their saved form.
    space: The map between all parameters and one flat vector of coordinates.
    coordinates: That map as `Model.coordinates` gives it to users.
    labels: Names such as `noise_sd[3M]` for the entries of parameters.
"""
