"""Forecasts and scenarios of a `StateSpaceModel`.

The model gives its matrices on the data followed by blank rows, so they may vary by date. The
future's rows, started from the last states, are a state-space model of their own.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float, PRNGKeyArray
from scipy.special import ndtri

from jaxterm.analysis.bands import Distribution, Quantiles, as_levels
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.forecasting.distribution import last_date, require_few
from jaxterm.analysis.signals import signal_of
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.dataset import Dataset
from jaxterm.data.variables import TableLike
from jaxterm.errors import InputError, require_choice
from jaxterm.filters.components import component_count
from jaxterm.filters.gaussians import Gaussian, SwitchingMixture
from jaxterm.filters.simulation import observe, simulate
from jaxterm.filters.state_space import StateSpace, ranks, scan_dates
from jaxterm.filters.steps import predict
from jaxterm.numerics.batching import replicate_locally
from jaxterm.numerics.compilation import compiled


class _Request(NamedTuple):
    """What shapes a compiled program."""

    model: Any
    steps: int
    of_states: bool
    noise: bool

    def __call__(self, data: Dataset, origin: StateEstimates, key: PRNGKeyArray) -> Array:
        """One path."""
        draw_key, path_key = jax.random.split(key)
        index = jax.random.randint(draw_key, (), 0, len(origin.mean))
        ssm = self.future(data, *jax.tree.map(lambda x: jnp.asarray(x)[index], last_date(origin)))
        states, observed = simulate(path_key, ssm, self.steps)
        if self.of_states:
            return states
        return observed if self.noise else observe(ssm, states)

    def future(
        self, data: Dataset, params: Any, last: Gaussian, shares: Array | None
    ) -> StateSpace:
        ssm = self.model.checked_state_space(params, data)
        return after(ssm, len(data) - self.steps - 1, self.steps, last, shares)


class StateSpaceForecaster(NamedTuple):
    """As `tables.Forecaster`, for a model that is given by its matrices."""

    estimated: EstimatedModel
    request: _Request
    data: Dataset
    """The dataset, followed by the future's blank rows and inputs."""
    columns: pd.Index
    chosen: list[str]

    @classmethod
    def of(
        cls,
        estimated: EstimatedModel,
        steps: int,
        series: Any,
        of: str,
        noise: bool,
        paths: int,
        inputs: TableLike | None,
    ) -> Self:
        if of != "yields":  # The default, which stands for the observed series.
            require_choice("of", of, ("series", "states", "factors"))
        of_states, panel = of in ("states", "factors"), estimated.panel
        columns = estimated.factor_labels() if of_states else estimated.series(None)
        require_few(paths, steps, len(columns))
        chosen = columns if of_states else estimated.series(series)
        request = _Request(estimated.model, int(steps), of_states, bool(noise) and not of_states)
        return cls(estimated, request, panel.continued(steps, inputs), columns, list(chosen))

    def given(self, values: object, sd: object) -> Self:
        if values is not None:
            raise InputError(
                f"{type(self.estimated.model).__name__} takes no given values. Add them as new "
                "rows with extend, where NaN leaves a value free."
            )
        return self

    def forecast(
        self, key: PRNGKeyArray | int, paths: int, quantiles: Quantiles, uncertainty: bool | None
    ) -> pd.DataFrame:
        levels, source = as_levels(quantiles), self.estimated.for_bands(uncertainty)
        found = self._distribution(source, key, paths, levels)
        if source is not self.estimated:
            found = found._replace(
                mean=self._distribution(self.estimated, key, paths, levels[:0]).mean
            )
        band = source.band_label("states", "shocks", *(["noise"] if self.request.noise else []))
        frame = found.to_frame(self._dates(), self.columns, levels, band)
        return frame.loc[:, frame.columns.isin(self.chosen, level=1)]

    def scenarios(
        self, key: PRNGKeyArray | int, paths: int, measure: str, uncertainty: bool | None
    ) -> pd.DataFrame:
        if measure == "pricing":
            raise InputError(f"{type(self.estimated.model).__name__} has no pricing measure.")
        drawn, dates = self._paths(self.estimated.for_bands(uncertainty), key, paths), self._dates()
        index = pd.MultiIndex.from_product([range(paths), dates], names=["path", dates.name])
        return pd.DataFrame(drawn.reshape(len(index), -1), index, self.columns)[self.chosen]

    def _dates(self) -> pd.Index:
        return self.data.dates[-self.request.steps :]

    def _paths(self, source: EstimatedModel, key: Any, paths: int) -> Float[np.ndarray, "P S n"]:
        one = Partial(self.request, self.data, source.last_states())
        return replicate_locally(one, key, paths, progress=False)

    def _distribution(
        self, source: EstimatedModel, key: Any, paths: int, levels: np.ndarray
    ) -> Distribution:
        """Moments are exact unless the shock switches, and quantiles if the law is normal."""
        exact = jax.device_get(_moments(self.request, self.data, source.last_states()))
        if exact is None:
            drawn = self._paths(source, key, paths)
            return Distribution(drawn.mean(0), drawn.std(0), np.quantile(drawn, levels, axis=0))
        means, variances, normal = exact
        mean, sd = means.mean(0), np.sqrt(np.maximum(means.var(0) + variances.mean(0), 0))
        if (len(means) == 1 and normal.all()) or not len(levels):
            return Distribution(mean, sd, mean + sd * ndtri(levels)[:, None, None])
        return Distribution(mean, sd, np.quantile(self._paths(source, key, paths), levels, axis=0))


def after(
    ssm: StateSpace, row: Any, steps: int, last: Gaussian, shares: Array | None
) -> StateSpace:
    """The model on the `steps` rows after `row`, from that row's states and components."""
    rows = row + 1 + jnp.arange(steps)
    ssm = ssm._replace(initial=last)
    ssm = jax.tree.map(
        lambda x, rank: jnp.asarray(x)[rows] if x.ndim > rank else x, ssm, ranks(ssm)
    )
    if isinstance(ssm.shock, SwitchingMixture) and shares is not None:
        regimes = shares.reshape(ssm.shock.means.shape[-2], -1).sum(1)
        ssm = ssm._replace(shock=ssm.shock._replace(initial=regimes))
    return ssm


@compiled(static_argnums=0, once=True)
def _moments(request: _Request, data: Dataset, origin: StateEstimates) -> tuple | None:
    """Each draw's means and variances, and whether its law is normal."""

    def of_draw(one: tuple) -> tuple | None:
        ssm = request.future(data, *one)
        if isinstance(ssm.shock, SwitchingMixture):
            return None

        def step(law: Gaussian, today: StateSpace, _: Array) -> tuple[Gaussian, Gaussian]:
            law = predict(law, today.transition, today.shock.moments())
            return law, law

        laws = scan_dates(step, one[1], ssm, ranks(ssm), jnp.arange(request.steps))[1]
        normal = component_count(ssm) == 1
        if request.of_states:
            return laws.mean, jnp.diagonal(laws.cov, axis1=1, axis2=2), normal
        offset, loading, noise_mean, noise_var = signal_of(ssm, request.steps)
        mean = offset + jnp.einsum("tni,ti->tn", loading, laws.mean)
        variance = jnp.einsum("tni,tij,tnj->tn", loading, laws.cov, loading)
        return mean + request.noise * noise_mean, variance + request.noise * noise_var, normal

    return lax.map(of_draw, last_date(origin))
