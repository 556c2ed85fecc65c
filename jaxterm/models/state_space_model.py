"""The base of any linear state-space model, for data that need not be yields."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.dataset import Dataset
from jaxterm.data.variables import Variables
from jaxterm.errors import InputError
from jaxterm.filters.checks import checked_model
from jaxterm.filters.components import component_count
from jaxterm.filters.diffuse import unresolved_states
from jaxterm.filters.extended import filter_of_degree
from jaxterm.filters.gaussian_sum import merged_filter
from jaxterm.filters.gaussians import Diffuse
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.simulation import simulate
from jaxterm.filters.state_space import StateSpace
from jaxterm.models.base_model import BaseModel
from jaxterm.models.shared.default_starts import starts_from_scale
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.space import Space


class StateSpaceModel(BaseModel):
    """The base of any linear state-space model. Subclass it as a frozen dataclass.

    Define `parameters` and `state_space`. The model then takes a Series, a frame, an array or a
    `jt.Dataset` in `jt.fit`, `jt.sample` and `jt.backtest`. Each row is one step, and the data stay
    in their own units.

    Attributes:
        factor_names: A name for each state. By default they are numbered.
        max_components: The size of the Gaussian-sum filter that gives the likelihood if the shock
            or the noise is a mixture. It is 64 by default, and None asks for AMF(1), which is
            quicker and rougher.

    Examples:
        The local level model, which is a random walk observed with noise:

        >>> from dataclasses import dataclass
        >>> import jax.numpy as jnp
        >>> @dataclass(frozen=True)
        ... class LocalLevel(jt.StateSpaceModel):
        ...     def parameters(self, data):
        ...         variance = jt.Parameter((), jt.Positive())
        ...         return {"noise_var": variance, "level_var": variance}
        ...
        ...     def state_space(self, params, data):
        ...         one = jnp.eye(1)
        ...         shock = jt.Gaussian(jnp.zeros(1), params["level_var"] * one)
        ...         return jt.StateSpace(jt.Diffuse(1), one, shock, one, params["noise_var"])
        >>> rng = np.random.default_rng(0)
        >>> y = pd.Series(rng.normal(size=100).cumsum() + rng.normal(size=100), range(1900, 2000))
        >>> list(jt.fit(LocalLevel(), y).forecast(2).index)
        [2000, 2001]
    """

    describes_rates = False
    measured_blocks = ("variables",)
    max_components: int | None = 64

    def parameters(self, data: Dataset) -> dict[str, Parameter]:
        """Declare the parameters: their shapes, ranges and priors. Only `jt.sample` needs priors.

        Args:
            data: The dataset. The declarations may depend on its numbers of series and inputs.

        Returns:
            A `jt.Parameter` for each name.

        Raises:
            NotImplementedError: If a subclass does not define it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define parameters(data).")

    def state_space(self, params: Params, data: Dataset) -> StateSpace:
        """Give the model's matrices. JAX traces this method, so write it with `jax.numpy`.

        Args:
            params: The parameters, by name.
            data: The dataset. A matrix that varies by date needs `len(data)` rows, and may use
                `data.inputs`, of shape (dates, inputs). For a forecast, `data` runs on into the
                future, with missing values there.

        Returns:
            A `jt.StateSpace` with a row of `loading` for each series.

        Raises:
            NotImplementedError: If a subclass does not define it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define state_space(params, data).")

    def filter(self, params: Params, panel: Any) -> FilterResult:
        data = self.prepare(panel)
        ssm = self.checked_state_space(params, data)
        if self.max_components is None or component_count(ssm) == 1:
            return filter_of_degree(ssm, data.values, None if component_count(ssm) == 1 else 1)
        return merged_filter(ssm, data.values, max(self.max_components, component_count(ssm)))

    def starts(self, panel: Dataset) -> Iterator[Params]:
        return starts_from_scale(self.parameters(panel), panel.values)

    def check(self, panel: Dataset) -> None:
        """Refuse a diffuse start that the data leave diffuse, as it has no likelihood."""
        space = Space.of(self.parameters(panel))
        # No special values, such as a loading of zero.
        ssm = _matrices(self, space.values_at(np.linspace(0.3, 0.7, space.size)), panel)
        if not isinstance(ssm.initial, Diffuse):
            return
        flat, seen = Diffuse(ssm.initial.flat), ~np.isnan(panel.values)
        unresolved = np.asarray(unresolved_states(flat, ssm.transition, ssm.loading, seen))
        if unresolved.any():
            names = np.array(self.factor_labels(panel, len(unresolved)))[unresolved]
            raise InputError(
                f"The data never pin down the diffuse start of {', '.join(names)}. They may be "
                "too short, or show only a combination of those, as a constant regressor beside a "
                "level does. Drop such a state, give it a proper start, or use more dates, "
                "which in a backtest means a later first."
            )

    def prepare(self, data: Any) -> Any:
        if not isinstance(data, Dataset):
            return Dataset(data)
        own = isinstance(data.blocks[0], Variables)
        return data if own else Dataset(data.blocks[0].to_frame(data.calendar))

    def checked_state_space(self, params: Params, data: Dataset) -> StateSpace:
        ssm = checked_model(self.state_space(self._checked(params, data), data), len(data))
        if ssm.loading.shape[-2] != len(data.labels):
            raise InputError(
                f"{type(self).__name__} has {ssm.loading.shape[-2]} rows in its loading, but the "
                f"data have {len(data.labels)} series: {', '.join(data.labels)}."
            )
        return ssm

    def draw_dataset(
        self, key: PRNGKeyArray, params: Params, panel: Dataset
    ) -> tuple[Float[Array, "T d"], Float[Array, "T n"]]:
        return simulate(key, self.checked_state_space(params, panel), len(panel))

    def factor_labels(self, panel: Dataset, count: int) -> list[str]:
        return list(self.factor_names or (f"state_{i}" for i in range(count)))


@compiled(static_argnums=0, once=True)
def _matrices(model: StateSpaceModel, params: Params, data: Dataset) -> StateSpace:
    return model.checked_state_space(params, data)
