"""The terms of the log-likelihood at a posterior's draws, for ArviZ's `loo` and `waic`.

    log p(y | parameters) = sum_t log p(y_t | y_1, ..., y_{t-1}, parameters)

The factors are integrated out. Given them, a date's yields would all but predict themselves.
"""

import math
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import announce
from jaxterm.models.curve_model import Model
from jaxterm.models.padding import padded
from jaxterm.models.particle_filter import filter_and_path
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.programs import prepare_process
from jaxterm.numerics.threads import on_all_cores
from jaxterm.parameters.declaration import Params

_MOST_NUMBERS, _MOST_SIMULATED, _PARTICLES = 5 * 10**7, 400, 256
_CONDITIONAL_ON = "the parameters and all earlier dates, with the factors integrated out"


def with_log_likelihood(
    tree: Any, model: Model, panel: YieldPanel, method: str, draws: Params
) -> Any:
    """ArviZ's `tree` of those draws, with a `log_likelihood` group."""
    import xarray as xr

    chains, count = next(iter(draws.values())).shape[:2]
    scored = _scored_dates(model, panel)
    # NUTS samples under the model's own filter, and importance weights need that same likelihood.
    simulated = model.particle_proposal is not None and method != "nuts"
    stride = math.ceil(chains * count * len(panel) / _MOST_NUMBERS)
    if simulated:
        stride = max(stride, math.ceil(chains * count / _MOST_SIMULATED))
    terms = _terms(model, panel, {name: x[:, ::stride] for name, x in draws.items()}, simulated)
    terms = terms[..., scored]
    if not np.isfinite(terms).all():
        announce(
            [f"Some log-likelihood terms of {model} are not finite, so ArviZ's loo will fail."]
        )
    coordinates = {
        "chain": np.arange(chains),
        "draw": np.arange(0, count, stride),
        "date": as_coordinate(panel.dates)[scored],
    }
    own = "the quasi-likelihood's filter" if model.quasi_likelihood else "the model's filter"
    source = f"the particle filter, with {_PARTICLES} particles" if simulated else own
    tree["log_likelihood"] = xr.Dataset(
        {"yields" if model.describes_rates else "values": (list(coordinates), terms)},
        coordinates,
        {"conditional_on": _CONDITIONAL_ON, "computed_by": source},
    )
    return tree


def as_coordinate(dates: pd.Index) -> np.ndarray:
    """A netCDF file has no periods, so each is dated by its start."""
    return np.asarray(dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates)


def _scored_dates(model: Model, panel: YieldPanel) -> Bool[np.ndarray, " T"]:
    scored = ~np.isnan(panel.observations).all(1)
    scored[: model.conditioning_dates] = False
    return scored


def _terms(
    model: Model, panel: YieldPanel, draws: Params, simulated: bool
) -> Float[np.ndarray, "chains draws T"]:
    prepare_process()
    data = jax.device_put(panel if simulated else padded(model, panel))
    terms = np.empty((*next(iter(draws.values())).shape[:2], len(panel)))

    def fill(case: tuple[int, tuple[int, ...]]) -> None:
        seed, index = case
        params = {name: x[index] for name, x in draws.items()}
        found = (
            _simulated(model, params, data, seed) if simulated else _filtered(model, params, data)
        )
        terms[index] = np.asarray(found)[: len(panel)]

    first, *rest = enumerate(np.ndindex(terms.shape[:2]))
    # Compiling on every core at once would only be slower.
    fill(first)
    on_all_cores(fill, rest)
    return terms


@compiled(static_argnums=0)
def _filtered(model: Model, params: Params, panel: YieldPanel) -> Float[Array, " T"]:
    return model.filter(params, panel).log_densities


@compiled(static_argnums=0)
def _simulated(model: Model, params: Params, panel: YieldPanel, seed: int) -> Float[Array, " T"]:
    return filter_and_path(jax.random.key(seed), model, params, panel, _PARTICLES)[0].log_densities
