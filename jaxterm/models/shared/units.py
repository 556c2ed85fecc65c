"""The units in which a report shows parameters. A model declares its own as `parameter_units`."""

from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    scale: float = 1.0
    factor_axes: tuple[int, ...] = (0,)
    """The axes whose entries are named for the factors."""


PERCENT, PER_YEAR, DECIMAL = Unit("%", 100), Unit("per year"), Unit("for decimal rates")
PERCENT_PER_YEAR, PERCENT_PER_PERIOD = Unit("% per year", 100), Unit("% per period", 100)

USUAL_UNITS = {
    "correlation": Unit("", 1, (0, 1)),
    "decay": PER_YEAR,
    "half_life": Unit("years"),
    "mean": PERCENT,
    "mean_rate": PERCENT,
    "mean_reversion": Unit("per year", 1, (0, 1)),
    "noise_sd": Unit("basis points", 1e4, ()),
    "bond_noise_sd": Unit("basis points", 1e4, ()),
    "persistence": Unit("per period"),
    "risk_price": Unit("Sharpe ratio per year"),
    "shock_cov": Unit("%\N{SUPERSCRIPT TWO} per period", 1e4, (0, 1)),
    "step": Unit("years"),
    "transition": Unit("per period", 1, (0, 1)),
    "volatility": Unit("% per \N{SQUARE ROOT}year", 100),
    "weights": Unit("probability", 1, ()),
}
"""For the names that mean the same in several families."""
