"""The modes of a posterior, with the normal approximation at each, to start chains from."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxterm.errors import InputError
from jaxterm.inference.optimiser.curvature import whitening
from jaxterm.inference.optimiser.evaluations import Task, run_task, together, visit
from jaxterm.inference.optimiser.lbfgs import Matrix, Point, Vector
from jaxterm.inference.optimiser.search import relabelled, search
from jaxterm.inference.target import Target
from jaxterm.parameters.declaration import Params

_STARTS = 8
_LEAST_CURVATURE = 0.1
_DISPERSION = 1.5


class Mode(NamedTuple):
    """A mode in unconstrained coordinates. `log_mass` is Laplace's, up to a shared constant."""

    z: Vector
    basis: Matrix
    log_mass: float
    params: Params


def find_modes(
    target: Target,
    points: Iterable[np.ndarray],
    canonical: Callable[[Params], Params] = dict,
    every: bool = False,
) -> list[Mode]:
    """The modes of likelihood times prior, heaviest first. `canonical` relabels them."""
    modes, target = [], replace(target, with_prior=True)
    found = run_task(target, search(target, points, _STARTS, every))
    for report in run_task(target, together(relabelled(target, x, canonical) for x in found)):
        basis = whitening(report.curvature.hessian, _LEAST_CURVATURE)
        params = {name: report.point.reported[name] for name in target.space.declared}
        log_mass = np.linalg.slogdet(basis)[1] - report.point.loss
        modes.append(Mode(report.point.z, basis, log_mass, params))
    return sorted(modes, key=lambda mode: -mode.log_mass)


def dispersed_starts(key: PRNGKeyArray, target: Target, mode: Mode, count: int) -> list[Point]:
    """Starting points spread more widely than the normal approximation at the mode."""
    target, rng = replace(target, with_prior=True), generator(key)
    most_loss = run_task(target, visit(mode.z)).loss + 10 * _DISPERSION**2 * len(mode.z)

    def one() -> Task[Point]:
        offset = _DISPERSION * mode.basis @ rng.normal(size=len(mode.z))
        for shrinkage in 0.5 ** np.arange(20):
            if (point := (yield from visit(mode.z + shrinkage * offset))).loss <= most_loss:
                return point
        raise InputError("The posterior density is not finite around its mode. Check the priors.")

    return run_task(target, together(one() for _ in range(count)))


def generator(key: PRNGKeyArray) -> np.random.Generator:
    """NumPy's generator for a JAX key. Set-up work that uses it compiles nothing."""
    return np.random.default_rng(np.asarray(jax.random.key_data(key)))


def other_mode_warnings(modes: list[Mode]) -> list[str]:
    """A warning for each mode that holds enough mass to matter, when chains start at the first."""
    return [
        f"The posterior has a separate mode with about {share:.0%} of the main mode's mass. The "
        "chains started at the main one and may never visit it. jt.fit lists the maxima; "
        "fixed= or tighter priors can choose between them."
        for share in np.exp([mode.log_mass - modes[0].log_mass for mode in modes[1:]])
        if share > 0.02
    ]
