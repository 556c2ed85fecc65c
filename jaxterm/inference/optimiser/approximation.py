"""The normal approximation to the law of an estimate, taken in the search's coordinates.

Points of that law respect every constraint, which those of a normal law of the parameters would
not. Directions that are on a bound or unidentified are held, as they are for standard errors.
"""

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.inference.optimiser.convergence import examine
from jaxterm.inference.optimiser.evaluations import run_task, visit
from jaxterm.inference.optimiser.lbfgs import Matrix, Vector
from jaxterm.inference.target import Target
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.cubature import normal_points
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.space import Space

_POINTS = 512


def plausible_parameters(target: Target, z: Vector, basis: Matrix, robust: bool) -> Params:
    """Equally likely parameters about the maximum `z`, along a first axis. They are not random."""
    point = run_task(target, visit(z))
    report, _ = run_task(target, examine(target, point, basis))
    variances, axes = np.linalg.eigh(report.sandwich() if robust else report.covariance)
    root = axes * np.sqrt(np.maximum(variances, 0))
    points = normal_points(_POINTS, len(z))[0]
    return jax.device_get(_constrained(target.space, z + points @ root.T))


@compiled(once=True)
def _constrained(space: Space, points: Float[Array, "K p"]) -> Params:
    return lax.map(space.constrain, points)[0]
