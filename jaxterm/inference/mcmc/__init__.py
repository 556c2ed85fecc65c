"""Markov chain Monte Carlo: running chains of any sampler, and keeping and judging their draws.

Modules:
    samples: `nuts`, and `Samples` with its summary and warnings.
    sampler: The interface that a sampler implements.
    nuts: The No-U-Turn sampler.
    modes: The posterior's modes, and starting points around them.
    chains: The chain runner, with its warm-up.
    storage: The draws of a run, with running moments of latent paths.
    stopping: Sampling until a target effective sample size is reached.
    checkpoint: Saving a run so that it can be resumed.
    mixing: Effective sample sizes and R-hat.
    diagnostics: The summary table, and warnings about a run.
    integrals: Importance sampling, for marginal likelihoods.
"""
