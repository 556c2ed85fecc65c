"""What a model may tell the estimator. All of it is optional, and none changes the likelihood.

Only `prior_penalty` and `guiding_priors` change what `fit` maximises.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from jax.tree_util import Partial

from jaxterm.data.panel import YieldPanel
from jaxterm.parameters.declaration import Params


class Advice:
    guiding_priors: ClassVar[tuple[str, ...]] = ()
    """The parameters that data say little of, so that `fit` obeys their priors as `sample` does."""

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        """Propose starting values for a search, best first.

        Args:
            panel: The data.

        Yields:
            Parameters by name. A name that is left out gets a neutral value.
        """
        yield {}

    def standardisers(self, panel: YieldPanel) -> dict[str, Partial]:
        """For a sampler: by parameter, a shift and a scale that may depend on the data."""
        return {}

    def widened(self, draws: Params, estimate: Params, fixed: Params, panel: YieldPanel) -> Params:
        """Draws from the estimate's normal law, mended where that law is known to be too narrow."""
        return draws

    def prior_penalty(self, panel: YieldPanel) -> Partial | None:
        """A prior that ties several parameters together, and that `fit` obeys too."""
        return None

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        """Compute further quantities, which summaries report with their uncertainty.

        Args:
            params: The parameters, by name. They may be traced by JAX.
            panel: The data.

        Returns:
            Arrays by name, such as half-lives in years.
        """
        return {}

    def plotted_factors(self, names: list[str]) -> list[str]:
        """Those that deserve a panel in a figure."""
        return names

    def regime_names(self, count: int) -> list[str]:
        """For the components of a mixture shock."""
        return [f"regime_{i}" for i in range(count)]

    def canonical(self, params: Params) -> Params:
        """The same model with its factors in their conventional order."""
        return params

    def is_labelled(self, params: Params) -> bool:
        """Whether the factors are in the order that a sampler keeps them in."""
        return all(
            np.allclose(x, params[name], atol=0) for name, x in self.canonical(params).items()
        )

    def has_one_maximum(self, panel: YieldPanel) -> bool:
        """Whether the first start is enough for `jt.fit`, unless the user asks for more."""
        return False

    def check(self, panel: YieldPanel) -> None:
        """Raise `InputError` if this model cannot be estimated from the panel's yields."""

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        """Reasons to distrust these estimates that only the model can know."""
        return []

    def reach_cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        """Warnings of yields that these parameters cannot produce, on this panel or a later one."""
        return []

    def data_cautions(self, panel: YieldPanel) -> list[str]:
        """Reasons to distrust anything that this model estimates from the panel."""
        return panel.cautions()
