"""Draws from a posterior, and NUTS for a user's own log-likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from jaxtyping import Array, PRNGKeyArray

from jaxterm.errors import announce, require_count
from jaxterm.inference.mcmc import diagnostics
from jaxterm.inference.mcmc.chains import FEWEST_DRAWS, Run, require_room, run_chains
from jaxterm.inference.mcmc.nuts import TARGET_ACCEPTANCE, set_up_nuts
from jaxterm.inference.mcmc.sampler import Setup
from jaxterm.inference.mcmc.stopping import draws_for, limit_warning
from jaxterm.inference.mcmc.storage import Latent, Store
from jaxterm.inference.optimiser.maximum import starting_points
from jaxterm.inference.target import user_target
from jaxterm.numerics.arrays import as_key, precision_warnings
from jaxterm.numerics.copies import copied_on_access
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import Prior
from jaxterm.parameters.space import Space, require_free

KEPT_PATHS = 400
"""By default, at most this many whole latent paths are stored, over all chains."""

_MOST_CHAINS, _MOST_THINNING = 10**5, 10**8

_FORMATS = {"ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format, "r_hat": "{:.3f}".format}

ARVIZ_NAMES = {"log_density": "lp", "accept_nuts": "acceptance_rate"}


@copied_on_access("draws", "derived", "stats")
@dataclass(frozen=True, repr=False, eq=False)
class Samples:
    """Draws from a posterior, with their diagnostics. `print` shows their summary.

    Attributes:
        draws: The parameters' draws after warm-up, by name, each of shape (chains, draws, ...).
        derived: The draws of quantities that the model computes from the parameters, likewise.
        stats: The sampler's statistics for each draw, such as `log_density`, likewise.
        warnings: The reasons, if any, not to take the draws at face value.
    """

    draws: Params
    derived: Params
    stats: dict[str, np.ndarray]
    warnings: tuple[str, ...]
    _table: pd.DataFrame
    _latents: dict[str, Latent]
    _kept: np.ndarray
    _run: Run | None

    @property
    def params(self) -> Params:
        """The posterior mean of each parameter, by name."""
        return {name: x.mean((0, 1)) for name, x in self.draws.items()}

    @property
    def acceptance(self) -> Params:
        """The mean acceptance rate of each Metropolis step."""
        rates = {k: x.mean((0, 1)) for k, x in self.stats.items() if k.startswith("accept_")}
        rates |= {k: np.copy(x.mean) for k, x in self._latents.items() if k.startswith("accept_")}
        return {name.removeprefix("accept_"): rate for name, rate in rates.items()}

    @property
    def divergences(self) -> int:
        """The number of draws in which a trajectory of NUTS diverged. Zero for other samplers."""
        return int(np.count_nonzero(self.stats.get("diverging", 0)))

    def summary(self) -> pd.DataFrame:
        """Tabulate the posterior and the diagnostics of its draws.

        Returns:
            A row for each entry that varies, of a parameter or derived quantity. The columns are
            `mean`, `sd`, the 95% highest-density interval (`hpd_low`, `hpd_high`), the effective
            sample sizes (`ess_bulk`, `ess_tail`) and the rank-normalised `r_hat`.
        """
        return self._table.copy()

    def resume(self, draws: int = 1000, progress: bool | None = None) -> Self:
        """Continue the chains from where they stopped.

        Args:
            draws: How many draws to add to each chain.
            progress: Whether to show a progress bar. By default, only on a terminal.

        Returns:
            A new result with the old draws and the new, as if all had been asked for at first.

        Raises:
            InputError: If `draws` is not a positive whole number, or the run cannot be continued.
        """
        require_count("draws", draws)
        run = self._run_so_far()
        resumed = replace(self, **describe(run, run.store.count + draws, progress))
        announce(resumed.warnings)
        return resumed

    def to_arviz(self) -> Any:
        """Convert the draws for ArviZ's plots and diagnostics.

        Returns:
            An `InferenceData`, or an xarray `DataTree` from ArviZ 1.0 on and without ArviZ. Its
            groups include `posterior` and `sample_stats`.
        """
        return for_arviz(self._as_tree())

    def __str__(self) -> str:
        return "\n\n".join(self._sections())

    def __repr__(self) -> str:
        return str(self)

    def _run_so_far(self) -> Run:
        return cast(Run, self._run)

    def _sections(self) -> list[str]:
        chains, count = self.stats["log_density"].shape
        rates = ", ".join(f"{name} {np.mean(rate):.2f}" for name, rate in self.acceptance.items())
        head = f"{chains} chains of {count} draws."
        if rates:
            head += f" Acceptance: {rates}."
        if "diverging" in self.stats:
            head += f" Divergences: {self.divergences}."
        rows = self._table.rename_axis(None)
        table = rows.to_string(formatters=_FORMATS, float_format="{:.4g}".format)
        table = table if len(self._table) else "Every parameter is fixed."
        return [head, table, *(f"Warning: {warning}" for warning in self.warnings)]

    def _as_tree(self) -> Any:
        import xarray as xr

        def dataset(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
            def dims(name: str, x: np.ndarray) -> list[str]:
                return ["chain", "draw", *(f"{name}_dim_{i}" for i in range(x.ndim - 2))]

            data = xr.Dataset({name: (dims(name, x), x) for name, x in arrays.items()})
            return data.assign_coords({dim: np.arange(size) for dim, size in data.sizes.items()})

        stats = {ARVIZ_NAMES.get(name, name): x for name, x in self.stats.items()}
        groups = {"posterior": self.draws | self.derived, "sample_stats": stats}
        return xr.DataTree.from_dict({name: dataset(arrays) for name, arrays in groups.items()})


def for_arviz(tree: Any) -> Any:
    """A `DataTree` as the container that the installed ArviZ takes."""
    try:
        import arviz
    except ImportError:
        return tree
    old = int(arviz.__version__.split(".")[0]) < 1
    return arviz.InferenceData.from_datatree(tree) if old else tree


def nuts(
    log_likelihood: Callable[..., Array],
    parameters: Mapping[str, Parameter],
    data: Any = None,
    *,
    key: PRNGKeyArray,
    chains: int = 4,
    draws: int = 1000,
    warmup: int | None = None,
    priors: Mapping[str, Prior] | None = None,
    start: Params | None = None,
    fixed: Params | None = None,
    thin: int = 1,
    target_acceptance: float = TARGET_ACCEPTANCE,
    progress: bool | None = None,
) -> Samples:
    """Sample the posterior of your own log-likelihood by the No-U-Turn sampler.

    The chains start around the heaviest mode found. Draws that cannot be trusted come with a
    `ResultWarning`.

    Args:
        log_likelihood: A JAX function of `params`, a dict of arrays by name, or of `(params, data)`
            if `data` is given. It returns the total or its terms.
        parameters: A `Parameter` for each name. Each needs a prior, here or in `priors`.
        data: Any pytree of arrays. It can change from call to call without a new compilation.
        key: A JAX random key, or a whole number to use as a seed.
        chains: The number of chains.
        draws: The draws to keep of each chain, at least 8.
        warmup: The draws of each chain that tune the sampler and are discarded. By default 400.
        priors: Priors by name, which replace those declared.
        start: Starting values by name, for the search for the mode.
        fixed: Values to hold, by name, with NaN at any entries that are still to be sampled.
        thin: The number of transitions for each draw that is kept.
        target_acceptance: The mean acceptance rate, between 0 and 1, to which the step size is
            tuned. Raise it if draws diverge.
        progress: Whether to show a progress bar. By default, only on a terminal.

    Returns:
        The draws, with their summary and diagnostics.

    Raises:
        InputError: If an argument is invalid, a prior is missing, every parameter is fixed, or the
            call is made under a JAX trace.

    Examples:
        >>> def log_likelihood(params, y):
        ...     return -((y - params["mean"]) ** 2) / 2
        >>> parameters = {"mean": jt.Parameter(prior=jt.Normal(0, 10))}
        >>> y = np.array([1.0, 2.0, 3.0, 6.0])
        >>> samples = jt.nuts(log_likelihood, parameters, y, key=0, draws=2000)
        >>> samples.draws["mean"].shape, round(float(samples.params["mean"]))
        ((4, 2000), 3)
    """
    require_plan(chains, draws, warmup, thin)
    space = Space.of(parameters, fixed, priors)
    require_free(space)
    target = user_target("jt.nuts", log_likelihood, space, data)
    points, key = starting_points(space, [{}], start), as_key(key)
    setup = set_up_nuts(key, target, points, chains, target_acceptance)
    samples = Samples(**describe(new_run(key, setup, warmup, thin), draws, progress))
    announce(samples.warnings)
    return samples


def require_plan(chains: int, draws: int, warmup: int | None, thin: int) -> None:
    """Refuse invalid numbers of chains and draws, or more than the memory holds."""
    require_count("chains", chains, most=_MOST_CHAINS)
    require_count("draws", draws, FEWEST_DRAWS)
    require_count("warmup", warmup or 0, 0)
    require_count("thin", thin, most=_MOST_THINNING)
    require_room(chains, int(draws) + int(warmup or 0))


def new_run(
    key: PRNGKeyArray, setup: Setup, warmup: int | None, thin: int, paths: int = KEPT_PATHS
) -> Run:
    """A run that has made no draws, and will store at most about `paths` latent paths."""
    sampler, states, notes = setup
    store = Store(most_paths=max(paths // len(states), 1))
    warmup = sampler.warmup if warmup is None else int(warmup)
    return Run(sampler, key, states, warmup, int(thin), store, notes=notes)


def describe(run: Run, draws: int, progress: bool | None, ess: int | None = None) -> dict[str, Any]:
    """Run the chains to `draws` draws, or fewer that make `ess`. Gives the fields of `Samples`."""
    wanted = None if ess is None else lambda run: draws_for(ess, run)
    run, interrupted = run_chains(run, int(draws), progress, wanted)
    (values, stats), space = run.store.draws(), run.sampler.target.space
    labels, declared = diagnostics.varying_entries(space, values), space.declared
    if "diverging" in stats:
        stats["diverging"] = stats["diverging"] > 0
    params, table = {name: values[name] for name in declared}, diagnostics.summarise(values, labels)
    stopped = f"Interrupted after {run.store.count} of {draws} draws. resume() continues the run."
    warnings = [stopped] if interrupted else limit_warning(ess, table, draws)
    warnings += dict.fromkeys(run.notes)
    if separate := diagnostics.separate_modes(values, labels):
        warnings += separate + run.sampler.mode_warnings(params)
    warnings += diagnostics.convergence_warnings(table, stats) + diagnostics.slow_states(run)
    return {
        "draws": params,
        "derived": {name: x for name, x in values.items() if name not in declared},
        "stats": stats,
        "warnings": (*precision_warnings(), *warnings),
        "_table": table,
        "_latents": run.store.latents(),
        "_kept": run.store.kept(),
        "_run": run,
    }
