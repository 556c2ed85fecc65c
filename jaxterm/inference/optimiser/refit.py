"""A whole estimation as one pure function, to run under `vmap` on many data sets.

It starts near a known maximum and in that maximum's basis, so it needs no search over starts.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxterm.inference.optimiser.convergence import NEGLIGIBLE
from jaxterm.inference.optimiser.curvature import DIFFERENCE, FLAT
from jaxterm.inference.optimiser.evaluations import evaluate
from jaxterm.inference.optimiser.search import beside
from jaxterm.inference.target import Target
from jaxterm.numerics.entry_points import entry_point
from jaxterm.numerics.trees import take
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.space import Coordinates

_ROUNDS = 5


class Estimate(NamedTuple):
    """The estimates from one data set. `std_errors` come from the Hessian."""

    params: Params
    std_errors: Params
    log_likelihood: Float[Array, ""]
    converged: Bool[Array, ""]


class _Round(NamedTuple):
    z: Float[Array, " p"]
    basis: Float[Array, "p p"]
    log_likelihood: Float[Array, ""]
    converged: Bool[Array, ""]
    number: Array


@jax.jit
@entry_point  # Users call it through `Fit.estimator`.
def refit(target: Target, z: Coordinates, basis: Float[Array, "p p"]) -> Estimate:
    """Alternate runs of L-BFGS with whitening by the Hessian, until Newton expects no more gain."""
    target = replace(target.by_total(), derived=None)

    def advance(last: _Round) -> _Round:
        plan = 60 + 4 * len(z), DIFFERENCE * last.basis.T, len(z)
        points = evaluate(target, last.z, last.basis, *plan, always=True)[0]
        point, inverse = take(points, 0), jnp.linalg.inv(last.basis)
        whitened = (points.gradient[1:] - point.gradient[None, :]) / DIFFERENCE @ last.basis
        values, vectors = jnp.linalg.eigh(inverse.T @ (whitened + whitened.T) @ inverse / 2)
        basis = vectors / jnp.sqrt(jnp.maximum(jnp.abs(values), FLAT))[None, :]
        expected_gain = ((point.gradient @ basis) ** 2).sum() / 2
        settled = (expected_gain < 10 * NEGLIGIBLE) & (values[0] > -FLAT)
        settled &= jnp.isfinite(points.loss).all()
        basis = jnp.where(jnp.isfinite(basis).all(), basis, last.basis)
        return _Round(point.z, basis, point.terms.sum(), settled, last.number + 1)

    start = jnp.asarray(beside(z, basis))  # type: ignore[arg-type]
    first = _Round(start, basis, jnp.zeros(()), jnp.zeros((), bool), jnp.zeros((), int))
    last = lax.while_loop(lambda r: ~r.converged & (r.number < _ROUNDS), advance, first)
    params, jacobian = jax.linearize(lambda z: target.space.constrain(z)[0], last.z)
    errors = jax.tree.map(lambda x: jnp.sqrt((x**2).sum(0)), jax.vmap(jacobian)(last.basis.T))
    return Estimate(params, errors, last.log_likelihood, last.converged)
