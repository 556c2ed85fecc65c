"""The parametric bootstrap: estimates from data that are simulated at given parameters."""

from dataclasses import dataclass, replace

import jax
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, PRNGKeyArray

from jaxterm.errors import require_memory
from jaxterm.inference.optimiser.evaluations import run_task
from jaxterm.inference.optimiser.lbfgs import Matrix, Vector
from jaxterm.inference.optimiser.refit import Estimate, refit
from jaxterm.inference.optimiser.search import climb
from jaxterm.inference.target import Target
from jaxterm.models.curve_model import Model
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.batching import replicate_locally
from jaxterm.numerics.progress import progress_bar
from jaxterm.numerics.threads import on_accelerator, on_all_cores
from jaxterm.parameters.declaration import Params
from jaxterm.results.targets import with_padding


def bootstrap_refits(
    model: Model,
    params: Params,
    target: Target,
    z: Vector,
    basis: Matrix,
    key: PRNGKeyArray | int,
    count: int,
    progress: bool | None,
) -> Estimate:
    """Each climbs from `z`, the coordinates of `params`. Their standard errors are left out.

    An accelerator takes many at once. A CPU reuses the program that the fit has compiled.
    """
    if on_accelerator():
        one = Partial(_Replication(model), params, target, z, basis)
        return replicate_locally(one, key, count, progress=progress)
    require_memory(f"{count:,} replications", count, 32 * len(params) + len(z))
    key = as_key(key)
    with progress_bar("Refitting", count, progress) as advance:

        def replication(number: int) -> Estimate:
            data = model.simulate(jax.random.fold_in(key, number), params, target.data)[1]
            own = with_padding(model, replace(target, data=data))
            report = run_task(own, climb(own, z, basis))
            estimates = {name: report.point.reported[name].copy() for name in params}
            advance(1)
            return Estimate(estimates, {}, report.point.terms.sum(), np.bool_(report.converged))  # type: ignore[arg-type]

        found = [replication(0), *on_all_cores(replication, range(1, count))]  # The first compiles.
    return jax.tree.map(lambda *x: np.stack(x), *found)


@dataclass(frozen=True)
class _Replication:
    model: Model

    def __call__(
        self, params: Params, target: Target, z: Array, basis: Array, key: PRNGKeyArray
    ) -> Estimate:
        data = self.model.simulate(key, params, target.data)[1]
        return refit(replace(target, data=data), z, basis)._replace(std_errors={})
