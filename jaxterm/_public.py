"""The public names. Everything else in the package may change between releases."""

from jaxterm.errors import InputError, ResultWarning
from jaxterm.filters.gaussians import Gaussian, GaussianMixture
from jaxterm.filters.kalman import kalman_filter
from jaxterm.filters.mixture import amf_filter, gaussian_sum_filter
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.simulation import simulate
from jaxterm.filters.smoothing import kalman_smoother, sample_states
from jaxterm.filters.state_space import StateSpace

__all__ = [
    "FilterResult",
    "Gaussian",
    "GaussianMixture",
    "InputError",
    "ResultWarning",
    "StateSpace",
    "amf_filter",
    "gaussian_sum_filter",
    "kalman_filter",
    "kalman_smoother",
    "sample_states",
    "simulate",
]
