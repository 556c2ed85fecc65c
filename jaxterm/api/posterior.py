"""Bayesian inference for a model and a panel."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import jax
import numpy as np
import pandas as pd
from jaxtyping import PRNGKeyArray

from jaxterm.analysis.beliefs import Beliefs, has_no_filter
from jaxterm.api import posterior_files
from jaxterm.api.evidence import log_marginal_likelihood
from jaxterm.api.plans import plan_of, planned_sampler
from jaxterm.api.pointwise import with_log_likelihood
from jaxterm.api.problem import guesses, model_target, scarcity, with_frames, with_padding
from jaxterm.api.results import Result
from jaxterm.data.display import Table, as_html
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, announce, require_choice, require_count
from jaxterm.gibbs.methods import own_samplers
from jaxterm.gibbs.parts.yields import conditional_log_likelihood
from jaxterm.gibbs.paths import factor_paths
from jaxterm.inference.chains import Run
from jaxterm.inference.checkpoint import Checkpoint
from jaxterm.inference.maximum import starting_points
from jaxterm.inference.nuts import TARGET_ACCEPTANCE, set_up_nuts
from jaxterm.inference.sampler import Record, Sampler
from jaxterm.inference.samples import (
    KEPT_PATHS,
    Samples,
    describe,
    for_arviz,
    new_run,
    require_plan,
)
from jaxterm.inference.stopping import DRAWS, most_draws
from jaxterm.inference.storage import Latent
from jaxterm.models.base import Model
from jaxterm.models.one_series import SeriesModel, require_curve
from jaxterm.numerics.arrays import as_key
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import Prior

_AGREEING = 1.1


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Samples, Result):
    """Draws of a model's parameters and factors given a panel. `print` it for the summary."""

    model: Model
    panel: YieldPanel
    method: str
    _priors: Mapping[str, Prior]
    """Those that the user passed."""
    _checkpoint: Checkpoint | None
    """From the file that it was loaded from. It counts only until there is a `_run`."""

    @property
    def paths(self) -> np.ndarray:
        """The stored factor paths, as (chains, kept, dates, factors)."""
        return self._latents["factors"].paths

    def factors(
        self,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        frame = super().factors(kind, quantiles, parameter_uncertainty=parameter_uncertainty)
        if kind == "smoothed":
            # These moments are over all draws, and the quantiles over the stored paths only.
            mean, sd, _ = self._latents["factors"]
            own = quantiles is not None and self._under(parameter_uncertainty) is self
            moments = np.hstack([mean, sd]) if own else mean
            frame.iloc[:, : moments.shape[1]] = moments
        return frame

    def outlier_weights(self) -> pd.Series:
        """Each date's mean mixing variable, which divides its variances. Small for an outlier."""
        weight = self._latent("weight", "NelsonSiegel with heavy-tailed errors")
        return pd.Series(weight.mean, self.panel.dates, name="weight")

    def jumps(self) -> pd.DataFrame:
        """Each date's probability of a jump, and the jump's mean size if there was one."""
        owner = "ShortRateVolatility with jumps"
        probability, total = (self._latent(name, owner).mean for name in ("jump", "jump_size"))
        size = total / np.maximum(probability, np.finfo(float).tiny)
        return pd.DataFrame({"probability": probability, "size": size}, self.panel.dates)

    def dic(self) -> pd.Series:
        """The deviance information criterion given the factors, and its effective parameters."""
        require_curve(self.model)
        mean = -2 * self.stats["conditional_log_likelihood"].mean()
        weights = self._latents["weight"].mean if "weight" in self._latents else None
        factors = jax.numpy.asarray(self._latents["factors"].mean)
        at_mean = -2 * float(
            conditional_log_likelihood(self.model, self.params, self.panel, factors, weights)
        )
        return pd.Series({"dic": 2 * mean - at_mean, "p_d": mean - at_mean, "mean_deviance": mean})

    def marginal_likelihood(self, key: PRNGKeyArray | int = 0, points: int = 1000) -> pd.Series:
        """The log-density of the data under the priors, and its Monte Carlo standard error.

        It evaluates the likelihood at that many `points`, by the particle filter where need be.
        """
        if self.method == "nuts" and self.model.quasi_likelihood:
            raise InputError("A quasi-posterior has no marginal likelihood. Use method='gibbs'.")
        with _explained("has no marginal likelihood"):
            target = self._sampler().target
        if not self._table["r_hat"].max() < _AGREEING:
            announce([f"The chains of {self.model} disagree, so its marginal likelihood is rough."])
        found = log_marginal_likelihood(as_key(key), self.model, target, self._all(), points)
        return pd.Series(found, ["log_marginal_likelihood", "std_error"])

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """The draws as ArviZ's own container: `InferenceData`, or from ArviZ 1.0 a `DataTree`.

        The `log_likelihood` group, which `arviz.loo` needs, has a term for each date with data:
        their log-density conditional on the parameters and all earlier dates, with the factors
        integrated out. Where that takes the particle filter, it is for at most about 400 draws.
        `log_likelihood=False` leaves the group out, and saves its time.
        """
        tree = self._as_tree()
        if log_likelihood:
            tree = with_log_likelihood(tree, self.model, self.panel, self.method, self.draws)
        return for_arviz(tree)

    def save(self, path: str | Path) -> None:
        """Write the draws, the model and the panel as netCDF, for `jt.load` or for ArviZ.

        The chains' states go with them, so the loaded posterior can `resume`.
        """
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        if self._run is not None:
            plan = plan_of(self._run.sampler, self._priors, self._all())
            parts["_checkpoint"] = Checkpoint.of(self._run, plan)
        posterior_files.write(path, self._as_tree(), parts)

    def __str__(self) -> str:
        _, table, *warnings = self._sections()
        return "\n\n".join([self._head(), table, *self._pricing_sections(), *warnings])

    def _repr_html_(self) -> str:
        tables = [Table("Estimates", self.summary()), *self._pricing_tables()]
        return as_html(self._head(), self.warnings, tables)

    def _head(self) -> str:
        return "\n".join([f"{self.model}", f"{self.panel}", *self._facts()])

    def _facts(self) -> list[str]:
        quasi = self.method == "nuts" and self.model.quasi_likelihood
        method = self.method + " on the quasi-likelihood, so the posterior is approximate" * quasi
        return [f"Method: {method}. {self._sections()[0]}"]

    @property
    def _varies(self) -> bool:
        return True

    def _other_members(self) -> Callable[[], Params]:
        if has_no_filter(self.model) or self.model.quasi_likelihood:
            return partial(_no_point_estimate, self.model)
        return lambda: {name: np.asarray(value)[None] for name, value in self.params.items()}

    def _as_tree(self) -> Any:
        import xarray as xr

        tree, panel = super()._as_tree(), self.panel
        tree["observed_data"] = xr.Dataset(
            {"yields": (("date", "maturity"), np.asarray(panel.yields))},
            {"date": np.asarray(panel.dates), "maturity": panel.maturities},
        )
        return tree

    def _run_so_far(self) -> Run:
        if self._run is not None:
            return self._run
        paths = {name: latent.paths for name, latent in self._latents.items()}
        with _explained("cannot be resumed"):
            record = Record(self.draws | self.derived, paths, self.stats)
            return self._saved().run(self._sampler(), record)

    def _sampler(self) -> Sampler:
        if self._run is not None:
            return self._run.sampler
        plan = self._saved().plan()
        return planned_sampler(plan, self.model, self.panel, self.method, self._priors, self._all())

    def _saved(self) -> Checkpoint:
        if self._checkpoint is None:
            raise InputError(
                "an earlier jaxterm saved it, without its priors and its chains' states. Run "
                "jt.sample(post.model, post.panel, key) again, with any priors and fixed values "
                "that it had"
            )
        return self._checkpoint

    def _all(self) -> Params:
        """The draws of all chains, along one axis."""
        return {name: _pooled(x) for name, x in self.draws.items()}

    def _members(self) -> Params:
        return {name: _pooled(x[:, self._kept]) for name, x in self.draws.items()}

    def _beliefs(self, kind: str) -> Beliefs:
        if kind == "smoothed":
            return Beliefs(self._members(), _pooled(self.paths), None)
        return super()._beliefs(kind)

    def _origin(self) -> Beliefs:
        last = (self.stats.get(name) for name in ("last_factors", "last_regime"))
        factors, shares = (None if x is None else _pooled(x)[:, None] for x in last)
        return Beliefs(self._all(), cast(np.ndarray, factors), None, shares)

    def _latent(self, name: str, owner: str) -> Latent:
        if name not in self._latents:
            raise InputError(f"Only {owner} has this, but the model is {self.model}.")
        return self._latents[name]


@contextmanager
def _explained(consequence: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        reason = str(error).rstrip(".")
        raise InputError(f"This loaded posterior {consequence}: {reason}.") from None


def _no_point_estimate(model: Model) -> Params:
    raise InputError(
        f"{model} has no exact smoother, so the bands of its posterior always include the "
        "parameters. Leave parameter_uncertainty out."
    )


def _pooled(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(-1, *draws.shape[2:])


def sample(
    model: Model,
    panel: Any,
    key: PRNGKeyArray | int,
    method: str | None = None,
    chains: int = 4,
    draws: int = DRAWS,
    warmup: int | None = None,
    priors: Mapping[str, Prior] | None = None,
    *,
    start: Params | None = None,
    fixed: Params | None = None,
    thin: int = 1,
    paths: int = KEPT_PATHS,
    target_acceptance: float = TARGET_ACCEPTANCE,
    progress: bool | None = None,
    ess: int | None = None,
) -> Posterior:
    """Draw from the posterior of a model's parameters and factors.

    `method` is "nuts", "gibbs" or, for CIR, "single-move"; None picks the model's best exact one.
    `priors` replaces default priors by name. At most `paths` whole factor paths are stored, beside
    their moments over all draws. Ctrl-C returns the draws so far. A doubtful result warns.

    With `ess`, sampling stops once every parameter has that many effective draws. `draws` is then
    the limit for each chain, which by default allows 25 draws for each effective one. The default
    warm-up is then half as long.
    """
    require_plan(chains, draws, warmup, thin)
    require_count("paths", paths)
    draws = most_draws(draws, chains, ess)
    target, key = model_target(model, panel, fixed, priors), as_key(key)
    panel, samplers = target.data, own_samplers(model)
    method = next(iter(samplers), "nuts") if method is None else method
    require_choice(f"method for {type(model).__name__}", method, [*samplers, "nuts"])
    scarce = scarcity(panel, target.space.size) if target.space.size else None
    if not scarce or isinstance(model, SeriesModel):
        model.check(panel)
    target = with_frames(model, target)
    points = starting_points(target.space, guesses(model, target), start)
    setup_key, run_key = jax.random.split(key)
    if method == "nuts":
        plan = (points, chains, target_acceptance, factor_paths(model, panel), model.canonical)
        setup = set_up_nuts(setup_key, with_padding(model, target), *plan)
    else:
        setup = samplers[method].set_up(setup_key, model, target, points, chains)
    notes = [f"{scarce} The posterior rests on the priors."] if scarce else []
    setup = setup._replace(notes=(*model.data_cautions(panel), *notes, *setup.notes))
    if ess is not None and warmup is None:
        warmup = setup.sampler.warmup // 2
    run = new_run(run_key, setup, warmup, thin, paths)
    run = replace(run, dates=len(panel)) if method == "nuts" else run
    parts = describe(run, draws, progress, ess)
    parts |= {"_priors": dict(priors or {}), "_checkpoint": None}
    posterior = Posterior(**parts, model=model, panel=panel, method=method)
    announce(posterior.warnings)
    return posterior
