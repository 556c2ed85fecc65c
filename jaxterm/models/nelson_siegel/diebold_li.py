"""The two-step forecast of Diebold and Li (2006).

    x_t = the least-squares coefficients of that date's yields on the Nelson-Siegel loadings
    x_{i,t+h} = intercept_{i,h} + persistence_{i,h} x_{i,t} + error

Each factor `i` and horizon `h` has its own regression. The parameters are those for `h = 1`. They
give point forecasts only. Here the errors are normal, with the covariance of the residuals, and the
likelihood is the product of the densities of the forecasts one date ahead.
"""

from dataclasses import dataclass
from numbers import Real as RealNumber
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import Dynamics
from jaxterm.filters.steps import predict
from jaxterm.models.base_model import LeastSquares
from jaxterm.models.curve_model import Model, Pricing, Years
from jaxterm.models.direct_forecasts import DirectForecasts
from jaxterm.models.nelson_siegel.model import FACTORS, loadings
from jaxterm.models.shared.noise import noise_parameter, require_identified
from jaxterm.models.shared.periods import require_grid
from jaxterm.models.shared.units import PERCENT_PER_PERIOD, USUAL_UNITS
from jaxterm.parameters.constraints import Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Covariance

_FEWEST_PAIRS = 8
_LEAST_NOISE = 1e-5
"""As a share of the shocks' size. Three yields are fitted exactly, but a density needs a width."""
_MOST_PERSISTENT = 0.999
"""For the law that a simulation starts from, since a regression may give a root above one."""


@dataclass(frozen=True)
class DieboldLi(Model):
    """Diebold and Li's two-step forecast, the usual benchmark among yield-curve models.

    Level, slope and curvature are fitted to each date by least squares. To forecast `h` dates
    ahead, each is regressed on its own value `h` dates before. A date with fewer than three yields
    is left out of the regressions, and its factors are forecast from the date before.

    It needs regular dates. It has no term premium and no posterior, and its bands leave out the
    uncertainty of the estimates. `NelsonSiegel` is the same curve as a state-space model.

    Args:
        decay: The loadings' rate of decay per year. The default is the paper's 0.0609 a month.

    Raises:
        InputError: If `decay` is not a positive number.

    Examples:
        >>> fit = jt.fit(jt.DieboldLi(), jt.example_yields().select(start="1985"))
        >>> list(fit.params)
        ['intercept', 'persistence', 'shock_cov', 'noise_sd']
        >>> fit.forecast(6, "10Y")["mean"].shape
        (6, 1)
    """

    decay: float = 0.7308
    factor_names = FACTORS
    two_step = quasi_likelihood = True
    conditioning_dates = 1
    parameter_units = USUAL_UNITS | {"intercept": PERCENT_PER_PERIOD}

    def __post_init__(self) -> None:
        decay = self.decay
        if isinstance(decay, bool) or not isinstance(decay, RealNumber) or not 0 < decay < np.inf:
            raise InputError(f"decay must be a positive rate per year, as 0.7308, got {decay!r}.")
        object.__setattr__(self, "decay", float(decay))

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        require_grid(self, panel)
        return {
            "intercept": Parameter((3,), Real(0.01), labels=FACTORS),
            "persistence": Parameter((3,), labels=FACTORS),
            "shock_cov": Parameter((3, 3), Covariance()),
            "noise_sd": noise_parameter("per-maturity", panel),
        }

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        return jnp.zeros(len(maturities)), loadings(jnp.asarray(self.decay), maturities)

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        shock = Gaussian(params["intercept"], params["shock_cov"])
        roots = jnp.clip(params["persistence"], -_MOST_PERSISTENT, _MOST_PERSISTENT)
        initial = Gaussian(shock.mean / (1 - roots), shock.cov / (1 - jnp.outer(roots, roots)))
        return Dynamics(initial, jnp.diag(params["persistence"]), shock)

    def filter(self, params: Params, panel: YieldPanel) -> FilterResult:
        return _filter(self, self._checked(params, panel), panel)

    def linear_form(self, params: Params, panel: YieldPanel) -> None:
        return None

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, 3)

    def least_squares(self, panel: YieldPanel) -> LeastSquares:
        factors, misfits = map(np.asarray, _cross_sections(self, panel))
        found = _regression(factors, 1)
        used, errors = ~np.isnan(found.errors[:, 0]), np.nan_to_num(found.errors).T
        variances, seen = np.diag(found.cov), ~np.isnan(misfits.T)
        counts, squares = np.maximum(seen.sum(1), 1), np.nan_to_num(misfits.T) ** 2
        sd = np.sqrt(np.maximum(squares.sum(1) / counts, _LEAST_NOISE**2 * variances.max()))
        products = errors[:, None] * errors[None]
        # Errors are dated by their origin, and misfits by their own date, which is one later.
        surprises = np.roll(seen * (squares - sd[:, None] ** 2), -1, axis=1)
        params = {"intercept": found.intercept, "persistence": found.slope}
        usual = dict(zip(params, np.sqrt(variances * (found.weights**2).sum(2)), strict=True))
        influences = dict(zip(params, found.weights * errors, strict=True))
        params |= {"shock_cov": found.cov, "noise_sd": sd}
        usual["shock_cov"] = np.sqrt((np.outer(variances, variances) + found.cov**2) / used.sum())
        usual["noise_sd"] = sd / np.sqrt(2 * counts)
        centred = products - products[..., used].mean(2, keepdims=True)
        influences["shock_cov"] = used * centred / used.sum()
        influences["noise_sd"] = surprises / (2 * sd * counts)[:, None]
        return LeastSquares(params, usual, influences)

    def direct_forecasts(self, sample: YieldPanel, steps: int) -> DirectForecasts:
        factors = np.asarray(_cross_sections(self, sample)[0])
        each = [_regression(factors, h)[:4] for h in range(steps, 0, -1)][::-1]
        intercepts, slopes, covs, errors = map(np.stack, zip(*each, strict=True))
        return DirectForecasts.of(intercepts, slopes[:, None] * np.eye(3), covs, errors)


