"""The table of estimates for a report or a paper: in the usual units, with factors by name."""

from typing import Any

import numpy as np
import pandas as pd

from jaxterm.data.display import Table
from jaxterm.models.shared.units import Unit
from jaxterm.parameters.labels import entry_labels
from jaxterm.parameters.space import Space
from jaxterm.results import latex

_UNITLESS = ("ess_bulk", "ess_tail", "r_hat", "note")
_AS_IN_THE_FIT = "As in the fit means yields in decimals, and each macro series in its own units."


def estimates(result: Any) -> Table:
    """Of a fit or a posterior. A model that declares no units keeps its parameters as they are."""
    table = result.summary().dropna(axis=1, how="all")
    table = table.drop(columns=[name for name in table if (table[name] == "").all()])
    units, rows = result.model.parameter_units, []
    if not units or table.empty:
        rates = result.model.describes_rates
        return Table(f"Estimates{', with rates in decimals per year' if rates else ''}", table)
    shapes = {name: x.shape for name, x in result.params.items()}
    skipped = 2 if hasattr(result, "draws") else 0  # The axes of chains and draws.
    shapes |= {name: x.shape[skipped:] for name, x in result.derived.items()}
    entries = entry_labels(Space.of(result.model.parameters(result.panel)), shapes)
    factors = result._estimated.factor_labels()
    for label in table.index:
        name, index = entries[label]
        unit = units.get(name, Unit("", 1, ()))
        places = [factors[i] if k in unit.factor_axes else i for k, i in enumerate(index)]
        if index and unit.factor_axes:
            label = f"{name}[{', '.join(map(str, places))}]"
        if unit.name != "ratio" and any(x in result.panel.macro for x in places):
            unit = Unit("as in the fit")
        rows.append((label, unit.name, unit.scale))
    labels, names, scales = zip(*rows, strict=True)
    scaled = table.columns.difference(_UNITLESS)
    table[scaled] = table[scaled].mul(np.array(scales), axis=0)
    table.insert(1, "unit", names)
    table = table.set_axis(pd.Index(labels))
    return Table("Estimates", table, note=_AS_IN_THE_FIT if len(result.panel.macro.columns) else "")


def fit_as_latex(fit: Any, caption: str | None, label: str | None) -> str:
    table = estimates(fit)
    cells = []
    for _, row in table.frame.iterrows():
        estimate, error = latex.with_error(row["estimate"], row.get("std_error", np.nan))
        cells.append([estimate, error or latex.escape(row.get("note", ""))])
    likelihood = "Quasi-log-likelihood" if fit.model.quasi_likelihood else "Log-likelihood"
    scores = {likelihood: fit.log_likelihood, "AIC": fit.aic, "BIC": fit.bic}
    totals = {name: latex.number(score, 2) for name, score in scores.items()}
    totals["Parameters"] = str(fit.parameter_count)
    notes = []
    if any(error.startswith("(") for _, error in cells):
        kind = "Sandwich standard errors" if fit._robust else "Standard errors"
        notes.append(f"{kind} are in brackets.")
    if fit._estimated_until:
        notes.append(f"The estimates rest on the dates to {fit._estimated_until}.")
    if not fit.converged:
        notes.append("The search did not converge.")
    return _as_latex(fit, table, ["Estimate", "Std. error"], cells, totals, notes, caption, label)


def posterior_as_latex(posterior: Any, caption: str | None, label: str | None) -> str:
    table = estimates(posterior)
    frame, cells = table.frame.reindex(columns=posterior.summary().columns), []
    for row in frame.itertuples():
        mean, sd, low, high = latex.to_precision_of(
            row.sd, row.mean, row.sd, row.hpd_low, row.hpd_high
        )
        checks = latex.number(row.ess_bulk, 0), latex.number(row.r_hat, 2)
        cells.append([mean, f"({sd})", f"[{low}, {high}]", *checks])
    header = ["Mean", "Std. dev.", r"95\% HPD interval", "ESS", r"$\hat{R}$"]
    chains, draws = posterior.stats["last_factors"].shape[:2]
    totals = {"Chains": str(chains), "Draws in each": str(draws)}
    notes = ["Posterior standard deviations are in brackets."]
    return _as_latex(posterior, table, header, cells, totals, notes, caption, label)


def _as_latex(
    result: Any,
    table: Table,
    header: list[str],
    cells: list[list[str]],
    totals: dict[str, str],
    notes: list[str],
    caption: str | None,
    label: str | None,
) -> str:
    """Puts each row's name and unit before its `cells`, and the `totals` under the first one."""
    names = {"Parameter": table.frame.index}
    if "unit" in table.frame:
        names["Unit"] = table.frame["unit"]
    elif result.model.describes_rates:
        notes = [*notes, "Rates are in decimals per year."]
    texts = zip(*names.values(), strict=True)
    rows = [[*map(latex.escape, text), *own] for text, own in zip(texts, cells, strict=True)]
    before, after = [""] * (len(names) - 1), [""] * (len(header) - 1)
    totals = totals | {"Dates": str(result.panel.seen.sum())}
    footer = [[name, *before, total, *after] for name, total in totals.items()]
    alignment = "l" * len(names) + "r" * len(header)
    notes = [*notes, table.note] if table.note else notes
    return latex.booktabs(alignment, [*names, *header], [rows, footer], notes, caption, label)
