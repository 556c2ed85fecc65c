"""Updates of CIR factors one value at a time (Frühwirth-Schnatter and Geyer, section 3.2).

Given all else, a factor's value at one date has a density proportional to

    p(y_t | x_t) p(x_t | x_{t-1}) p(x_{t+1} | x_t),

so all even dates can move at once, and then all odd ones. The first term's logarithm is quadratic,
with a `slope` at the current value and a `precision`. Taking the others as normal, with the means
`m` and variances `Q` that they have on the current path, gives their proposal (39), `N(c, s^2)`:

    1 / s^2 = precision + 1 / Q_t + decay^2 / Q_{t+1}
    c = x_t + s^2 (slope + (m_t - x_t) / Q_t + decay (x_{t+1} - m_{t+1}) / Q_{t+1})

It is accepted by their (25), with the exact transitions. It cannot reach into the spike that a
factor has at zero when the Feller condition fails. So it alternates with an even mixture of a wider
normal law and the spike `x = s U^(1 / a)`, for a uniform `U` and `a = min(gamma_shape, 1)`.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.inference.moves import metropolis
from jaxterm.inference.moves.transport import Path
from jaxterm.models.cir.transition import gamma_shape, transition_moments, transition_scale
from jaxterm.models.shared.pricing_errors import pricing_errors
from jaxterm.parameters.declaration import Params

if TYPE_CHECKING:
    from jaxterm.models.cir.model import CIR

Column = Float[Array, " T+1"]


class _Quadratic(NamedTuple):
    """Each date's `log p(y_t | x_t)`, as a function of one factor, expanded around `origin`."""

    origin: Column
    slope: Column
    precision: Column

    def slope_at(self, x: Column) -> Column:
        return self.slope - self.precision * (x - self.origin)

    def change(self, start: Column, end: Column) -> Column:
        return (end - start) * self.slope_at((start + end) / 2)


class _HalfSweep(NamedTuple):
    """An update of the even or the odd dates: its kind of proposal, and its random numbers."""

    with_spike: Bool[Array, ""]
    parity: Int[Array, ""]
    normal: Column
    pick: Column
    uniform: Column


class _Proposal(NamedTuple):
    """A law for `log x`: `x` is normal, or `with_spike` an even mixture of normal and spike."""

    mean: Column
    sd: Column
    spike_shape: Float[Array, ""]
    with_spike: Bool[Array, ""]

    def draw(self, normal: Column, pick: Column) -> Column:
        """A draw, or NaN if the normal one is negative. A `pick` under a half also gives `U`."""
        spike = jnp.log(self.sd) + jnp.log(2 * pick) / self.spike_shape
        from_spike = self.with_spike & (pick < 0.5)
        return jnp.where(from_spike, spike, jnp.log(self.mean + self.sd * normal))

    def log_density(self, log_x: Column) -> Column:
        """The log-density without the mixture's weight of a half, which cancels in the ratio."""
        normal = norm.logpdf(jnp.exp(log_x), self.mean, self.sd) + log_x
        depth = jnp.log(self.sd) - log_x
        spike = jnp.log(self.spike_shape) - self.spike_shape * depth
        return jnp.logaddexp(normal, jnp.where(self.with_spike & (depth > 0), spike, -jnp.inf))


class _FactorPath(NamedTuple):
    """One factor's logarithms, and the log-density of each given the one before."""

    log_x: Column
    transitions: Column


