"""The search for maxima from several starts.

Each start alternates between whitening its coordinates with the local Hessian and a run of L-BFGS.
The starts advance round by round, side by side, and those that cannot matter are dropped.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import numpy as np

from jaxterm.errors import InputError
from jaxterm.inference.optimiser.convergence import NEGLIGIBLE, Convergence, all_fixed, examine
from jaxterm.inference.optimiser.curvature import FLAT, basis_at, descent, rough_basis, whitening
from jaxterm.inference.optimiser.evaluations import Task, together, visit
from jaxterm.inference.optimiser.lbfgs import Matrix, Point, Vector
from jaxterm.inference.target import Target
from jaxterm.numerics.arrays import precision_warnings
from jaxterm.parameters.declaration import Params

_ROUNDS = 25
_SCATTER = 0.7
_SAME_LOSS = 1e-2
_SAME_POINT = 0.1


class _LocalSearch(NamedTuple):
    """The search from one start, between two rounds. `gain` is that of the last round."""

    point: Point
    basis: Matrix
    gain: float = np.inf
    report: Convergence | None = None
    """Set when this search has ended."""


def search(
    target: Target, starts: Iterable[Vector], count: int, every: bool = False
) -> Task[list[Convergence]]:
    """The distinct maxima reached from `count` starts, the one to report first.

    If `starts` has fewer, the rest are scattered around them, always in the same way. With
    `every`, a start is followed even if it can lead only to a low maximum.
    """
    if not target.space.size:
        return [all_fixed((yield from visit(np.zeros(0))))]
    given = list(itertools.islice(starts, count))
    noise = np.random.default_rng(0).normal(size=(count, target.space.size))
    scattered = [given[i % len(given)] + _SCATTER * noise[i] for i in range(len(given), count)]
    begun = yield from together(map(_begin, given + scattered))
    active = [x for x in begun if x is not None]
    if not active:
        raise InputError(
            "The log-likelihood or its gradient is not finite at any starting value. "
            + next(iter(precision_warnings()), "Check start= and fixed=, and the data's units.")
        )
    finished: list[Convergence] = []
    for left in reversed(range(_ROUNDS)):
        active = yield from together(_advance(target, x, last=not left) for x in active)
        finished += [x.report for x in active if x.report is not None]
        active = [x for x in active if x.report is None and _may_matter(target, x, finished, every)]
        active = _without_duplicates(active)
    return _ranked(target, finished)


def climb(target: Target, z: Vector, basis: Matrix) -> Task[Convergence]:
    """The nearest maximum, from that of similar data and a basis that whitens its Hessian."""
    start = Point(beside(z, basis), np.inf, None, None, {})
    local = _LocalSearch(start, basis)
    for left in reversed(range(_ROUNDS)):
        local = yield from _advance(target, local, last=not left)
        if local.report is not None:
            break
    assert local.report is not None
    return local.report


def beside(z: Vector, basis: Matrix) -> Vector:
    """A start a little off a maximum frees a deviation at zero, where its gradient vanishes."""
    return z + basis.sum(1) / (10 * len(z) ** 0.5)


def on_safeguard(target: Target, report: Convergence) -> bool:
    """Whether the maximum lies on a bound that is there to keep out degenerate solutions."""
    entries = list(target.space.entries())
    return any(entries[i][0].parameter.constraint.guard for i in report.bound_coordinates())


def relabelled(
    target: Target, report: Convergence, canonical: Callable[[Params], Params]
) -> Task[Convergence]:
    """The same maximum with its factors in the conventional order."""
    params = {slot.name: report.point.reported[slot.name] for slot in target.space.slots}
    ordered = jax.tree.map(np.asarray, canonical(params))
    if not target.space.size or all(np.array_equal(params[name], ordered[name]) for name in params):
        return report
    point = yield from visit(target.space.unconstrain(ordered))
    # Fixed entries and unequal priors tie the factors to their places.
    if abs(point.loss - report.point.loss) > 1e-3:
        return report
    basis = yield from basis_at(target, point.z)
    return (yield from examine(target, point, basis))[0]


def _begin(z: Vector) -> Task[_LocalSearch | None]:
    # Far from a maximum the Hessian is a poor guide, so no coordinate is stretched at first.
    basis = 1e-2 * np.eye(len(z))
    (found,) = yield [descent(z, basis, 1)]
    if not np.isfinite(found.point.loss):
        return None
    return _LocalSearch(found.point, rough_basis(found, basis, 1.0))


def _advance(target: Target, local: _LocalSearch, last: bool) -> Task[_LocalSearch]:
    """One round: a run of L-BFGS, then a new basis, or a report if there is no more to gain."""
    start, basis = local.point, local.basis
    (found,) = yield [descent(start.z, basis, 40 + 2 * len(start.z))]
    point, gain = found.point, start.loss - found.point.loss
    if not (found.at_rest or last or gain < NEGLIGIBLE):
        return _LocalSearch(point, rough_basis(found, basis, FLAT), gain)
    report, best = yield from examine(target, point, basis)
    stuck = max(gain, local.gain, point.loss - best.loss) < NEGLIGIBLE
    basis = whitening(report.curvature.hessian, FLAT)
    if report.converged or stuck or last:
        return _LocalSearch(point, basis, gain, report)
    if point.loss - best.loss > NEGLIGIBLE:
        return (yield from _begin(best.z)) or _LocalSearch(point, basis, gain)
    return _LocalSearch(point, basis, gain)


def _may_matter(
    target: Target, local: _LocalSearch, finished: list[Convergence], every: bool
) -> bool:
    """False if the search is heading for a known maximum, or crawling far below the best one."""
    for report in finished:
        behind, offset = local.point.loss - report.point.loss, local.point.z - report.point.z
        if not report.converged or behind < 0:
            continue
        if offset @ report.curvature.hessian @ offset < 1:
            return False
        crawling = behind > 1 + 10 * _ROUNDS * local.gain
        if crawling and not every and not on_safeguard(target, report):
            return False
    return True


def _without_duplicates(active: list[_LocalSearch]) -> list[_LocalSearch]:
    """Keep only the best of any searches that have met.

    The squared differences of the likelihood's terms add up to the squared distance in standard
    errors, and unlike the coordinates they agree along a flat ridge too.
    """
    kept: list[_LocalSearch] = []
    for local in sorted(active, key=lambda x: x.point.loss):
        terms = local.point.terms
        if len(terms) == 1 or all(((terms - x.point.terms) ** 2).sum() > _SAME_POINT for x in kept):
            kept.append(local)
    return kept


def _ranked(target: Target, finished: list[Convergence]) -> list[Convergence]:
    """Highest first, without repeats, except that a safeguard's bound ranks below the interior."""
    distinct: list[Convergence] = []
    for report in sorted(finished, key=lambda x: x.point.loss + (0 if x.converged else _SAME_LOSS)):
        if all(abs(report.point.loss - known.point.loss) > _SAME_LOSS for known in distinct):
            distinct.append(report)
    if on_safeguard(target, distinct[0]):
        interior = (x for x in distinct if x.converged and not on_safeguard(target, x))
        best = next(interior, distinct[0])
        return [best, *(x for x in distinct if x is not best)]
    return distinct
