"""How the factors take one step `h`, under the measure whose numeraire is the bond that ends it.

A family with another law declares its own `pricing_law`. This one follows from a Gaussian model's
own curve. A bond costs `exp(-a(tau) - b(tau)' x)`. If `x_h = mean + transition @ x + N(0, V)` under
the forward measure of one step `h`, then `P(tau + h, x) = P(h, x) E P(tau, x_h)` says that

    b(tau)' transition = b(tau + h)' - b(h)'
    b(tau)' mean = a(tau + h) - a(h) - a(tau) + b(tau)' V b(tau) / 2.

These are solved over more maturities than there are factors, so an arbitrage leaves a residual.
`V` is the shock's own covariance in discrete time. In continuous time only the instantaneous
covariance `C` is the same under both measures, and

    V = the integral over s from 0 to h of transition(s) C transition(s)'.

Prices say nothing of a factor that no bond loads on. It keeps its law given the others' shocks.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.random import Generator
from scipy.special import ndtr

from jaxterm.filters.gaussians import Gaussian, Shock
from jaxterm.numerics.linalg import psd_root, sandwich
from jaxterm.parameters.declaration import Params

if TYPE_CHECKING:
    from jaxterm.models.curve_model import Model, Years

Factors = Float[np.ndarray, "paths d"]
ByExpiry = Float[np.ndarray, "K count"]

_INSTANT, _DOUBLINGS = 1e-10, 10
_UNPRICED = 1e-9
"""A direction that moves bonds this much less than the strongest is lost in rounding."""
_LEAST_ARBITRAGE, _ROUNDINGS = 1e-6, 1000
"""A riskless return of a hundredth of a basis point a year, beyond that many rounding errors."""


class BondOptions(NamedTuple):
    """Options with evenly spaced expiries. Arrays have a first axis over parameter draws.

    At an expiry the bond costs `exp(-constant - exposure @ x)`.
    """

    sign: int
    """1 for calls and -1 for puts."""
    strike: float
    constant: ByExpiry
    exposure: Float[np.ndarray, "K 1 d"]
    moneyness: ByExpiry
    """The bond's forward price over the strike."""
    expiry_exposures: Float[np.ndarray, "K count d"]
    """Those of the bonds that end at the expiries."""
    steps_per_expiry: int
    start: Float[np.ndarray, "K d"]
    params: Params


class PricingLaw(Protocol):
    """It is made for one set of parameters, and used with a first axis on all its arrays."""

    @property
    def arbitrage(self) -> Any:
        """Whether it fails to give the model's bond prices."""

    def draw(self, rng: Generator, x: Factors) -> Factors: ...

    def exercise_probabilities(self, options: BondOptions) -> tuple[ByExpiry, ByExpiry] | None:
        """Under the forward measures of the bond's end and of the expiry, if in closed form."""


class Autoregression(NamedTuple):
    """The shock is a mixture of normal laws, whose covariances have those `roots`."""

    transition: Float[Array, "d d"]
    weights: Float[Array, " B"]
    means: Float[Array, "B d"]
    roots: Float[Array, "B d d"]
    arbitrage: Any

    @classmethod
    def of(cls, transition: Array, shock: Shock, arbitrage: Any = False) -> "Autoregression":
        weights, means, covs = shock.as_mixture()
        return cls(transition, weights, means, jax.vmap(psd_root)(covs), arbitrage)

    def draw(self, rng: Generator, x: Factors) -> Factors:
        chosen: Any = slice(None), 0
        if self.weights.shape[1] > 1:
            edges = self.weights.cumsum(1)[:, :-1]
            chosen = np.arange(len(x)), (rng.random((len(x), 1)) >= edges).sum(1)
        noise = np.einsum("pij,pj->pi", self.roots[chosen], rng.standard_normal(x.shape))
        return np.einsum("pij,pj->pi", self.transition, x) + self.means[chosen] + noise

    def exercise_probabilities(self, options: BondOptions) -> tuple[ByExpiry, ByExpiry] | None:
        """Jamshidian's (1989), for normal shocks."""
        if self.weights.shape[1] > 1:
            return None
        exposure, count, terms = options.exposure, options.moneyness.shape[1], []
        for _ in range(count * options.steps_per_expiry):
            terms.append(((exposure @ self.roots[:, 0]) ** 2).sum((1, 2)))
            exposure = exposure @ self.transition
        variances = np.reshape(terms, (count, options.steps_per_expiry, -1)).sum(1).cumsum(0).T
        sd = np.sqrt(np.maximum(variances, np.finfo(float).tiny))
        score = np.log(options.moneyness) / sd
        return ndtr(options.sign * (score + sd / 2)), ndtr(options.sign * (score - sd / 2))


def gaussian_law(model: "Model", params: Params, step: float) -> Autoregression:
    if model.whole_periods:
        return _matched(model, params, step, _shock_cov(model, params, step))
    return _matched(model, params, step, _integrated_cov(model, params, step))


def _matched(
    model: "Model", params: Params, step: float, cov: Float[Array, "d d"]
) -> Autoregression:
    """The law with that covariance which prices the bonds, and is nearest to the physical one."""
    ends = _probes(model, step, len(cov))
    years = np.concatenate([[step], ends, ends + step])
    offset, loading = model.pricing(params, years)
    rows = years[:, None] * jnp.column_stack([jnp.broadcast_to(offset, len(years)), loading])
    near, far = jnp.split(rows[1:], 2)
    a, b = near[:, 0], near[:, 1:]
    wanted = (far - rows[:1]).at[:, 0].add((b @ cov * b).sum(1) / 2 - a)

    initial, transition, shock = model.law_of_motion(params).over(step)
    found = jnp.column_stack([shock.moments().mean, transition])
    # The second pass reaches the factors whose shocks are too small to carry their premium.
    for basis in (psd_root(cov), jnp.eye(len(cov))):
        found += basis @ jnp.linalg.lstsq(b @ basis, wanted - b @ found, _UNPRICED)[0]

    sizes = jnp.append(1.0, jnp.abs(initial.moments().mean) + jnp.sqrt(jnp.diagonal(cov) / step))
    rounding = _ROUNDINGS * jnp.finfo(far.dtype).eps * (jnp.abs(far) @ sizes).max()
    arbitrage = (jnp.abs(wanted - b @ found) @ sizes).max() > _LEAST_ARBITRAGE * step + rounding
    return Autoregression.of(found[:, 1:], Gaussian(found[:, 0], cov), arbitrage)


def _integrated_cov(model: "Model", params: Params, step: float) -> Float[Array, "d d"]:
    """By Simpson's rule over a small part of the step, which is then doubled."""
    part = step / 2**_DOUBLINGS
    rate = jax.jacfwd(lambda time: _shock_cov(model, params, time))(_INSTANT)
    half = _matched(model, params, part / 2, _shock_cov(model, params, part / 2)).transition
    cov = part / 6 * (rate + 4 * sandwich(half, rate) + sandwich(half @ half, rate))

    def double(_: int, law: tuple[Array, Array]) -> tuple[Array, Array]:
        transition, cov = law
        return transition @ transition, cov + sandwich(transition, cov)

    return lax.fori_loop(0, _DOUBLINGS, double, (half @ half, cov))[1]


def _shock_cov(model: "Model", params: Params, step: float) -> Float[Array, "d d"]:
    return jnp.asarray(model.law_of_motion(params).over(step).shock.moments().cov)


def _probes(model: "Model", step: float, factors: int) -> "Years":
    years = np.geomspace(1 / 12, 30, 2 * factors + 10)
    return step * np.ceil(years / step) if model.whole_periods else years
