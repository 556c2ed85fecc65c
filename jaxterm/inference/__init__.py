"""Estimation for any log-likelihood. Nothing here imports a model.

Contents:
    target: A log-likelihood with its parameters and data, which every estimator takes.
    optimiser: Maximum likelihood, with standard errors.
    mcmc: The chain runner, NUTS, and the storage and diagnostics of draws.
    moves: Gibbs and Metropolis steps, from which the models' samplers are built.
    nonlinear: The auxiliary mixture smoother, for nonlinear state-space models.
"""
