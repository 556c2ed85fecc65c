"""A bond's price as a linear observation of the zero curve.

On a curve `z`, payments `c_k` after `t_k` years are worth `P(z) = sum of c_k exp(-t_k z(t_k))`. As
in Andreasen, Christensen and Rudebusch (2019), a pricing error is divided by the duration `D` at
the observed price `P`, so that one noise in yield serves all bonds:

    log(P(z) / P) / D  =  noise.

The left side is expanded around a smooth curve `z0`, which is fitted to that date's prices alone:

    sum of w_k z(t_k)  +  noise  =  log(P(z0) / P) / D + sum of w_k z0(t_k),
    w_k = t_k c_k exp(-t_k z0(t_k)) / (P(z0) D).

The weights depend on the data only, so a linear model stays linear. What is left out is of second
order in `z - z0`. The curve is taken as a polynomial in the logarithm of the maturity, through its
values at a few knots, so the weights fall on those.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.polynomial import chebyshev

from jaxterm.data.bonds.quotes import ByQuote, Quotes
from jaxterm.data.grid import DAYS_PER_YEAR

KNOTS = 20
_HORIZONS = (12.0, 32.0, 52.0, 105.0, 300.0)
_SHIFT = 0.25
"""Years that are added to a maturity before its logarithm is taken."""
_ROUGHNESS, _TILT = 3e-3, 1e-6
"""The penalties on a smooth curve's second and first derivative, beside squared errors in yield."""
_ROUNDS = 2


class Knots(NamedTuple):
    """Chebyshev's points, for maturities up to `horizon` years."""

    horizon: float

    @classmethod
    def covering(cls, years: float) -> "Knots":
        """Few horizons, so that most panels share their compiled programs."""
        return cls(next(x for x in _HORIZONS if x >= years))

    @property
    def years(self) -> Float[np.ndarray, " K"]:
        return _SHIFT * np.expm1((chebyshev.chebpts1(KNOTS) + 1) / 2 * self._width)

    def weights(self, years: Float[np.ndarray, " n"]) -> Float[np.ndarray, "n K"]:
        """Of the knots' yields in the yields at those maturities."""
        places = 2 * np.log1p(years / _SHIFT) / self._width - 1
        # BLAS would round a row differently with the number of rows, and so with later dates.
        return np.einsum("nj,jk->nk", chebyshev.chebvander(places, KNOTS - 1), _to_coefficients())

    @property
    def _width(self) -> float:
        return float(np.log1p(self.horizon / _SHIFT))


class LinearForm(NamedTuple):
    """For each quote, `values = weights @ (the curve at the knots) + noise`."""

    values: ByQuote
    weights: Float[np.ndarray, "N K"]


class Pricer:
    """Prices the quotes on a curve for each date. `rows` says which date each belongs to."""

    def __init__(self, quotes: Quotes, rows: Int[np.ndarray, " N"], knots: Knots) -> None:
        self.quotes, self.rows, self.payments = quotes, rows, quotes.payments
        days, self.places = np.unique(self.payments.days, return_inverse=True)
        self.on_knots = knots.weights(days / DAYS_PER_YEAR)

    def rates(self, curves: Float[np.ndarray, "T K"]) -> Float[np.ndarray, " F"]:
        """The zero yield of each payment."""
        rows = self.rows[self.payments.quote]
        return sum(x[rows] * w[self.places] for x, w in zip(curves.T, self.on_knots.T, strict=True))  # type: ignore[return-value]

    def prices(self, curves: Float[np.ndarray, "T K"]) -> ByQuote:
        """Dirty prices."""
        return self.payments.by_quote(self.payments.discounted(self.rates(curves)))

    def around(self, rates: Float[np.ndarray, " F"]) -> LinearForm:
        """The expansion around those zero yields."""
        payments, durations = self.payments, self.quotes.yields_and_durations[1]
        present = payments.discounted(rates)
        prices = payments.by_quote(present)
        shares = payments.years * present / (prices * durations)[payments.quote]
        values = np.log(prices / self.quotes["dirty"]) / durations + payments.by_quote(
            shares * rates
        )
        columns = [payments.by_quote(shares * w[self.places]) for w in self.on_knots.T]
        return LinearForm(values, np.column_stack(columns))

    def fitted(self, dates: int) -> tuple[Float[np.ndarray, "T K"], LinearForm]:
        """Each date's smooth curve by Gauss-Newton steps, and the expansion around it."""
        form = self.around(self.quotes.yields_and_durations[0][self.payments.quote])
        for _ in range(_ROUNDS):
            curves = smooth_curves(form, self.rows, dates)
            form = self.around(self.rates(curves))
        return curves, form


def smooth_curves(
    form: LinearForm, rows: Int[np.ndarray, " N"], dates: int
) -> Float[np.ndarray, "T K"]:
    """A smoothing spline for each date, or NaN if it has no price. `rows` are in order."""
    curves, (used, starts) = np.full((dates, KNOTS), np.nan), np.unique(rows, return_index=True)
    parts = zip(used, *(np.split(x, starts[1:]) for x in form), strict=True)
    for row, values, weights in parts:
        curves[row] = np.linalg.solve(weights.T @ weights + _penalty(), values @ weights)
    return curves


@cache
def _to_coefficients() -> Float[np.ndarray, "K K"]:
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(KNOTS), KNOTS - 1))


@cache
def _penalty() -> Float[np.ndarray, "K K"]:
    nodes, weights = np.polynomial.legendre.leggauss(KNOTS)
    first, second = (
        chebyshev.chebval(nodes, chebyshev.chebder(_to_coefficients(), order)) for order in (1, 2)
    )
    return _TILT * first * weights @ first.T + _ROUGHNESS * second * weights @ second.T