class _Factor:
    """The law of factor `j` given all else. `params_j` are the parameters of that factor alone."""

    def __init__(
        self, model: "CIR", params: Params, panel: YieldPanel, j: Array, likelihood: _Quadratic
    ) -> None:
        self.model, self.params, self.j, self.likelihood = model, params, j, likelihood
        self.step = jnp.reshape(panel.step, (-1, 1))
        self.params_j = {name: x[j][None] for name, x in params.items() if name != "noise_sd"}
        self.first_mean, self.first_variance = (x[j] for x in model.first_moments(params))
        self.spike_shape = jnp.minimum(gamma_shape(self.params_j)[0], 1.0)
        self.widening = transition_scale(self.params_j, self.step[:, 0]) ** 2

    def transitions(self, log_x: Column) -> Column:
        """The exact log-density of each logarithm, given the one before."""
        first = self.model.first_log_densities(self.params, jnp.full(self.model.factors, log_x[0]))
        later = self.model.transition_log_densities(self.params_j, log_x[:, None], self.step[:, 0])
        return jnp.append(first[self.j], later[:, 0])

    def proposal(self, x: Column, with_spike: Bool[Array, ""]) -> _Proposal:
        """The proposal for every date given its neighbours, their (39)."""
        moments = transition_moments(self.params_j, x[:-1, None], self.step)
        decay, mean, variance = (moment[:, 0] for moment in moments)
        variance += with_spike * self.widening
        past_precision = 1 / jnp.append(self.first_variance, variance)
        past_slope = past_precision * (jnp.append(self.first_mean, mean) - x)
        next_precision = jnp.append(decay**2 / variance, 0.0)
        next_slope = jnp.append(decay * (x[1:] - mean) / variance, 0.0)
        precision = self.likelihood.precision + past_precision + next_precision
        slope = self.likelihood.slope_at(x) + past_slope + next_slope
        return _Proposal(x + slope / precision, precision**-0.5, self.spike_shape, with_spike)

    def move(self, current: _FactorPath, half: _HalfSweep) -> tuple[_FactorPath, Column]:
        """Their (25) at every other date. Returns the path and the acceptance probabilities."""
        x = jnp.exp(current.log_x)
        forward = self.proposal(x, half.with_spike)
        drawn = forward.draw(half.normal, half.pick)
        proposing = (np.arange(len(x)) % 2 == half.parity) & jnp.isfinite(drawn)
        proposed = jnp.where(proposing, drawn, current.log_x)
        backward = self.proposal(jnp.exp(proposed), half.with_spike)
        log_ratio = self.likelihood.change(x, jnp.exp(proposed))
        log_ratio += backward.log_density(current.log_x) - forward.log_density(proposed)
        accepted, transitions, probability = metropolis.decide_dates(
            half.uniform, proposing, log_ratio, self.transitions(proposed), current.transitions
        )
        return _FactorPath(jnp.where(accepted, proposed, current.log_x), transitions), probability

    def sweep(
        self, log_x: Column, normals: Float[Array, "2 T+1"], uniforms: Float[Array, "3 T+1"]
    ) -> tuple[Column, Column]:
        """The normal proposal at even and then odd dates, and the same with the mixture."""
        # Even and odd dates read different entries of a row, so two half-sweeps can share it.
        kind, parity = jnp.array([0, 0, 1, 1]), jnp.array([0, 1, 0, 1])
        picks = jnp.tile(uniforms[2], (4, 1))
        halves = _HalfSweep(kind == 1, parity, normals[kind], picks, uniforms[kind])
        end, rates = lax.scan(self.move, _FactorPath(log_x, self.transitions(log_x)), halves)
        return end.log_x, rates[:2].sum(0)


def update_states(
    key: PRNGKeyArray, model: "CIR", params: Params, panel: YieldPanel, path: Path
) -> tuple[Path, Float[Array, "T+1 d"]]:
    """The path after a sweep, and the normal proposal's acceptance probability for each value."""
    count, size = path.shape
    slopes, precisions = _yield_derivatives(model, params, panel, path)
    normal_key, uniform_key = jax.random.split(key)
    normals = jax.random.normal(normal_key, (size, 2, count))
    uniforms = 1 - jax.random.uniform(uniform_key, (size, 3, count))

    def update_factor(slopes: Path, j: Int[Array, ""]) -> tuple[Path, tuple[Column, Column]]:
        likelihood = _Quadratic(jnp.exp(path[:, j]), slopes[:, j], precisions[j, :, j])
        factor = _Factor(model, params, panel, j, likelihood)
        log_x, rates = factor.sweep(path[:, j], normals[j], uniforms[j])
        # The other factors see the yields net of this one's move.
        change = jnp.exp(log_x) - likelihood.origin
        return slopes - precisions[j] * change[:, None], (log_x, rates)

    columns, rates = lax.scan(update_factor, slopes, jnp.arange(size))[1]
    return columns.T, rates.T


def _yield_derivatives(
    model: "CIR", params: Params, panel: YieldPanel, path: Path
) -> tuple[Float[Array, "T+1 d"], Float[Array, "d T+1 d"]]:
    """The gradient and minus the Hessian of `log p(y_t | x_t)`. The first state has no yields."""
    _, loading = model.pricing(params, panel.maturities)
    weights = ~jnp.isnan(panel.yields) / model.measurement_error(params, panel).sd[None] ** 2
    slopes = (weights * pricing_errors(model, params, panel, jnp.exp(path[1:]))) @ loading
    precisions = jnp.einsum("tn,ni,nj->jti", weights, loading, loading)
    return jnp.pad(slopes, ((1, 0), (0, 0))), jnp.pad(precisions, ((0, 0), (1, 0), (0, 0)))
