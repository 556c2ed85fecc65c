"""Whether a point where the optimiser stopped is a maximum, and which directions are undetermined.

The Hessian alone cannot say: a coordinate that has diverged toward a bound looks flat, and so does
one that is stuck there by accident. So each flat direction is probed with long steps both ways.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxterm.errors import InputError
from jaxterm.inference.optimiser.curvature import FLAT, Curvature, curvature
from jaxterm.inference.optimiser.evaluations import Request, Task, together
from jaxterm.inference.optimiser.lbfgs import Matrix, Point, Vector
from jaxterm.inference.target import Target

NEGLIGIBLE = 1e-4
"""A gain in log-likelihood that is not worth having."""

ON_BOUND, UNIDENTIFIED = "on bound", "unidentified"
_PROBES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)


class Convergence(NamedTuple):
    """The report on a point where the optimiser stopped."""

    point: Point
    curvature: Curvature
    covariance: Matrix
    """The inverse Hessian over the directions that are well determined."""
    undetermined: list[tuple[str, Vector]]
    """The other directions, each on a bound or unidentified."""
    expected_gain: float
    """The gain in log-likelihood that Newton's method still expects."""

    @property
    def converged(self) -> bool:
        return bool(self.expected_gain < NEGLIGIBLE)

    def sandwich(self) -> Matrix:
        """The covariance that holds even if the model's distribution is wrong."""
        influence = self.curvature.scores @ self.covariance
        return influence.T @ influence

    def bound_coordinates(self) -> list[int]:
        return [int(np.abs(v).argmax()) for kind, v in self.undetermined if kind == ON_BOUND]


def examine(target: Target, point: Point, basis: Matrix) -> Task[tuple[Convergence, Point]]:
    """The report on `point`, and the best point met while probing around it."""
    local = yield from curvature(target, point, basis)
    hessian, gradient, axes = local.hessian, local.gradient, np.eye(len(point.z))
    curvatures, folded = np.diag(hessian), target.space.folded_coordinates()
    kinds = np.where(folded & (point.z**2 * curvatures < NEGLIGIBLE), ON_BOUND, "").astype(object)
    kinds[curvatures < FLAT], best = yield from _probe_flat(point, axes, curvatures, point)
    held = kinds != ""
    values, vectors = np.linalg.eigh(hessian[np.ix_(~held, ~held)])
    directions, determined = axes[:, ~held] @ vectors, np.ones(len(values), bool)
    others, best = yield from _probe_flat(point, directions.T, values, best)
    determined[values < FLAT] = [not kind for kind in others]
    undetermined = [*zip(kinds[held], axes[held], strict=True)]
    undetermined += [(UNIDENTIFIED, direction) for direction in directions.T[~determined]]
    covariance = directions[:, determined] / values[determined] @ directions[:, determined].T
    drift = np.abs(gradient @ directions[:, ~determined])
    expected = gradient @ covariance @ gradient / 2 + np.minimum(drift**2 / FLAT, drift).sum()
    # A likelihood without a maximum grows until rounding hides every further gain.
    expected_gain = max(expected, point.loss - best.loss, np.finfo(float).eps * abs(point.loss))
    return Convergence(point, local, covariance, undetermined, float(expected_gain)), best


def all_fixed(point: Point) -> Convergence:
    """The report on a target whose parameters are all fixed."""
    if not np.isfinite(point.loss):
        raise InputError(
            "The log-likelihood is not finite at the fixed values. Check them, and their units."
        )
    scores, slopes = jax.tree.map(lambda x: np.zeros((*x.shape, 0)), (point.terms, point.reported))
    nothing = np.zeros((0, 0))
    return Convergence(point, Curvature(nothing, scores, slopes, point.z, False), nothing, [], 0.0)


def _probe_flat(
    point: Point, directions: np.ndarray, curvatures: np.ndarray, best: Point
) -> Task[tuple[list[str], Point]]:
    """The kind of each direction that is flat, and the best point met."""
    flat = np.flatnonzero(curvatures < FLAT)
    found = yield from together(_probe(point, directions[i], curvatures[i]) for i in flat)
    met = [best, *(probe for _, probes in found for probe in probes)]
    return [kind for kind, _ in found], min(met, key=lambda probe: probe.loss)


def _probe(point: Point, direction: Vector, bend: float) -> Task[tuple[str, list[Point]]]:
    """The kind of a direction of curvature `bend` ("" if quadratic), and the points met."""
    natural = 1 / np.sqrt(max(abs(bend), np.finfo(float).eps))
    lengths = (natural, *_PROBES) if bend > -FLAT else (natural, natural / 4, natural / 16)
    along, count = point.z @ direction, len(lengths)
    steps = [*lengths, *np.negative(lengths), -along]
    *probes, back = (yield [Request.around(point.z, np.outer(steps, direction))])[0].around
    rises = np.reshape([probe.loss - point.loss for probe in probes], (2, count))
    # The natural step can be so long that it lands where rounding errors dominate.
    met = [probe for probe, t in zip(probes, 2 * lengths, strict=True) if t <= _PROBES[-1]]
    if bend > 0 and np.all(np.abs(rises[:, 0] - 0.5) < 0.25):
        return "", met
    level = np.abs(rises[:, 1:3]).max(1) < 100 * NEGLIGIBLE
    rising = rises[:, 1:].max(1) > 100 * NEGLIGIBLE
    # A coordinate can diverge further than the probes reach, so look back at where it came from.
    if level.all() and abs(along) > _PROBES[-1] / 2:
        rising[int(along > 0)] |= back.loss - point.loss > 100 * NEGLIGIBLE
        met.append(back)
    one_sided = (level[0] and rising[1]) or (level[1] and rising[0])
    return ON_BOUND if one_sided else UNIDENTIFIED, met
