"""The public names. Everything else in the package may change between releases."""

from typing import Any

from jaxterm.analysis.pricing.contracts import Price
from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.bonds.terms import Bond, BondConvention
from jaxterm.data.dataset import Dataset
from jaxterm.data.panel import YieldPanel
from jaxterm.data.surveys import Survey
from jaxterm.errors import InputError, ResultWarning
from jaxterm.filters.amf import amf_filter
from jaxterm.filters.extended import extended_filter, extended_smoother
from jaxterm.filters.gaussian_sum import gaussian_sum_filter
from jaxterm.filters.gaussians import (
    Diffuse,
    Gaussian,
    GaussianMixture,
    NoiseMixture,
    SwitchingMixture,
)
from jaxterm.filters.kalman import kalman_filter
from jaxterm.filters.mixture_smoothing import gaussian_sum_smoother, smoothed_probabilities
from jaxterm.filters.online import filter_start, filter_step
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.sampling import sample_states
from jaxterm.filters.simulation import simulate
from jaxterm.filters.smoothing import kalman_smoother
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.filters.unscented import unscented_filter, unscented_smoother
from jaxterm.inference.mcmc.samples import Samples, nuts
from jaxterm.inference.nonlinear.smoother import (
    NonlinearStateSpace,
    SmoothedStates,
    auxiliary_mixture_smoother,
)
from jaxterm.inference.optimiser.maximum import Maximum, maximize
from jaxterm.io.example import example_yields
from jaxterm.io.reading.bonds.reader import read_bonds
from jaxterm.io.reading.reader import read_yields
from jaxterm.io.reading.surveys import read_surveys
from jaxterm.models.affine_volatility.model import AffineVolatility
from jaxterm.models.affine_volatility.riccati import AffineDiffusion, solve_riccati
from jaxterm.models.cir.model import CIR
from jaxterm.models.components.model import UnobservedComponents
from jaxterm.models.curve_model import Model
from jaxterm.models.gaussian.model import GaussianAffine
from jaxterm.models.mixture.model import MixtureAffine
from jaxterm.models.nelson_siegel.afns import AFNS
from jaxterm.models.nelson_siegel.diebold_li import DieboldLi
from jaxterm.models.nelson_siegel.model import NelsonSiegel
from jaxterm.models.particle_filter import particle_filter
from jaxterm.models.state_space_model import StateSpaceModel
from jaxterm.models.vasicek.model import Vasicek
from jaxterm.models.volatility.returns import StochasticVolatility
from jaxterm.models.volatility.short_rate import ShortRateVolatility
from jaxterm.numerics.batching import replicate
from jaxterm.numerics.bessel import log_bessel_i, noncentral_chi2_log_density
from jaxterm.numerics.entry_points import entry_point, refusing_traces, wrap_methods
from jaxterm.parameters.constraints import Interval, NonNegative, Positive, Real, Simplex
from jaxterm.parameters.coordinates import FreeCoordinates
from jaxterm.parameters.declaration import Parameter
from jaxterm.parameters.matrix_constraints import Correlation, Covariance, Stable, Stationary
from jaxterm.parameters.priors import (
    LKJ,
    Beta,
    Dirichlet,
    Gamma,
    InverseGamma,
    InverseWishart,
    LogNormal,
    Normal,
    OnVariance,
)
from jaxterm.report.page import write_report
from jaxterm.report.plots import plot
from jaxterm.results.acm import ACM, acm
from jaxterm.results.backtest import Backtest, backtest
from jaxterm.results.comparison import compare
from jaxterm.results.fit import Fit, fit
from jaxterm.results.likelihood_ratio import likelihood_ratio_test
from jaxterm.results.loading import load
from jaxterm.results.posterior import Posterior, sample

__all__ = [
    "ACM",
    "AFNS",
    "CIR",
    "LKJ",
    "AffineDiffusion",
    "AffineVolatility",
    "Backtest",
    "Beta",
    "Bond",
    "BondConvention",
    "BondPanel",
    "Correlation",
    "Covariance",
    "Dataset",
    "DieboldLi",
    "Diffuse",
    "Dirichlet",
    "Dynamics",
    "FilterResult",
    "Fit",
    "Gamma",
    "Gaussian",
    "GaussianAffine",
    "GaussianMixture",
    "InputError",
    "Interval",
    "InverseGamma",
    "InverseWishart",
    "LogNormal",
    "Maximum",
    "MixtureAffine",
    "Model",
    "NelsonSiegel",
    "NoiseMixture",
    "NonNegative",
    "NonlinearStateSpace",
    "Normal",
    "OnVariance",
    "Parameter",
    "Positive",
    "Posterior",
    "Price",
    "Real",
    "ResultWarning",
    "Samples",
    "ShortRateVolatility",
    "Simplex",
    "SmoothedStates",
    "Stable",
    "StateSpace",
    "StateSpaceModel",
    "Stationary",
    "StochasticVolatility",
    "Survey",
    "SwitchingMixture",
    "UnobservedComponents",
    "Vasicek",
    "YieldPanel",
    "acm",
    "amf_filter",
    "auxiliary_mixture_smoother",
    "backtest",
    "compare",
    "example_yields",
    "extended_filter",
    "extended_smoother",
    "filter_start",
    "filter_step",
    "fit",
    "gaussian_sum_filter",
    "gaussian_sum_smoother",
    "kalman_filter",
    "kalman_smoother",
    "likelihood_ratio_test",
    "load",
    "log_bessel_i",
    "maximize",
    "noncentral_chi2_log_density",
    "nuts",
    "particle_filter",
    "plot",
    "read_bonds",
    "read_surveys",
    "read_yields",
    "replicate",
    "sample",
    "sample_states",
    "simulate",
    "smoothed_probabilities",
    "solve_riccati",
    "unscented_filter",
    "unscented_smoother",
    "write_report",
]

_ESTIMATORS = (auxiliary_mixture_smoother, backtest, fit, maximize, nuts, sample)
"""These refuse a trace before they start."""
_UNTRACEABLE = (ACM, Backtest, Fit, Maximum, Posterior, Samples, acm, load)
"""These explain a failure that a trace has caused."""


def _exported(value: Any) -> Any:
    """A public function or class, with what `numerics.entry_points` puts around each call."""
    if value.__module__.startswith(
        ("jaxterm.data.", "jaxterm.io.", "jaxterm.errors")
    ):  # These use no JAX.
        return value
    traceable = value not in _UNTRACEABLE
    if isinstance(value, type):
        wrap_methods(value, traceable)
        return value
    function = entry_point(refusing_traces(value) if value in _ESTIMATORS else value, traceable)
    function.__module__ = "jaxterm"  # Where `pickle` looks for it.
    return function


wrap_methods(FreeCoordinates)  # What `Model.coordinates` returns.
EXPORTS = {name: _exported(globals()[name]) for name in __all__}
