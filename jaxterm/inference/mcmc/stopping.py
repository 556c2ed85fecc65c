"""Sampling until there are enough effective draws.

When to check depends on the draws alone, never on the clock, so one key stops at one draw.
"""

import math

import numpy as np
import pandas as pd

from jaxterm.errors import require_count
from jaxterm.inference.mcmc.chains import Run
from jaxterm.inference.mcmc.diagnostics import R_HAT_LIMIT, slow_states, summarise, varying_entries

_FIRST_CHECK, _DRAWS_PER_EFFECTIVE = 50, 25


class _Default(int):
    """A number that the caller left out."""


DRAWS = _Default(1000)


def most_draws(draws: int, chains: int, ess: int | None) -> int:
    """The limit for each chain: the caller's, or else one that grows with `ess`."""
    if ess is None:
        return draws
    require_count("ess", ess)
    return max(draws, _DRAWS_PER_EFFECTIVE * int(ess) // chains) if draws is DRAWS else draws


def draws_for(ess: int, run: Run) -> int:
    """The draws of each chain at which to check again: the present number, if it is enough.

    Near 400 effective draws R-hat or a state is often just past its limit by chance. So chains
    that have `ess` go on until none is, or they have twice as many.
    """
    count = run.store.count
    if not count:
        return max(_FIRST_CHECK, math.ceil(ess / len(run.states)))
    values = run.store.draws()[0]
    table = summarise(values, varying_entries(run.sampler.target.space, values))
    share = _least_size(table) / ess
    if share >= 2 or (share >= 1 and not (table["r_hat"].max() > R_HAT_LIMIT or slow_states(run))):
        return count
    return math.ceil(count * np.clip(1 / max(share, 0.1), 1.15, 1.6))


def limit_warning(ess: int | None, table: pd.DataFrame, draws: int) -> list[str]:
    """A warning if the run stopped at its limit of `draws`, short of `ess`."""
    if ess is None or _least_size(table) >= ess:
        return []
    return [
        f"Stopped at the limit of {draws} draws a chain, with an effective sample size of "
        f"{_least_size(table):.0f} where {ess} was asked for. Raise the limit with draws=, or "
        "continue with resume()."
    ]


def _least_size(table: pd.DataFrame) -> float:
    return float(np.nan_to_num(table[["ess_bulk", "ess_tail"]].to_numpy()).min(initial=np.inf))