class _Regression(NamedTuple):
    intercept: Float[np.ndarray, " 3"]
    slope: Float[np.ndarray, " 3"]
    cov: Float[np.ndarray, "3 3"]
    errors: Float[np.ndarray, "T 3"]
    """By origin, and NaN where either date has no factors."""
    weights: Float[np.ndarray, "2 3 T"]
    """The intercepts and slopes are sums of the outcomes with these weights."""


def _regression(factors: Float[np.ndarray, "T 3"], horizon: int) -> _Regression:
    """Each factor on its own value `horizon` dates before."""
    later = np.full_like(factors, np.nan)
    later[:-horizon] = factors[horizon:]
    used = ~np.isnan(factors + later).any(1)
    if used.sum() < _FEWEST_PAIRS:
        raise InputError(
            f"DieboldLi needs {_FEWEST_PAIRS} pairs of dates that are {horizon} apart and have at "
            f"least three yields each, but the sample has {used.sum()}. Use a longer sample, or "
            "forecast fewer dates ahead."
        )
    weights = np.zeros((2, 3, len(factors)))
    design = np.stack([np.ones((3, used.sum())), factors[used].T], axis=2)
    weights[..., used] = np.linalg.pinv(design).swapaxes(0, 1)
    intercept, slope = np.einsum("cit,ti->ci", weights[..., used], later[used])
    errors = later - intercept - slope * factors
    cov = errors[used].T @ errors[used] / (used.sum() - 2)
    return _Regression(intercept, slope, cov, errors, weights)


@jax.jit(static_argnums=0)
def _cross_sections(
    model: DieboldLi, panel: YieldPanel
) -> tuple[Float[Array, "T 3"], Float[Array, "T n"]]:
    """Each date's factors and pricing errors, which are NaN if it has fewer than three yields."""
    yields, loading = jnp.asarray(panel.yields), model.pricing({}, panel.maturities)[1]
    seen = ~jnp.isnan(yields)
    inverses = jnp.linalg.pinv(seen[:, :, None] * loading[None])
    factors = jnp.einsum("tin,tn->ti", inverses, jnp.where(seen, yields, 0.0))
    factors = jnp.where(seen.sum(1, keepdims=True) >= 3, factors, jnp.nan)
    return factors, yields - factors @ loading.T


@jax.jit(static_argnums=0)
def _filter(model: DieboldLi, params: Params, panel: YieldPanel) -> FilterResult:
    """The first date that has factors is taken as given, and also stands for any before it."""
    factors, loading = _cross_sections(model, panel)[0], model.pricing({}, panel.maturities)[1]
    _, transition, shock = model.dynamics(params, panel.calendar.period)
    known = ~jnp.isnan(factors[:, 0])
    started = jnp.arange(len(known)) > known.argmax()

    def step(last: Gaussian, date: tuple[Array, ...]) -> tuple[Gaussian, tuple]:
        own, is_known, has_started = date
        ahead = predict(last, transition, shock.moments())
        ahead = jax.tree.map(lambda x, y: jnp.where(has_started, x, y), ahead, last)
        now = Gaussian(jnp.where(is_known, own, ahead.mean), jnp.where(is_known, 0.0, ahead.cov))
        return now, (ahead, now)

    def log_density(law: Gaussian, yields: Array) -> ArrayLike:
        seen = ~jnp.isnan(yields)
        cov = loading @ law.cov @ loading.T + jnp.diag(params["noise_sd"] ** 2)
        cov = jnp.where(jnp.outer(seen, seen), cov, jnp.eye(len(seen)) / (2 * np.pi))
        errors = jnp.where(seen, yields - loading @ law.mean, 0.0)
        return jax.scipy.stats.multivariate_normal.logpdf(errors, jnp.zeros_like(errors), cov)

    first = Gaussian(factors[known.argmax()], params["shock_cov"])
    predicted, filtered = lax.scan(step, first, (factors, known, started))[1]
    terms = jnp.where(started, jax.vmap(log_density)(predicted, jnp.asarray(panel.yields)), 0.0)
    return FilterResult(terms.sum(), terms, predicted, filtered)
