"""Statistical linear regression of an observation function, by sigma points.

For `x ~ N(m, P)`, the best linear predictor of `observe(x)` and the covariance of its error are

    observe(x) = c + Z x + e,    Z = cov(observe, x) P^-1,    c = E observe - Z m,
    cov(e) = cov(observe) - Z P Z'.

The Kalman update with `cov(e)` added to the noise is the unscented filter's, if `N(m, P)` is the
predicted law (Lefebvre, Bruyninckx and De Schutter 2002). Regressing again under the filtered law
gives the iterated posterior linearisation filter (García-Fernández and others 2015).

The moments are sums over the points of Julier and Uhlmann (1997). With `L` the Cholesky factor of
`P` and `kappa = max(3 - d, 0)`, so that no weight is negative, they are

    m +- sqrt(d + kappa) L[:, j]    with weight 1 / (2 (d + kappa)) each,
    m                               with weight kappa / (d + kappa).
"""

from dataclasses import field

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.linearisation import Lineariser, Observe, tangent
from jaxterm.filters.observations import collapse_observation, prepare_measurement
from jaxterm.filters.state_space import StateSpace, noise_variances
from jaxterm.filters.steps import update
from jaxterm.numerics.linalg import matmul, matvec, outer, psd_root, psd_solve
from jaxterm.numerics.trees import pytree

_PIVOT_ROUNDINGS = 16


@pytree
class SigmaPoints(Lineariser):
    """An observation function that the filters regress on the state, in place of a tangent."""

    observe: Observe
    iterations: int = field(default=0, metadata={"static": True})
    """How often to regress again, under the filtered law. Zero gives the unscented filter."""

    def __call__(self, state: Float[Array, " d"]) -> Float[Array, " n"]:
        return self.observe(state)

    def linearise(
        self,
        today: StateSpace,
        predicted: Gaussian,
        y: Float[Array, " n"],
        point: Float[Array, " d"] | None,
    ) -> StateSpace:
        # Points that are this close together give the tangent, to half of the digits.
        narrow = jnp.finfo(predicted.cov.dtype).eps ** 0.5 * predicted.cov

        def under(law: Gaussian) -> StateSpace:
            offset, loading, error_cov = regression(self.observe, law)
            signal = (matmul(loading, predicted.cov) * loading).sum(1)
            linear = today._replace(offset=offset, loading=loading)
            return _with_independent_noise(linear, error_cov, signal, y)

        def improve(law: Gaussian, _: None) -> tuple[Gaussian, None]:
            observation = collapse_observation(*prepare_measurement(under(law), y))
            mean, cov = update(predicted, observation)[0]
            # A series with no noise leaves a direction with no spread, whose slope is still needed.
            return Gaussian(mean, cov + narrow), None

        law = predicted
        if point is not None:
            free = jnp.isnan(point).any()
            law = Gaussian(jnp.where(free, law.mean, point), jnp.where(free, law.cov, narrow))
        if self.iterations:
            law = lax.scan(improve, law, length=self.iterations)[0]
        return under(law)


def regression(
    observe: Observe, law: Gaussian
) -> tuple[Float[Array, " n"], Float[Array, "n d"], Float[Array, "n n"]]:
    """The offset `c`, the loading `Z` and the covariance of the error `e`."""
    size, root = len(law.mean), psd_root(law.cov)
    kappa = max(3 - size, 0)
    radius = (size + kappa) ** 0.5
    moves = [radius * root.T, -radius * root.T]
    weights = [1 / (size + kappa)] * size
    if kappa:
        moves.append(jnp.zeros((1, size)))
        weights.append(kappa / (size + kappa))
    values = jax.vmap(observe)(law.mean[None, :] + jnp.concatenate(moves))
    above, below, centre = jnp.split(values, [size, 2 * size])

    # The regression fits the difference of two opposite points exactly, so they share one error.
    # As a sum of its squares, `cov(e)` cannot be indefinite.
    midpoints, shares = jnp.concatenate([(above + below) / 2, centre]), jnp.array(weights)[:, None]
    mean = (shares * midpoints).sum(0)
    errors = jnp.sqrt(shares) * (midpoints - mean[None, :])

    # In a direction with no variance the points say nothing, and the tangent's slope is kept. In
    # all others it cancels, so it needs no derivative.
    slope = lax.stop_gradient(tangent(observe, law.mean)[1])
    slope = jnp.where(jnp.isfinite(slope), slope, 0.0)
    unexplained = (above - below) / (2 * radius) - matmul(root.T, slope.T)
    loading = slope + psd_solve(law.cov, matmul(root, unexplained)).T
    return mean - matvec(loading, law.mean), loading, matmul(errors.T, errors)


def _with_independent_noise(
    today: StateSpace,
    error_cov: Float[Array, "n n"],
    signal: Float[Array, " n"],
    y: Float[Array, " n"],
) -> StateSpace:
    """The model with `error_cov` added to its noise, written with independent errors.

    Each observed series is taken given those before it (Durbin and Koopman 2012, section 6.4.3).
    Their values go into its offset, so `y` stays as it is, and the model holds for this `y` alone.
    The noisiest series, relative to its `signal` variance, goes first, so that no row is drowned
    by a large multiple of another.
    """
    count, seen = len(y), ~jnp.isnan(y)
    noise_var, offset = jnp.broadcast_to(noise_variances(today), count), jnp.asarray(today.offset)
    cov = jnp.where(outer(seen, seen), error_cov, 0.0) + jnp.diag(noise_var)
    total = lax.stop_gradient(signal + jnp.diagonal(cov))
    least = _PIVOT_ROUNDINGS * jnp.finfo(total.dtype).eps * total
    centred = jnp.where(seen, y, offset) - offset

    def eliminate(carry: tuple[Array, Bool[Array, " n"]], _: None) -> tuple[tuple, None]:
        table, left = carry
        pivots = jnp.diagonal(table)
        j = jnp.where(left & (pivots > least), pivots / total, -1.0).argmax()
        usable, left = left[j] & (pivots[j] > least[j]), left & (jnp.arange(count) != j)
        row = table[j]
        multiples = jnp.where(left & usable, row[:count], 0.0) / jnp.where(usable, row[j], 1.0)
        return (table - outer(multiples, row), left), None

    table = jnp.column_stack([cov, today.loading, centred])
    table = lax.scan(eliminate, (table, seen), length=count - 1)[0][0]
    variances = jnp.diagonal(table)
    # Only rounding can take a variance under the noise's own.
    variances += lax.stop_gradient(jnp.maximum(noise_var - variances, 0.0))
    return today._replace(
        offset=offset + (centred - table[:, -1]), loading=table[:, count:-1], noise_var=variances
    )
