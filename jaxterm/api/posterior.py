"""Bayesian inference for a model and a panel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
from jaxtyping import PRNGKeyArray

from jaxterm.api.problem import model_target, scarcity
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import announce, require_choice, require_count
from jaxterm.gibbs.methods import own_samplers
from jaxterm.gibbs.paths import FactorPaths
from jaxterm.inference.maximum import starting_points
from jaxterm.inference.nuts import TARGET_ACCEPTANCE, set_up_nuts
from jaxterm.inference.samples import KEPT_PATHS, Samples, describe, new_run, require_plan
from jaxterm.models.base import Model
from jaxterm.models.parameter import Params
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.priors import Prior


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Samples):
    """Draws of a model's parameters and factors given a panel. `print` it for the summary."""

    model: Model
    panel: YieldPanel
    method: str


def sample(
    model: Model,
    panel: Any,
    key: PRNGKeyArray,
    method: str | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int | None = None,
    priors: Mapping[str, Prior] | None = None,
    *,
    start: Params | None = None,
    fixed: Params | None = None,
    thin: int = 1,
    paths: int = KEPT_PATHS,
    target_acceptance: float = TARGET_ACCEPTANCE,
    progress: bool | None = None,
) -> Posterior:
    """Draw from the posterior of a model's parameters and factors.

    `method` is "nuts", "gibbs" or, for CIR, "single-move"; None picks the model's best exact one.
    `priors` replaces default priors by name. At most `paths` whole factor paths are stored, beside
    their moments over all draws. Ctrl-C returns the draws so far. A doubtful result warns.
    """
    require_plan(chains, draws, warmup, thin)
    require_count("paths", paths)
    target, key = model_target(model, panel, fixed, priors), as_key(key)
    panel, samplers = target.data, own_samplers(model)
    method = next(iter(samplers), "nuts") if method is None else method
    require_choice(f"method for {type(model).__name__}", method, [*samplers, "nuts"])
    scarce = scarcity(panel, target.space.size)
    if not scarce:
        model.check(panel)
    points = starting_points(target.space, [{}] if scarce else model.starts(panel), start)
    setup_key, run_key = jax.random.split(key)
    if method == "nuts":
        setup = set_up_nuts(
            setup_key, target, points, chains, target_acceptance, FactorPaths(model)
        )
    else:
        setup = samplers[method](setup_key, model, target, points, chains)
    if scarce:
        setup = setup._replace(notes=(f"{scarce} The posterior rests on the priors.", *setup.notes))
    fields = describe(new_run(run_key, setup, warmup, thin, paths), draws, progress)
    posterior = Posterior(**fields, model=model, panel=panel, method=method)
    announce(posterior.warnings)
    return posterior
