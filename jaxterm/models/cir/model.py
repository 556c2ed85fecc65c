"""The multi-factor Cox-Ingersoll-Ross model (Frühwirth-Schnatter and Geyer, section 2).

    r = sum(x),        dx_j = kappa_j (beta_j - x_j) dt + sigma_j sqrt(x_j) dW_j

with independent factors, `kappa = mean_reversion`, `beta = mean_level` and `sigma = volatility`.
Under the pricing measure the speed is `k = kappa + risk_price`, so a negative price of risk raises
long yields. Their (3)-(4) with `phi = sqrt(k^2 + 2 sigma^2)`, given the sign of `k` so that nothing
cancels, `m = phi - k` and `w = (1 - exp(-phi tau)) / (2 phi)`:

    tau y(tau) = sum_j  2 w / (1 - m w) x_j + 2 kappa beta / sigma^2 (m tau / 2 + log(1 - m w)).

The quasi-likelihood is their (16)-(19), and the exact transition their (7).
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_count
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.cir.multi_move import MultiMove
from jaxterm.models.cir.particles import CIRProposal
from jaxterm.models.cir.single_move import SingleMove
from jaxterm.models.cir.transition import (
    CIRPricingLaw,
    gamma_shape,
    pricing_speed,
    transition_scale,
)
from jaxterm.models.curve_model import MOST_FACTORS, Pricing, Years
from jaxterm.models.law_of_motion import Step
from jaxterm.models.shared.least_squares import exponential_factors, filled_panel
from jaxterm.models.shared.level_variance import LevelVarianceLaw, LevelVarianceModel
from jaxterm.models.shared.mean_reverting import SPEED_PRIOR, half_lives
from jaxterm.models.shared.noise import (
    Noise,
    noise_groups,
    noise_parameter,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.shared.square_root import draw_diffusion
from jaxterm.models.shared.units import (
    DECIMAL,
    PER_YEAR,
    PERCENT,
    PERCENT_PER_YEAR,
    USUAL_UNITS,
    Unit,
)
from jaxterm.numerics.bessel import log_poisson_gamma
from jaxterm.numerics.variates import gamma, truncated_normal
from jaxterm.parameters.constraints import Positive, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import LogNormal, Normal, log_gamma_density

_SKEWED_BELOW = 1.0
_NEGATIVE_SHARE = 0.05
_FELLER_SLACK = 0.01


def _per_speed(params: Params) -> tuple[float, Array]:
    return 0.0, 1 / params["mean_reversion"]


def _less_speed(params: Params) -> tuple[Array, float]:
    return -params["mean_reversion"], 1.0


@dataclass(frozen=True)
class CIR(LevelVarianceModel):
    """The Cox-Ingersoll-Ross model: independent square-root factors in continuous time.

    The short rate is the sum of the factors, which are ordered slowest first. Dates may be
    irregular. `jt.fit` uses a quasi-likelihood, and `jt.sample` the exact law.

    Args:
        factors: The number of factors.
        noise: `"common"` for one deviation of the pricing errors, `"per-maturity"`, or a list of
            the maturities that have one of their own, while the rest share one.
        first_state: A `jt.Normal` law, cut at zero, for the factors before the first date, in
            decimals per year. By default they start from their stationary gamma law.
        feller: Whether to add a steep prior against factors that can reach zero, which `jt.fit`
            obeys too.

    Raises:
        InputError: If an option is not one of those described.
    """

    factors: int = 1
    noise: str | tuple[str | float, ...] = "common"
    first_state: Normal | None = None
    _: KW_ONLY
    feller: bool = False
    arbitrage_free = continuous_time = True
    gibbs_samplers = {"gibbs": MultiMove, "single-move": SingleMove}
    particle_proposal = CIRProposal
    parameter_units = USUAL_UNITS | {
        "degrees_of_freedom": Unit(""),
        "drift_at_zero": PERCENT_PER_YEAR,
        "mean_level": PERCENT,
        "pricing_speed": PER_YEAR,
        "risk_price": PER_YEAR,
        "volatility": DECIMAL,
    }

    def __post_init__(self) -> None:
        require_count("factors", self.factors, most=MOST_FACTORS)
        if isinstance(self.noise, list | tuple):
            object.__setattr__(
                self, "noise", tuple(map(label, np.unique(as_maturities(self.noise))))
            )
        else:
            require_noise(self.noise)
        if self.first_state is not None and not (
            isinstance(self.first_state, Normal)
            and all(x.shape in ((), (self.factors,)) for x in self.first_state.arguments())
        ):
            raise InputError(
                f"first_state must be None or a jt.Normal for {self.factors} factors, "
                f"got {self.first_state!r}."
            )

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        # Prices fix kappa * beta and kappa + lambda sharply and kappa hardly at all, so the search
        # and the samplers move in those.
        d = self.factors
        return {
            "mean_reversion": Parameter((d,), Positive(), SPEED_PRIOR),
            "mean_level": Parameter(
                (d,), Positive(), LogNormal(0.05 / d, 1.5), relative_to=_per_speed
            ),
            "volatility": Parameter((d,), Positive(), LogNormal(0.08, 1.5)),
            "risk_price": Parameter((d,), Real(0.3), Normal(0, 1), relative_to=_less_speed),
            "noise_sd": noise_parameter(self.noise, panel),
        }

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        speed, variance = pricing_speed(params), params["volatility"] ** 2
        phi = (jnp.where(speed < 0, -1, 1) * jnp.sqrt(speed**2 + 2 * variance))[None, :]
        m, tau = 2 * variance[None, :] / (phi + speed[None, :]), maturities[:, None]
        w = -jnp.expm1(-phi * tau) / (2 * phi)
        return (m / 2 + jnp.log1p(-m * w) / tau) @ gamma_shape(params), 2 * w / (1 - m * w) / tau

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        speed, level = params["mean_reversion"], params["mean_level"]
        drift = -jnp.expm1(-speed * step) * level
        shock = Gaussian(drift, jnp.diag(drift * transition_scale(params, step)))
        mean, variance = self.first_moments(params)
        initial = Gaussian(mean, jnp.diag(variance))
        return Dynamics(initial, jnp.diag(jnp.exp(-speed * step)), shock)

    def law_of_motion(self, params: Params) -> LevelVarianceLaw:
        return _Diffusions(self, params)

    def pricing_law(self, params: Params, step: float) -> CIRPricingLaw:
        return CIRPricingLaw.at(params, step * self.pricing(params, np.array([step]))[1][0])

    def measurement_error(self, params: Params, panel: YieldPanel) -> Noise:
        return Noise(jnp.ravel(params["noise_sd"])[noise_groups(self.noise, panel)])

    def variance_slope(self, params: Params, step: Step) -> Float[Array, "d d d"]:
        slope = 2 * transition_scale(params, step) * jnp.exp(-params["mean_reversion"] * step)
        return jnp.diag(slope)[:, :, None] * np.eye(self.factors)[None]

    def first_moments(self, params: Params) -> tuple[Float[Array, " d"], Float[Array, " d"]]:
        """The mean and variance of the factors before the first date, ignoring a cut at zero."""
        if self.first_state is None:
            return params["mean_level"], params["mean_level"] ** 2 / gamma_shape(params)
        mean, sd = (x * jnp.ones(self.factors) for x in self.first_state.arguments())
        return mean, sd**2

    def first_log_densities(self, params: Params, log_x: Float[Array, " d"]) -> Float[Array, " d"]:
        """The log-density of the logarithm of each factor before the first date."""
        mean, variance = self.first_moments(params)
        if self.first_state is None:
            return log_gamma_density(log_x, gamma_shape(params), mean / variance)
        cut = stats.norm.logcdf(mean / jnp.sqrt(variance))
        return self.first_state(jnp.exp(log_x)) - cut + log_x

    def transition_log_densities(
        self, params: Params, path: Float[Array, "T+1 d"], step: Step
    ) -> Float[Array, "T d"]:
        """The exact log-density of each logarithm of a factor, given the one before."""
        own = {name: jnp.reshape(x, (-1, 1)) for name, x in params.items()}
        step = jnp.reshape(step, (1, -1))
        log_scale = jnp.log(transition_scale(own, step))
        root_count = jnp.exp((path.T[:, :-1] - own["mean_reversion"] * step - log_scale) / 2)
        return log_poisson_gamma(path.T[:, 1:] - log_scale, gamma_shape(own), root_count).T

    def path_log_densities(
        self, params: Params, path: Float[Array, "T+1 d"], step: Step
    ) -> Float[Array, "T+1 d"]:
        first = self.first_log_densities(params, path[0])
        return jnp.concatenate([first[None], self.transition_log_densities(params, path, step)])

    @property
    def positive_factors(self) -> tuple[bool, ...]:
        return (True,) * self.factors

    def shapes_at_zero(self, params: Params) -> tuple[Float[Array, ""], ...]:
        return tuple(gamma_shape(params))

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        return {
            "pricing_speed": pricing_speed(params),
            "drift_at_zero": params["mean_reversion"] * params["mean_level"],
            "degrees_of_freedom": gamma_shape(params) / 2,
            **half_lives(params["mean_reversion"]),
        }

    def canonical(self, params: Params) -> Params:
        order = np.argsort(params["mean_reversion"])
        return {name: x if name == "noise_sd" else x[order] for name, x in params.items()}

    def is_labelled(self, params: Params) -> bool:
        return bool(np.all(np.diff(pricing_speed(params)) >= 0))

    def prior_penalty(self, panel: YieldPanel) -> Partial | None:
        return Partial(_against_zero) if self.feller else None

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        degrees = np.asarray(gamma_shape(params)) / 2
        skewed = [
            f"{degrees[j]:.2g} for factor {j}" for j in np.flatnonzero(degrees < _SKEWED_BELOW)
        ]
        found = super().cautions(params, panel)
        if skewed:
            warning = (
                f"The degrees of freedom are {' and '.join(skewed)}. Below {_SKEWED_BELOW:g}, a "
                "factor is very skewed and the quasi-likelihood can mislead. jt.sample gives the "
                "exact posterior."
            )
            found.insert(0, warning)
        return found

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, self.factors)
        for name, column in zip(panel.labels, panel.yields.T, strict=True):
            negative = column[~np.isnan(column)] < 0
            if _is_persistent(negative):
                raise InputError(
                    f"CIR cannot give negative yields, but {negative.mean():.0%} of those at "
                    f"{name} are negative. Vasicek, AFNS, NelsonSiegel and MixtureAffine allow "
                    "them."
                )

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        filled = filled_panel(panel)
        level = max(filled.yields[:, 0].mean(), filled.yields.std() / 2)

        def guesses() -> Iterator[Params]:
            found = list(exponential_factors(filled, self.factors))
            # How the short rate's mean is shared among the factors separates the maxima.
            for tilt in (1.0, 0.2, 5.0)[: 1 if self.factors == 1 else 3]:
                shares = np.geomspace(1, tilt, self.factors)
                levels = level * shares / shares.sum()
                for guess in found[:3]:
                    yield {
                        "mean_reversion": guess.speeds + 0.05,
                        "mean_level": levels,
                        "volatility": guess.volatility / np.sqrt(levels),
                        "risk_price": -0.05,
                        "noise_sd": guess.noise_sd,
                    }

        noise = self.noise if self.noise == "per-maturity" else "common"
        return with_noise_starts(guesses(), noise, filled.yields, self.factors)


class _Diffusions(LevelVarianceLaw):
    """Draws from the exact law."""

    def draw_first(self, key: PRNGKeyArray, step: Step) -> Float[Array, " d"]:
        mean, variance = self.model.first_moments(self.params)
        if self.model.first_state is not None:
            return truncated_normal(key, mean, jnp.sqrt(variance))
        return gamma(key, gamma_shape(self.params), mean / variance)

    def draw(
        self, key: PRNGKeyArray, start: Float[Array, " d"], step: Step, count: int
    ) -> Float[Array, "count d"]:
        own = {name: jnp.reshape(x, (1, -1)) for name, x in self.params.items()}
        steps = jnp.broadcast_to(step, count)[:, None]
        decays, scales = jnp.exp(-own["mean_reversion"] * steps), transition_scale(own, steps)
        return draw_diffusion(key, start, gamma_shape(self.params), decays, scales)


def _is_persistent(negative: Bool[np.ndarray, " T"]) -> bool:
    """Whether the negative dates are many, and follow each other more than noise would have them.

    Noise around a yield of zero is negative half the time, so the test is for a run that a fair
    coin gives in under one series in a thousand.
    """
    if negative.sum() <= _NEGATIVE_SHARE * len(negative):
        return False
    run = np.diff(np.flatnonzero(np.r_[True, ~negative, True])).max() - 1
    return run >= min(np.log2(500 * len(negative)), len(negative))


def _against_zero(params: Params) -> Float[Array, ""]:
    """Nothing where the Feller condition holds, and a steep normal fall where it fails."""
    return ((jnp.minimum(jnp.log(gamma_shape(params)), 0.0) / _FELLER_SLACK) ** 2).sum() / 2
