"""The base of the models of a single series, whose variance is latent."""

from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.errors import InputError
from jaxterm.models.base_model import BaseModel
from jaxterm.models.curve_model import Model
from jaxterm.parameters.declaration import Params


class SeriesModel(BaseModel):
    """Each row of the series is one period, and the parameters are per period."""

    observed: ClassVar[str]
    """What the series holds."""
    measured_blocks = ("series",)
    has_likelihood = False

    def prepare(self, data: Any) -> YieldPanel:
        return super().prepare(Series.of(data, self.observed))

    def filter(self, params: Params, panel: YieldPanel) -> NoReturn:
        raise InputError(
            f"{type(self).__name__} has no closed-form filter or likelihood. Estimate it with "
            "jt.sample and its default method (the command: jaxterm sample). "
            "jt.particle_filter gives the likelihood at given parameters."
        )

    def pricing(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError(f"{type(self).__name__} prices no bonds.")

    state_space, yields = filter, pricing


# Users' programs may take every built-in model for a `jt.Model`, and ask it for those methods.
Model.register(SeriesModel)


def local_variance(changes: Float[np.ndarray, " T"], usual: float) -> Float[np.ndarray, " T"]:
    """A rough variance for each date, to start from. `usual` fills in where there are no data."""
    squares = pd.Series(changes**2).fillna(float(usual))
    return squares.rolling(31, 1, center=True, win_type="triang").mean().to_numpy() + usual / 10
