"""Bayesian inference for a model and a panel."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import PRNGKeyArray
from numpy.typing import ArrayLike

from jaxterm.analysis.bands import Quantiles
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.marginal_likelihood import log_marginal_likelihood
from jaxterm.analysis.pointwise_likelihood import as_coordinate, with_log_likelihood
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.display import Table, as_html
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, announce, require_choice, require_count
from jaxterm.inference.mcmc.chains import Run
from jaxterm.inference.mcmc.checkpoint import Checkpoint
from jaxterm.inference.mcmc.nuts import TARGET_ACCEPTANCE, set_up_nuts
from jaxterm.inference.mcmc.sampler import Record, Sampler
from jaxterm.inference.mcmc.samples import (
    KEPT_PATHS,
    Samples,
    describe,
    for_arviz,
    new_run,
    require_plan,
)
from jaxterm.inference.mcmc.stopping import DRAWS, most_draws
from jaxterm.inference.mcmc.storage import Latent
from jaxterm.inference.optimiser.maximum import starting_points
from jaxterm.models.curve_model import Model, require_curve
from jaxterm.models.identity import snapshot
from jaxterm.models.mixture_accuracy import mixture_cautions
from jaxterm.models.shared.factor_paths import factor_paths
from jaxterm.models.shared.pricing_errors import conditional_log_likelihood
from jaxterm.models.subclasses import usable_samplers
from jaxterm.numerics.arrays import as_key
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import Prior
from jaxterm.results.estimates import posterior_as_latex
from jaxterm.results.result import Result
from jaxterm.results.saving import posterior_file
from jaxterm.results.saving.sampler_settings import sampler_from_settings, settings_of
from jaxterm.results.targets import (
    for_sampling,
    guesses,
    model_cautions,
    model_target,
    require_likelihood_estimator,
    too_few_data,
    with_padding,
)

_AGREEING = 1.1


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Samples, Result):
    """Draws of a model's parameters and factors from `jt.sample`. `print` it for the summary.

    Attributes:
        model: The model.
        panel: The data.
        method: The sampler: `"nuts"`, `"gibbs"` or `"single-move"`.
        draws: The parameters by name, as (chains, draws, ...) arrays. Rates are in decimals per
            year.
        derived: Further quantities that the model computes from each draw, in the same layout.
        stats: The sampler's statistics for each draw, such as `log_density`.
        warnings: Reasons to distrust the result.
    """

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
        return self._latents["factors"].paths.copy()

    def factors(
        self,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        frame = super().factors(kind, quantiles, parameter_uncertainty=parameter_uncertainty)
        if kind == "smoothed":
            # These moments are over all draws, and the quantiles over the stored paths only.
            mean, sd, _ = self._latents["factors"]
            own = quantiles is not None and parameter_uncertainty in (None, True)
            moments = np.hstack([mean, sd]) if own else mean
            frame.iloc[:, : moments.shape[1]] = moments
        return frame

    def outlier_weights(self) -> pd.Series:
        """Give each date's mean mixing variable, which divides the variances of its errors.

        Returns:
            A weight for each date. It is near one on most dates, and small for an outlier.

        Raises:
            InputError: If the model is not `NelsonSiegel` with heavy-tailed errors.
        """
        weight = self._latent("weight", "NelsonSiegel with heavy-tailed errors")
        return pd.Series(weight.mean, self.panel.dates, name="weight", copy=True)

    def jumps(self) -> pd.DataFrame:
        """Give each date's probability of a jump in the short rate.

        Returns:
            By date, the `probability`, and the mean `size` of the jump in the log rate if there was
            one.

        Raises:
            InputError: If the model is not `ShortRateVolatility`.
        """
        owner = "ShortRateVolatility with jumps"
        probability, total = (self._latent(name, owner).mean for name in ("jump", "jump_size"))
        size = total / np.maximum(probability, np.finfo(float).tiny)
        return pd.DataFrame({"probability": probability, "size": size}, self.panel.dates)

    def dic(self) -> pd.Series:
        """Compute the deviance information criterion, conditional on the factors.

        Returns:
            The `dic`, where lower is better, the effective number of parameters `p_d`, and the
            `mean_deviance`.

        Raises:
            InputError: If the model has no yield curve.
        """
        require_curve(self.model)
        if self.panel.block(Bonds).columns:
            raise InputError(
                "The DIC is for yields. With bond prices, compare by marginal_likelihood()."
            )
        if self._estimated.predictor() is not self.model:
            raise InputError(
                f"The DIC needs pricing and dynamics, but {type(self.model).__name__} replaces "
                "them by its state_space. Compare by marginal_likelihood() instead."
            )
        mean = -2 * self.stats["conditional_log_likelihood"].mean()
        weights = self._latents["weight"].mean if "weight" in self._latents else None
        factors = jax.numpy.asarray(self._latents["factors"].mean)
        at_mean = -2 * float(
            conditional_log_likelihood(self.model, self.params, self.panel, factors, weights)
        )
        return pd.Series({"dic": 2 * mean - at_mean, "p_d": mean - at_mean, "mean_deviance": mean})

    def marginal_likelihood(self, key: PRNGKeyArray | int = 0, points: int = 1000) -> pd.Series:
        """Estimate the log-density of the data under the priors, by importance sampling.

        Args:
            key: A JAX random key, or a whole number as a seed.
            points: The number of points at which to evaluate the likelihood, by the particle filter
                where need be.

        Returns:
            The `log_marginal_likelihood` of the yields in decimals, and its Monte Carlo
            `std_error`.

        Raises:
            InputError: For a quasi-posterior, a model with shrinkage, or too few draws.
        """
        if self.method == "nuts" and self.model.quasi_likelihood:
            raise InputError("A quasi-posterior has no marginal likelihood. Use method='gibbs'.")
        with _explained("has no marginal likelihood"):
            target = self._sampler().target
        if self.model.particle_proposal:  # Blank dates would only cost it time.
            target = replace(target, data=self.panel)
        if not self._table["r_hat"].max() < _AGREEING:
            announce([f"The chains of {self.model} disagree, so its marginal likelihood is rough."])
        found = log_marginal_likelihood(
            as_key(key), self.model, target, self._pooled_draws(), points
        )
        return pd.Series(found, ["log_marginal_likelihood", "std_error"])

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """Convert the draws for ArviZ.

        Args:
            log_likelihood: Whether to add the group that `arviz.loo` needs, which takes some time.
                It has a term for each date with data: their log-density conditional on the
                parameters and all earlier dates, with the factors integrated out. Where that takes
                the particle filter, it is for at most about 400 draws.

        Returns:
            ArviZ's own container: `InferenceData`, or from ArviZ 1.0 a `DataTree`.
        """
        tree = self._as_tree()
        if log_likelihood:
            tree = with_log_likelihood(tree, self.model, self.panel, self.method, self.draws)
        return for_arviz(tree)

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""Give the posterior as a table for a paper, with standard deviations in brackets.

        A deviation has two significant digits. Its mean and its 95% highest-density interval are
        rounded at the same place. The effective sample size and R-hat follow.

        Args:
            caption: Plain text, which is escaped. With a caption or a label the table floats.
            label: The key for `\ref`, such as `"tab:estimates"`.

        Returns:
            A `tabular` for the booktabs package. Names are escaped, and a column gives the units.

        Raises:
            InputError: If the label has a character that LaTeX cannot take in one.
        """
        return posterior_as_latex(self, caption, label)

    def save(self, path: str | Path) -> None:
        """Write the draws, the model and the panel as netCDF, for `jt.load` or for ArviZ.

        The chains' states go with them, so the loaded posterior can `resume`.

        Args:
            path: The file. It is replaced only once the new one is whole.

        Raises:
            InputError: If the file cannot be written.
        """
        self._write(path)

    def _write(self, path: str | Path, applied_to: YieldPanel | None = None) -> None:
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        if self._run is not None:
            plan = settings_of(self._run.sampler, self._priors, self._pooled_draws())
            parts["_checkpoint"] = Checkpoint.of(self._run, plan)
        posterior_file.write(path, self._as_tree(), parts, applied_to)

    def __str__(self) -> str:
        _, table, *warnings = self._sections()
        return "\n\n".join([self._head(), table, *self._error_sections(), *warnings])

    def _repr_html_(self) -> str:
        tables = [Table("Estimates", self.summary()), *self._error_tables()]
        return as_html(self._head(), self.warnings, tables)

    def _head(self) -> str:
        return "\n".join([f"{self.model}", f"{self.panel}", *self._facts()])

    def _facts(self) -> list[str]:
        method = self.method
        if method == "nuts" and self.model.quasi_likelihood:
            method += " on the quasi-likelihood, so the posterior is approximate"
        return [f"Method: {method}. {self._sections()[0]}"]

    @cached_property
    def _estimated(self) -> EstimatedModel:
        kept = {name: _pooled(x[:, self._kept]) for name, x in self.draws.items()}
        paths = StateEstimates(kept, _pooled(self._latents["factors"].paths), None)
        last = {name: _pooled(x)[:, None] for name, x in self.stats.items()}
        ends = StateEstimates(
            self._pooled_draws(), last["last_factors"], None, last.get("last_regime")
        )
        # NUTS samples under the model's own filter, which may not be the exact one.
        exact = self.model.particle_proposal is not None and self.method != "nuts"
        return EstimatedModel(self.model, self.panel, kept, self._mean_draw, exact, paths, ends)

    def _mean_draw(self) -> Params:
        if self.model.quasi_likelihood or not self.model.has_likelihood:
            raise InputError(
                f"{self.model} has no exact smoother, so the bands of its posterior always include "
                "the parameters. Leave parameter_uncertainty out."
            )
        return {name: np.asarray(value)[None] for name, value in self.params.items()}

    def _as_tree(self) -> Any:
        import xarray as xr

        tree, panel = super()._as_tree(), self.panel
        if self.model.describes_rates:
            name, columns = "yields", {"maturity": panel.maturities}
        else:
            name, columns = "values", {"series": np.array(panel.labels)}
        observed = {name: (("date", *columns), np.asarray(panel.values))}
        tree["observed_data"] = xr.Dataset(
            observed, {"date": as_coordinate(panel.dates), **columns}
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
        return sampler_from_settings(
            plan, self.model, self.panel, self.method, self._priors, self._pooled_draws()
        )

    def _saved(self) -> Checkpoint:
        if self._checkpoint is None:
            raise InputError(
                "an earlier jaxterm saved it, without its priors and its chains' states. Run "
                "jt.sample(post.model, post.panel, key) again, with any priors and fixed values "
                "that it had"
            )
        return self._checkpoint

    def _pooled_draws(self) -> Params:
        """The draws of all chains, along one axis."""
        return {name: _pooled(x) for name, x in self.draws.items()}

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


def _pooled(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(-1, *draws.shape[2:])


def sample(
    model: Any,
    panel: YieldPanel | ArrayLike,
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

    Ctrl-C returns the draws so far. A result that cannot be trusted gives a `jt.ResultWarning`, and
    keeps it in its `warnings`.

    Args:
        model: Any model, built in or your own.
        panel: The data, as in `jt.fit`, or one series for a model of one.
        key: A JAX random key, or a whole number as a seed.
        method: `"nuts"`, `"gibbs"` or, for CIR, `"single-move"`. By default the model's best exact
            one.
        chains: The number of chains.
        draws: The number of draws in each chain. With `ess` it is their limit, which by default
            allows 25 draws for each effective one.
        warmup: The number of draws to tune on first. By default the sampler's own, or half of that
            with `ess`.
        priors: Priors by name, in place of the model's own, such as `{"decay": jt.Gamma(2, 3)}`.
        start: The first starting values of the search for the mode, as in `jt.fit`.
        fixed: Values to hold, as in `jt.fit`.
        thin: Keep one draw in this many.
        paths: The most whole factor paths to store, beside their moments over all draws.
        target_acceptance: That of NUTS. Raise it if draws diverge.
        progress: Whether to show a progress bar. By default a terminal gets one.
        ess: If given, stop once every parameter has that many effective draws.

    Returns:
        A `jt.Posterior`, which answers the same questions as a fit, with bands that include the
        parameters. Rates are in decimals per year.

    Raises:
        InputError: If the model cannot take the panel or the method, or a parameter has no prior.

    Examples:
        >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
        >>> posterior = jt.sample(jt.Vasicek(1), panel, key=0, chains=2, target_acceptance=0.95)
        >>> posterior.draws["mean_rate"].shape
        (2, 1000)
    """
    require_plan(chains, draws, warmup, thin)
    require_count("paths", paths)
    draws = most_draws(draws, chains, ess)
    model = snapshot(model)
    target, key = model_target(model, panel, fixed, priors), as_key(key)
    require_likelihood_estimator(model, "posterior to sample")
    panel, samplers = target.data, usable_samplers(model, target.data)
    method = next(iter(samplers), "nuts") if method is None else method
    require_choice(f"method for {type(model).__name__}", method, [*samplers, "nuts"])
    scarce = too_few_data(panel, target.space.size) if target.space.size else None
    if not scarce or not model.has_curve:
        model.check(panel)
    target = for_sampling(model, target)
    points = starting_points(target.space, guesses(model, target), start)
    setup_key, run_key = jax.random.split(key)
    if method == "nuts":
        plan = (points, chains, target_acceptance, factor_paths(model, panel), model.canonical)
        setup = set_up_nuts(setup_key, with_padding(model, target), *plan)
    else:
        # Off a grid, the blank dates' steps would be unlike the data's.
        if samplers[method].takes_blank_dates and np.ndim(panel.step) == 0:
            target = with_padding(model, target)
        setup = samplers[method].set_up(setup_key, model, target, points, chains)
    notes = [f"{scarce} The posterior rests on the priors."] if scarce else []
    setup = setup._replace(notes=(*model.data_cautions(panel), *notes, *setup.notes))
    if ess is not None and warmup is None:
        warmup = setup.sampler.warmup // 2
    run = replace(new_run(run_key, setup, warmup, thin, paths), dates=len(panel))
    parts = describe(run, draws, progress, ess)
    parts |= {"_priors": dict(priors or {}), "_checkpoint": None}
    posterior = Posterior(**parts, model=model, panel=panel, method=method)
    cautions = model_cautions(model, posterior.params, panel)
    if method == "nuts":
        cautions += mixture_cautions(model, posterior.params, panel)
    posterior = replace(
        posterior,
        warnings=(*cautions, *posterior.warnings),
        _run=replace(parts["_run"], notes=(*cautions, *parts["_run"].notes)),
    )
    announce(posterior.warnings)
    return posterior
