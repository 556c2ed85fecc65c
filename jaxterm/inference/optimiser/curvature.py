"""The curvature of the loss around a point, by differencing its exact gradient.

Differences need no second compilation, which for a Hessian costs more than a whole search. They are
taken along a basis that nearly whitens the Hessian, so one step size suits every direction.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxterm.inference.optimiser.evaluations import Evaluation, Request, Task, visit
from jaxterm.inference.optimiser.lbfgs import Matrix, Point, Vector
from jaxterm.inference.target import Target
from jaxterm.parameters.declaration import Params

FLAT = 1e-2
"""A direction with less curvature than this, a standard error above 10, counts as flat."""
DIFFERENCE = 1e-3
"""The step of a difference, in units of the basis."""
_ACROSS_KINKS = 0.3


class Curvature(NamedTuple):
    """Derivatives with respect to the coordinates, which run along the last axis."""

    hessian: Matrix
    scores: Float[np.ndarray, "T p"]
    slopes: Params
    """The Jacobian of each parameter and derived quantity."""
    gradient: Vector
    """At a kink, the shortest average of the gradients around it. It vanishes at a maximum."""
    kinked: bool


def descent(z: Vector, basis: Matrix, budget: int) -> Request:
    """A descent, followed by the evaluations that `rough_basis` needs."""
    return Request(z, basis, budget, DIFFERENCE * basis.T)


def rough_basis(found: Evaluation, basis: Matrix, least: float) -> Matrix:
    """The `whitening` of a Hessian by forward differences, which is good enough to steer by."""
    slopes = _stacked(found.around, found.point).gradient.T - found.point.gradient
    return whitening(_unwhitened(slopes / DIFFERENCE @ basis, basis), least)


def curvature(target: Target, point: Point, basis: Matrix) -> Task[Curvature]:
    """The Hessian, the terms' scores and the reported values' slopes, by central differences."""
    gradient, step = point.gradient, DIFFERENCE
    z, basis = _snap_to_zero(target, point.z, basis)
    point, ahead, behind = yield from _neighbours(z, DIFFERENCE * basis, point)
    inverse = np.linalg.inv(basis)

    def derivative(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        return (upper - lower) / (2 * DIFFERENCE) @ inverse

    with np.errstate(invalid="ignore", over="ignore"):
        scores = derivative(ahead.terms, behind.terms)
        slopes = jax.tree.map(derivative, ahead.reported, behind.reported)
    # A smooth gradient changes by opposite amounts on the two sides. One that jumps does not.
    asymmetry = basis.T @ (ahead.gradient + behind.gradient - 2 * point.gradient[:, None])
    change = np.abs(basis.T @ (ahead.gradient - behind.gradient)).max()
    kinked = bool(np.abs(asymmetry).max() > max(DIFFERENCE, change / 10))
    if kinked:
        around, step = np.column_stack([gradient, ahead.gradient, behind.gradient]), _ACROSS_KINKS
        gradient = around @ _shortest_average(basis.T @ around)
        _, ahead, behind = yield from _neighbours(point.z, step * basis, point)
    hessian = _unwhitened(basis.T @ (ahead.gradient - behind.gradient) / (2 * step), basis)
    return Curvature(hessian, scores, slopes, gradient, kinked)


def basis_at(target: Target, z: Vector) -> Task[Matrix]:
    """A basis that nearly whitens the Hessian at `z`, a point close to a maximum."""
    rough = yield from curvature(target, (yield from visit(z)), 1e-2 * np.eye(len(z)))
    return whitening(rough.hessian, FLAT)


def whitening(hessian: Matrix, least: float) -> Matrix:
    """A basis in which the Hessian is the identity, taking each curvature as at least `least`."""
    values, vectors = np.linalg.eigh(hessian)
    # Curvatures below the rounding error of the largest cannot be told from zero.
    least = max(least, 1e-14 * np.abs(values).max(initial=0))
    return vectors / np.sqrt(np.maximum(np.abs(values), least))


def _snap_to_zero(target: Target, z: np.ndarray, basis: Matrix) -> tuple[np.ndarray, Matrix]:
    """Set each vanishing standard deviation to zero, in a basis that moves it on its own.

    Just beside zero, the slope in such a coordinate is mostly rounding error, which differences
    would take for a kink. The loss is even in it, so it has no cross-derivative to lose.
    """
    widths = np.linalg.norm(basis, axis=1)
    held = target.space.folded_coordinates() & (np.abs(z) < 3 * DIFFERENCE * widths)
    if not held.any():
        return z, basis
    apart = np.diag(widths)
    apart[np.ix_(~held, ~held)] = np.linalg.qr(basis[~held].T)[1].T
    return z * ~held, apart


def _neighbours(z: np.ndarray, offsets: Matrix, nearby: Point) -> Task[list[Point]]:
    """The point at `z`, and those at plus and at minus each column of `offsets`."""
    sides = yield [Request.around(z, sign * offsets.T) for sign in (1, -1)]
    centre = sides[0].point if np.isfinite(sides[0].point.loss) else nearby
    return [centre, *(_stacked(side.around, centre) for side in sides)]


def _stacked(points: list[Point], centre: Point) -> Point:
    """Along a last axis. The centre stands in for a point that has no density."""
    sound = (point if np.isfinite(point.loss) else centre for point in points)
    return jax.tree.map(lambda *x: np.stack(x, -1), *sound)


def _shortest_average(columns: Float[np.ndarray, "p m"]) -> Float[np.ndarray, " m"]:
    """The weights of the point of the columns' convex hull that is nearest to zero."""
    from scipy.optimize import nnls

    system = np.vstack([columns / np.abs(columns).max(), np.ones(columns.shape[1])])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=100 * columns.size)[0]
    return weights / weights.sum()


def _unwhitened(hessian: Matrix, basis: Matrix) -> Matrix:
    inverse = np.linalg.inv(basis)
    return inverse.T @ (hessian + hessian.T) @ inverse / 2
