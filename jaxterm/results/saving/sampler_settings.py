"""What a sampler was built from, as plain JSON values, and the sampler again from those."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.inference.mcmc.nuts import Nuts
from jaxterm.inference.mcmc.sampler import Sampler
from jaxterm.inference.target import same_log_density
from jaxterm.io import plain
from jaxterm.models.curve_model import Model
from jaxterm.models.shared.factor_paths import factor_paths
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.programs import prepare_process
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import Prior, from_plain, to_plain
from jaxterm.parameters.space import Space
from jaxterm.results.targets import for_sampling, model_target, with_padding

_CHECKED_DRAWS = 8


def settings_of(sampler: Sampler, given: Collection[str], draws: Params) -> dict[str, Any]:
    """`given` names the priors that the user passed. `draws` have one leading axis."""
    space = sampler.target.space
    priors = {x.name: to_plain(x.parameter.prior) for x in space.slots if x.free.any()}
    return {
        # A function that the model itself declares comes back with the model.
        "priors": {name: x for name, x in priors.items() if x or name in given},
        "fixed": {
            slot.name: plain.from_array(np.where(slot.pinned, space.pins[slot.name], np.nan))
            for slot in space.slots
            if slot.pinned.any()
        },
        "target_acceptance": float(sampler.acceptance) if isinstance(sampler, Nuts) else None,
        "padded_dates": len(sampler.target.data),
        "shortcut": sampler.target.shortcut is not None,
        "log_priors": plain.from_array(_log_priors(space, draws)),
    }


def sampler_from_settings(
    plan: dict[str, Any],
    model: Model,
    panel: YieldPanel,
    method: str,
    given: Mapping[str, Prior],
    draws: Params,
) -> Sampler:
    """`given` are the priors that the user passed to `jt.load`."""
    if lacking := [name for name, x in plan["priors"].items() if not x and name not in given]:
        entries = ", ".join(f"{name!r}: ..." for name in lacking)
        raise InputError(
            "a file cannot hold priors that are your own functions. Pass them again, as "
            f"jt.load(path, priors={{{entries}}})"
        )
    priors = {name: from_plain(x) for name, x in plan["priors"].items() if x} | dict(given)
    fixed = {name: plain.to_array(x) for name, x in plan["fixed"].items()}
    target = for_sampling(model, model_target(model, panel, fixed, priors))
    if not same_log_density(_log_priors(target.space, draws), plain.to_array(plan["log_priors"])):
        raise InputError(
            "its priors are not those that it was sampled under. Pass jt.load the same priors and "
            "model that jt.sample had, or run jt.sample again"
        )
    if method != "nuts":
        is_padded = plan.get("padded_dates", len(panel)) > len(panel)
        return model.gibbs_samplers[method](
            with_padding(model, target) if is_padded else target, model
        )
    target = with_padding(model, target)
    target = target if plan.get("shortcut") else replace(target, shortcut=None)
    return Nuts.on(target, plan["target_acceptance"], factor_paths(model, panel))


def _log_priors(space: Space, draws: Params) -> Float[np.ndarray, " checked"]:
    prepare_process()
    rows = np.linspace(0, len(next(iter(draws.values()))) - 1, _CHECKED_DRAWS).astype(int)
    return np.array([_log_prior(space, {name: x[i] for name, x in draws.items()}) for i in rows])


_log_prior = compiled(Space.log_prior, once=True)
