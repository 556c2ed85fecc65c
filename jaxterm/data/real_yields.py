"""The block of real yields: those of bonds that are indexed to prices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data.block import Block
from jaxterm.data.dataset import FEWEST_DATES, Data, Dataset
from jaxterm.data.maturities import label
from jaxterm.data.yields import Yields
from jaxterm.errors import InputError, announce


class RealYieldColumn(NamedTuple):
    maturity: float

    @property
    def name(self) -> str:
        return f"real {label(self.maturity)}"


@dataclass(frozen=True)
class RealYields(Block):
    name = "real_yields"
    order = 4
    column_type = RealYieldColumn
    has_parameters = True
    noun = "real yield"
    refusal = (
        "cannot use the panel's real yields. Use GaussianAffine, or drop them with "
        "panel.without_inflation()."
    )

    @property
    def maturities(self) -> Float[np.ndarray, " n"]:
        return np.array([column.maturity for column in self.columns])

    def describe(self) -> str:
        labels = list(map(label, self.maturities))
        shown = labels if len(labels) < 9 else [labels[0], "...", labels[-1]]
        return f"real yields at {' '.join(shown)}"


def with_real_yields(data: Data, real: Dataset) -> Data:
    """The dataset with those real yields in place of any that it had."""
    if real.block(Yields).kind == "par":
        raise InputError(
            "The real yields are par yields, but the model prices zero-coupon bonds. Convert them "
            "with to_zero()."
        )
    frame = real.blocks[0].to_frame(real.calendar).set_axis(real.blocks[0].columns, axis=1)
    if real.source.curve == "inflation":
        frame = _from_breakevens(data, frame)
    elif real.source.curve == "nominal":
        warning = (
            "These yields are given as real, but their file says that they are nominal. Read the "
            "file of indexed bonds, or for a file with both give read_yields curve='real'."
        )
        announce([warning])
    given = (column.dropna() for _, column in frame.items())
    columns = map(RealYieldColumn, frame.columns.tolist())
    extended = data.without(RealYields).attached(RealYields, columns, given)
    if len(data) >= FEWEST_DATES and np.isnan(extended.block(RealYields).values).all():
        raise InputError(f"No real yield falls on the dates of the panel, which has {data}.")
    return extended


def at_maturities_of(data: Data, fitted: Dataset) -> Data:
    """Without the real yields that `fitted` lacks, if it has any, as a newer download may."""
    own, wanted = data.block(RealYields), fitted.block(RealYields).labels
    if not wanted or set(own.labels) <= set(wanted):
        return data
    pairs = zip(own.columns, own.as_given(data.calendar), strict=True)
    kept = {column: series for column, series in pairs if column.name in wanted}
    return data.without(RealYields).attached(RealYields, kept, kept.values())


def _from_breakevens(nominal: Dataset, breakevens: pd.DataFrame) -> pd.DataFrame:
    """The nominal yields less the breakeven rates, at the maturities that both have."""
    own = nominal.blocks[0]
    yields = own.to_frame(nominal.calendar).set_axis(own.columns, axis=1)
    shared = [years for years in breakevens.columns if years in own.columns]
    if not shared:
        raise InputError(
            "These are breakeven rates, which give real yields only at the maturities of the "
            f"nominal ones, {' '.join(own.labels)}. Give the real curve instead."
        )
    given = tuple(breakevens[years].dropna() for years in shared)
    aligned = RealYields.of(tuple(map(RealYieldColumn, shared)), given, nominal.calendar)
    return yields[shared] - aligned.values
