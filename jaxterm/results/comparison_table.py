"""The frame that `jt.compare` returns, which can set itself for a paper."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from jaxterm.results import latex

_HEADINGS = {
    "model": "Model",
    "parameters": "Parameters",
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "rmse_bp": "RMSE (bp)",
    "rmse": "RMSE",
    "converged": "Converged",
    "warnings": "Warnings",
    "quasi_likelihood": "Quasi-likelihood",
    "log_marginal_likelihood": "Log marginal likelihood",
    "std_error": "Std. error",
    "probability": "Probability",
}
_DECIMALS = {"log_likelihood": 2, "aic": 2, "bic": 2, "rmse_bp": 1, "probability": 3}
_UNREMARKABLE = {"converged": True, "warnings": 0, "quasi_likelihood": False}


class Comparison(pd.DataFrame):
    """A row for each model. It differs from any other frame only in `to_latex`."""

    @property
    def _constructor(self) -> type["Comparison"]:
        return Comparison

    def to_latex(self, *args: Any, **options: Any) -> Any:
        """Give the comparison as a table for a paper, with escaped names and rounded numbers.

        The columns on convergence, warnings and quasi-likelihoods appear only if a model needs
        them.

        Args:
            *args: Those of `pandas.DataFrame.to_latex`.
            **options: `caption` is plain text, which is escaped, and `label` is the key to refer to
                the table by. With either the table floats. With any other argument this is
                `pandas.DataFrame.to_latex`, unchanged.

        Returns:
            A `tabular` for the booktabs package.

        Raises:
            InputError: If the label has a character that LaTeX cannot take in one.
        """
        others = options.keys() - {"caption", "label"} or isinstance(options.get("caption"), tuple)
        if args or others or self.index.nlevels > 1 or self.columns.nlevels > 1:
            return super().to_latex(*args, **options)
        idle = [x for x, usual in _UNREMARKABLE.items() if x in self and (self[x] == usual).all()]
        frame = self.drop(columns=idle)
        header = [_heading(name) for name in (frame.index.name or "", *frame.columns)]
        rows = [
            [latex.escape(name), *_cells(row)]
            for name, row in zip(frame.index, frame.to_dict("records"), strict=True)
        ]
        return latex.booktabs("l" + "r" * frame.shape[1], header, [rows], **options)


def _heading(name: Any) -> str:
    return latex.escape(_HEADINGS.get(name, name))


def _cells(row: dict[Any, Any]) -> list[str]:
    cells = {name: _cell(value, _DECIMALS.get(name)) for name, value in row.items()}
    if "log_marginal_likelihood" in row:
        value, error = row["log_marginal_likelihood"], row.get("std_error", np.nan)
        cells["log_marginal_likelihood"] = latex.number(value, 2)
        if error > 0:
            cells["log_marginal_likelihood"], cells["std_error"] = latex.with_error(value, error)
    return list(cells.values())


def _cell(value: Any, decimals: int | None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return latex.number(float(value), 0 if isinstance(value, Integral) else decimals)
    return latex.escape(value)
