"""The structural time-series model (Harvey 1989; Durbin and Koopman 2012, section 3.2).

    y_t      = level_t + season_t + inputs_t @ coefficients + noise_t
    level_t  = level_{t-1} + slope_{t-1} + level shock
    slope_t  = slope_{t-1} + slope shock
    season_t = -(season_{t-1} + ... + season_{t-s+1}) + season shock

Every state starts diffuse, and the coefficients are states with no shock. A break is a rare further
shock to the level, and an outlier a rare further noise (Kitagawa 1987).
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.dataset import Dataset
from jaxterm.data.variables import Variables
from jaxterm.errors import InputError, require_count, require_flag
from jaxterm.filters.components import COMPONENT_LIMIT
from jaxterm.filters.gaussians import Diffuse, Gaussian, GaussianMixture, NoiseMixture, Shock
from jaxterm.filters.state_space import StateSpace
from jaxterm.models.shared.default_starts import change_sd
from jaxterm.models.state_space_model import StateSpaceModel
from jaxterm.numerics.arrays import is_concrete
from jaxterm.parameters.constraints import Interval, NonNegative, Positive
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import Beta, LogNormal, Normal

_LONGEST_SEASON, _LONG_SAMPLE = 400, 500


class _Deviation(NonNegative):
    """At zero the component is deterministic, which is an ordinary finding."""

    bound_is_ordinary = True


@dataclass(frozen=True)
class UnobservedComponents(StateSpaceModel):
    """One series as a level, a slope, seasons, regressors and noise, with breaks and outliers.

    The regressors are the `inputs` of a `jt.Dataset`. `fit.factors()` gives the components and the
    regressors' coefficients, and `fit.regime_probabilities()` each date's chance of a break or an
    outlier. The parameters are deviations per period, in the units of the series.

    Args:
        slope: Whether the level has a slope, which is itself a random walk.
        season: The number of periods in a seasonal cycle, such as 12 for monthly data.
        breaks: Whether the level also has rare, large and permanent shocks.
        outliers: Whether the noise also has rare, large values.
        max_components: The size of the Gaussian-sum filter for breaks and outliers.

    Raises:
        InputError: If an option is out of its range.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> y = pd.Series(rng.normal(size=60) + 5 * (np.arange(60) >= 40), range(1950, 2010))
        >>> fit = jt.fit(jt.UnobservedComponents(breaks=True), y)
        >>> int(fit.regime_probabilities()["break"].idxmax())
        1990
    """

    slope: bool = False
    season: int | None = None
    breaks: bool = False
    outliers: bool = False
    _: KW_ONLY
    max_components: int = 64

    def __post_init__(self) -> None:
        for name in ("slope", "breaks", "outliers"):
            require_flag(name, getattr(self, name))
        if self.season is not None:
            require_count("season", self.season, 2, _LONGEST_SEASON)
        require_count("max_components", self.max_components, 4, COMPONENT_LIMIT // 4)

    def parameters(self, data: Dataset) -> dict[str, Parameter]:
        if len(data.labels) != 1:
            raise InputError(
                f"UnobservedComponents describes one series, got {', '.join(data.labels)}. Pass "
                "regressors as jt.Dataset(series, inputs=frame)."
            )
        # A power of ten, so that like series share their compiled programs.
        concrete = is_concrete(data.values)
        scale = float(10 ** np.round(np.log10(change_sd(data.values)[0]))) if concrete else 1.0
        deviation = Parameter((), _Deviation(scale / 10), Normal(0, 5 * scale))
        declared = {f"{name}_sd": deviation for name in ("noise", *self._moving_components())}
        for name in self._events():
            declared[f"{name}_probability"] = Parameter((), Interval(0, 0.5), Beta(1, 20))
            declared[f"{name}_sd"] = Parameter((), Positive(), LogNormal(3 * scale, 1.5))
        return declared

    def state_space(self, params: Params, data: Dataset) -> StateSpace:
        names = self._state_names()
        size = len(names) + data.inputs.shape[1]
        transition, row = np.eye(size), np.isin(names, ["level", "season"]).astype(float)
        if self.slope:
            transition[0, 1] = 1
        if self.season:
            seasons = slice(names.index("season"), len(names))
            transition[seasons, seasons] = np.eye(self.season - 1, k=-1)
            transition[seasons.start, seasons] = -1
        loading = jnp.asarray(row)[None]
        if data.inputs.shape[1]:
            loading = jnp.hstack([jnp.tile(loading, (len(data), 1)), data.inputs])[:, None, :]
        shock = self._shock(params, size)
        noise = self._noise(params)
        return StateSpace(Diffuse(size), jnp.asarray(transition), shock, loading, noise)

    def derived(self, params: Params, panel: Dataset) -> Params:
        return {f"{x}_var": params[f"{x}_sd"] ** 2 for x in ("noise", *self._moving_components())}

    def starts(self, panel: Dataset) -> Iterator[Params]:
        """Mostly noise, mostly a moving level, or between the two."""
        sd = change_sd(panel.values)[0]
        for noise, level, rare in ((0.5, 0.3, 0.02), (0.7, 0.03, 0.01), (0.2, 0.7, 0.05)):
            start = {"noise_sd": noise * sd, "level_sd": level * sd}
            start |= {"slope_sd": level * sd / 20, "season_sd": level * sd / 3}
            for name in self._events():
                start |= {f"{name}_probability": rare, f"{name}_sd": 2 * sd}
            yield start

    def has_one_maximum(self, panel: Dataset) -> bool:
        """In simulations, long samples with normal shocks had no rival maximum."""
        least = max(_LONG_SAMPLE, 20 * (self.season or 0))
        return not self._events() and panel.seen.sum() >= least

    def factor_labels(self, panel: Dataset, count: int) -> list[str]:
        names, inputs = self._state_names(), panel.block(Variables).input_names
        return [*names, *(f"{x} coefficient" if x in names else x for x in inputs)]

    def plotted_factors(self, names: list[str]) -> list[str]:
        return [name for name in names if not name.startswith("season_lag_")]

    def regime_names(self, count: int) -> list[str]:
        if self.breaks and self.outliers:
            return ["normal", "outlier", "break", "break and outlier"]
        return ["normal", *self._events()]

    def _moving_components(self) -> list[str]:
        present = {"level": True, "slope": self.slope, "season": self.season}
        return [name for name in present if present[name]]

    def _events(self) -> list[str]:
        present = {"break": self.breaks, "outlier": self.outliers}
        return [name for name in present if present[name]]

    def _state_names(self) -> list[str]:
        lags = range(1, (self.season or 0) - 1)
        return [*self._moving_components(), *(f"season_lag_{lag}" for lag in lags)]

    def _shock(self, params: Params, size: int) -> Shock:
        moving = jnp.stack([params[f"{name}_sd"] ** 2 for name in self._moving_components()])
        cov = jnp.diag(jnp.pad(moving, (0, size - len(moving))))
        if not self.breaks:
            return Gaussian(jnp.zeros(size), cov)
        covs = jnp.stack([cov, cov.at[0, 0].add(params["break_sd"] ** 2)])
        return GaussianMixture(_weights(params["break_probability"]), jnp.zeros((2, size)), covs)

    def _noise(self, params: Params) -> Float[Array, ""] | NoiseMixture:
        variance = params["noise_sd"] ** 2
        if not self.outliers:
            return variance
        variances = jnp.stack([variance, variance + params["outlier_sd"] ** 2])
        return NoiseMixture(_weights(params["outlier_probability"]), variances[:, None])


def _weights(rare: Float[Array, ""]) -> Float[Array, " 2"]:
    return jnp.stack([1 - rare, rare])
