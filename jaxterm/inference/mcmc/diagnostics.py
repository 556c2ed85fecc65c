"""Summaries of draws, and the reasons to distrust them (Vehtari et al. 2021)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.inference.mcmc import mixing
from jaxterm.inference.mcmc.chains import Run
from jaxterm.inference.mcmc.nuts import MOST_DOUBLINGS
from jaxterm.parameters.labels import Entry, entry_draws, entry_labels
from jaxterm.parameters.space import Space

R_HAT_LIMIT = 1.01
ESS_PER_CHAIN = 100
STATE_ESS_PER_CHAIN = 25
"""For the worst of a path's many dates. With four chains, its mean is then off by 0.1 sd."""
_ROUNDING = 1e-6
"""A path is drawn from square roots of variances, which keep only half the digits."""
_COLUMNS = ("mean", "sd", "hpd_low", "hpd_high", "ess_bulk", "ess_tail", "r_hat")
_CURE = "Continue with resume(), or run again with a larger warmup or thin."


def varying_entries(space: Space, values: dict[str, np.ndarray]) -> dict[str, Entry]:
    """The entries of the parameters and derived quantities that are not fixed."""

    def varies(name: str, index: tuple[int, ...]) -> bool:
        if name in space.declared:
            return not space.slot(name).pinned[index]
        return bool(np.ptp(entry_draws(values, (name, index))))

    labels = entry_labels(space, {name: values[name].shape[2:] for name in sorted(values)})
    return {label: entry for label, entry in labels.items() if varies(*entry)}


def summarise(draws: Mapping[str, np.ndarray], labels: Mapping[str, Entry]) -> pd.DataFrame:
    """A row for each entry that varies: moments, the 95% HPD interval and diagnostics."""
    if not labels:
        return pd.DataFrame(columns=_COLUMNS, index=pd.Index([], name="parameter"), dtype=float)
    columns = np.stack([entry_draws(draws, entry) for entry in labels.values()], axis=-1)
    pooled = columns.reshape(-1, len(labels))
    moments = pooled.mean(0), pooled.std(0, ddof=1), *shortest_interval(pooled, 0.95)
    checks = mixing.bulk_size(columns), mixing.tail_size(columns), mixing.r_hat(columns)
    index = pd.Index(list(labels), name="parameter")
    return pd.DataFrame(np.column_stack([*moments, *checks]), index, _COLUMNS)


def shortest_interval(
    draws: Float[np.ndarray, "N p"], mass: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the shortest interval that holds `mass` of the draws."""
    ordered, span = np.sort(draws, axis=0), int(mass * len(draws))
    first = (ordered[span:] - ordered[: len(draws) - span]).argmin(0)
    return ordered[first, np.arange(len(first))], ordered[first + span, np.arange(len(first))]


def convergence_warnings(table: pd.DataFrame, stats: Mapping[str, np.ndarray]) -> list[str]:
    """What is wrong with a run, and what to do about it."""
    chains, found = len(stats["log_density"]), []
    if divergent := np.count_nonzero(stats.get("diverging", 0)):
        found.append(
            f"{divergent} of {stats['diverging'].size} draws diverged, so some of the posterior "
            "may be missed. Raise target_acceptance toward 0.99, or tighten the priors."
        )
    if np.mean(stats.get("n_steps", 0) >= 2**MOST_DOUBLINGS - 1) > 0.05:
        found.append(
            "NUTS often reached its longest trajectory, so the posterior is far from normal. "
            "Use fewer factors, or tighter priors."
        )
    # A chain that never moves has no R-hat at all.
    r_hat = table["r_hat"].fillna(np.inf)
    if r_hat.max() > R_HAT_LIMIT:
        found.append(
            f"R-hat is over {R_HAT_LIMIT} for {(r_hat > R_HAT_LIMIT).sum()} of {len(r_hat)} "
            f"quantities (worst: {r_hat.idxmax()}, {r_hat.max():.3f}), so the chains do not agree "
            f"yet. {_CURE}"
        )
    effective = table[["ess_bulk", "ess_tail"]].min(axis=1).fillna(0)
    if effective.min() < ESS_PER_CHAIN * chains:
        found.append(
            f"The effective sample size is only {effective.min():.0f} for {effective.idxmin()}, "
            f"under {ESS_PER_CHAIN} a chain. {_CURE}"
        )
    return found


def low_ess_warnings(
    sizes: Float[np.ndarray, "T *d"], least: float, cure: str = _CURE
) -> list[str]:
    """A warning if the effective sample size of a latent path is under `least` on any date."""
    worst = sizes.reshape(len(sizes), -1).min(1)
    if not worst.min() < least:
        return []
    return [
        f"The effective sample size of the states is under {least:.0f} in {(worst < least).sum()} "
        f"of {len(worst)} rows (worst: row {worst.argmin()}, {worst.min():.0f}), so the draws may "
        f"miss part of their law there. {cure}"
    ]


def slow_states(run: Run) -> list[str]:
    """`low_ess_warnings` for a run's factors, leaving out those that are observed."""
    if "factors" not in (latents := run.store.latents()):
        return []
    mean, sd, _ = latents["factors"]
    # A factor that is observed has nothing to mix: its draws differ by rounding errors at most.
    if run.sampler.draws_paths_exactly:
        unknown = sd > _ROUNDING * np.hypot(mean, sd).max(0)
    else:
        unknown = (sd > 0).any(0)
    sizes = np.where(unknown, run.store.effective_sizes("factors"), np.inf)
    return low_ess_warnings(sizes, STATE_ESS_PER_CHAIN * len(run.states))


def separate_modes(draws: Mapping[str, np.ndarray], labels: Mapping[str, Entry]) -> list[str]:
    """A warning if the chains fall into groups whose draws of some quantity hardly overlap."""
    widest, message = 0.0, []
    for label, entry in labels.items():
        values = entry_draws(draws, entry)
        order = np.argsort(np.median(values, axis=1))
        low, middle, high = np.quantile(values[order], [0.01, 0.5, 0.99], axis=1)
        for split in range(1, len(order)):
            gap = (low[split:].min() - high[:split].max()) / (np.ptp(values) or 1.0)
            if gap > widest:
                widest = gap
                lower, upper = sorted(order[:split].tolist()), sorted(order[split:].tolist())
                message = [
                    f"The chains are in separate modes: {label} is near "
                    f"{middle[:split].mean():.4g} in chains {lower} and near "
                    f"{middle[split:].mean():.4g} in chains {upper}. The summary pools them "
                    "by their number of chains, so read the draws chain by chain."
                ]
    return message
