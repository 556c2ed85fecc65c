"""MCMC moves that several samplers share. They import no model.

metropolis           the Metropolis-Hastings decision, and adaptive proposals for a few parameters
conjugate            conjugate draws, corrected if the prior is of another family
autoregression       the parameters of a vector autoregression, given its path
auxiliary_mixture    Stroud, Müller and Polson's block update of a scalar state
vector_mixture       the same update for a vector state
transport            a one-to-one map between state paths and nearly standard normal variates
non_centred          the base of samplers that move the parameters with those variates fixed
one_series           the non-centred sampler for one series with a latent variance
"""
