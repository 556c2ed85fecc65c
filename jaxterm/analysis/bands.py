"""The layout of results that come with their uncertainty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.errors import InputError
from jaxterm.numerics.arrays import as_floats

Quantiles = float | Sequence[float] | np.ndarray


class Distribution(NamedTuple):
    """The law of each of `n` quantities at each date."""

    mean: Float[np.ndarray, "T n"]
    sd: Float[np.ndarray, "T n"]
    quantiles: Float[np.ndarray, "q T n"]

    def to_frame(
        self, index: pd.Index, columns: pd.Index, levels: Sequence[float] | np.ndarray, band: str
    ) -> pd.DataFrame:
        """Columns by statistic ("mean", "sd", "5%", ...) and then by quantity.

        `band` says whose uncertainty the deviations and quantiles include.
        """
        names = ["mean", "sd", *(f"{100 * level:g}%" for level in levels)]
        header = pd.MultiIndex.from_product([names, columns], names=["statistic", columns.name])
        frame = pd.DataFrame(np.hstack([self.mean, self.sd, *self.quantiles]), index, header)
        frame.attrs["band"] = band
        return frame


def as_levels(quantiles: Quantiles) -> Float[np.ndarray, " q"]:
    levels = np.unique(np.asarray(as_floats("quantiles", quantiles), float))
    if not np.all((levels > 0) & (levels < 1)):
        raise InputError(
            f"quantiles must lie between 0 and 1, such as (0.05, 0.95), got {quantiles!r}."
        )
    return levels
