"""The `premium` command's work: suit the data, run several methods, and lay them side by side."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxterm as jt
from jaxterm.cli import inputs
from jaxterm.cli.options import Data
from jaxterm.data.grid import STEPS
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, ResultWarning, require_choice

METHODS = {
    "affine": "Gaussian affine model",
    "surveys": "Gaussian affine model with surveys",
    "corrected": "Gaussian affine model, bias-corrected",
    "acm": "ACM regressions, whose premium leaves convexity out",
    "afns": "Arbitrage-free Nelson-Siegel model",
}

_USUAL = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])
_MOST_MATURITIES, _FEWEST_MATURITIES, _FEW_YEARS = 12, 4, 15


class Premia(NamedTuple):
    split: pd.DataFrame
    """In decimals, with a row for each date, maturity and method."""
    notes: list[str]
    warnings: list[str]

    def latest(self) -> pd.DataFrame:
        """The last date's split in percent, beside each method's mean premium."""
        split = 100 * self.split
        means = split["premium"].groupby(["maturity", "method"]).mean()
        return split.loc[split.index[-1][0]].assign(mean_premium=means)

    def headline(self) -> list[str]:
        latest, used = self.latest()["premium"], self.split.index.unique("method")
        ranges = latest.groupby("maturity", sort=False).agg(["min", "max"]).itertuples()
        spread = ", ".join(f"{low:.2f} to {high:.2f} at {name}" for name, low, high in ranges)
        return [
            f"Yields as expected rates plus a term premium on {self.split.index[-1][0]:%Y-%m-%d}, "
            "in percent",
            *([f"The premium depends on the method: {spread}."] if len(used) > 1 else []),
            *(f"{name}: {METHODS[name]}" for name in used),
        ]


def estimate(
    data: Data, surveys: list[Path] | None, at: str | None, methods: str | None, seed: int
) -> Premia:
    default = ["affine", "surveys", "acm", "afns"] if surveys else ["affine", "acm", "afns"]
    names = list(dict.fromkeys(inputs.items(methods) or default))
    for name in names:
        require_choice("--methods", name, METHODS)
    if ("surveys" in names) != bool(surveys):
        raise InputError(
            "The method 'surveys' and --surveys FILE go together. Give both or neither."
        )
    panel, read = inputs.read(data, convert=True)
    panel = jt.AFNS().prepare(panel)
    wanted = as_maturities(inputs.items(at) or np.unique(np.minimum([2, 10], panel.maturities[-1])))
    panel, notes = suited(panel, data, wanted.max())
    notes = [*read, *notes, f"Using {panel}."]
    for note in notes:
        inputs.tell(note)
    surveyed = panel.with_surveys(jt.read_surveys(surveys)) if surveys else panel
    runs, frames, cautions = _runs(panel, surveyed, seed), {}, list(_cautions(panel, wanted))
    labels = list(map(label, np.unique(wanted)))
    for name in names:
        inputs.tell(f"Estimating: {METHODS[name]}")
        with warnings.catch_warnings(
            record=True, action="always", category=ResultWarning
        ) as caught:
            try:
                frames[name] = _split(runs[name](), panel, labels)
            except InputError as error:
                cautions.append(f"{name} is left out. {error}")
        cautions += dict.fromkeys(f"{name}: {warning.message}" for warning in caught)
    if not frames:
        raise InputError(" ".join(cautions[-len(names) :]))
    split = pd.concat(frames, axis=1, names=["method"]).stack(
        ["maturity", "method"], future_stack=True
    )
    split = split.reindex(
        pd.MultiIndex.from_product([panel.dates, labels, frames], names=split.index.names)
    )
    return Premia(split.dropna(subset="premium"), notes, cautions)


def suited(panel: YieldPanel, data: Data, longest: float) -> tuple[YieldPanel, list[str]]:
    """Month ends and a handful of maturities, unless the user has chosen those."""
    notes, years = [], panel.maturities
    if not (data.maturities or data.bonds):
        seen = (~np.isnan(panel.yields)).any(0)
        kept = years[seen & (years >= _USUAL[0]) & (years <= max(longest, 10))]
        kept = kept if len(kept) >= _FEWEST_MATURITIES else years[seen]
        if len(kept) > _MOST_MATURITIES:
            kept = kept[np.unique(np.abs(np.log(kept / _USUAL[:, None])).argmin(1))]
        if len(kept) < len(years):
            panel = panel.select(maturities=kept)
            notes.append(
                f"Kept {len(kept)} of the {len(years)} maturities, which is enough for three "
                "factors. Choose others with --maturities."
            )
    if not data.frequency and (panel.frequency is None or panel.step < STEPS["monthly"]):
        panel = panel.select(frequency="monthly")
        notes.append("Kept the last date of each month. Choose otherwise with --frequency.")
    return panel, notes


def _cautions(panel: YieldPanel, wanted: np.ndarray) -> Iterator[str]:
    if (years := len(panel) * panel.usual_step) < _FEW_YEARS:
        yield (
            f"The sample covers {years:.1f} years, which say little about where rates revert to. "
            f"The premia are unreliable: give {_FEW_YEARS} years or more, or --surveys."
        )
    if wanted.max() > panel.maturities[-1]:
        yield f"The yields stop at {panel.labels[-1]}, so {label(wanted.max())} is extrapolated."


def _runs(panel: YieldPanel, surveyed: YieldPanel, seed: int) -> dict[str, Callable[[], Any]]:
    model = jt.GaussianAffine(int(np.clip(len(panel.maturities) - 1, 1, 3)))
    affine = cache(lambda: jt.fit(model, panel))
    return {
        "affine": affine,
        "surveys": lambda: jt.fit(model, surveyed),
        "corrected": lambda: affine().bias_corrected(seed),
        "acm": lambda: jt.acm(panel, min(5, len(panel.maturities))),
        "afns": lambda: jt.fit(jt.AFNS(), panel),
    }


def _split(result: Any, panel: YieldPanel, at: list[str]) -> pd.DataFrame:
    fitted, premium = result.fitted(at), result.term_premium(at)
    observed = panel.to_frame("decimal").reindex(columns=fitted.columns)
    parts = {"observed": observed, "fitted": fitted, "expected": fitted - premium}
    return pd.concat(parts | {"premium": premium}, axis=1)
