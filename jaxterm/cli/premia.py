"""The `premium` command's work: split yields by a saved fit, or by several methods side by side."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxterm as jt
from jaxterm.analysis.changes import observed_rates, rows_of_move, split_of_move
from jaxterm.cli import inputs, results
from jaxterm.cli.options import Data, Specification
from jaxterm.data.grid import STEPS
from jaxterm.data.maturities import as_length, as_maturities, label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, ResultWarning, require_choice
from jaxterm.models.curve_model import require_curve

METHODS = {
    "affine": "Gaussian affine model",
    "surveys": "Gaussian affine model with surveys",
    "corrected": "Gaussian affine model, bias-corrected",
    "acm": "ACM regressions, whose premium leaves convexity out",
    "afns": "Arbitrage-free Nelson-Siegel model",
}

_USUAL = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])
_MOST_MATURITIES, _FEWEST_MATURITIES, _FEW_YEARS = 12, 4, 15


class Rates(NamedTuple):
    """The rates to split, as the options give them."""

    at: str | None
    length: str | None
    since: str | None

    def years(self, panel: YieldPanel) -> np.ndarray:
        usual = np.minimum([2, 10], panel.maturities[-1]) if self.length is None else [self.span]
        return np.unique(as_maturities(inputs.items(self.at) or np.unique(usual)))

    @property
    def span(self) -> float:
        return 0.0 if self.length is None else as_length(self.length)

    def dates(self, panel: YieldPanel) -> pd.Index | None:
        """Those on which the move starts and ends, if one is asked for."""
        return None if self.since is None else panel.dates[rows_of_move(panel, self.since, None)]


class Premia(NamedTuple):
    split: pd.DataFrame
    """In decimals, with a row for each date, maturity and method."""
    notes: list[str]
    warnings: list[str]
    methods: dict[str, str]
    """What each name stands for."""
    span: float
    """The years of a forward rate, or zero for yields."""
    dates: pd.Index | None
    """The start and the end of the move to split."""
    result: Any
    """What --save writes."""

    def move(self) -> pd.DataFrame:
        """In decimals, with a row for each maturity and method."""
        assert self.dates is not None
        by_date = self.split.index.get_level_values(0)
        before, after = (self.split[by_date == date].droplevel(0) for date in self.dates)
        moved = after - before.reindex(after.index)
        parts = (moved[name].to_numpy() for name in ("observed", "fitted", "expected"))
        return split_of_move(*parts).set_axis(moved.index)

    def latest(self) -> pd.DataFrame:
        """The last date's split in percent, beside each method's mean premium."""
        split = 100 * self.split
        means = split["premium"].groupby(["maturity", "method"]).mean()
        return split.loc[split.index[-1][0]].assign(mean_premium=means)

    def headline(self) -> list[str]:
        latest, used = self.latest()["premium"], self.split.index.unique("method")
        ranges = latest.groupby("maturity", sort=False).agg(["min", "max"]).itertuples()
        spread = ", ".join(f"{low:.2f} to {high:.2f} at {name}" for name, low, high in ranges)
        rates = f"{label(self.span)} forward rates from each maturity" if self.span else "Yields"
        return [
            f"{rates} as expected rates plus a term premium on {self.split.index[-1][0]:%Y-%m-%d}, "
            "in percent",
            *([f"The premium depends on the method: {spread}."] if len(used) > 1 else []),
            *(f"{name}: {self.methods[name]}" for name in used),
        ]


def of_saved(data: Data, spec: Specification, rates: Rates) -> Premia:
    result = results.result(data, spec, on_days=True)
    require_curve(result.model)
    panel, about = result.panel, {"saved": str(result.model)}
    split = _stacked({"saved": _split(result, panel, rates)}, panel)
    cautions = list(_extrapolated(panel, rates.years(panel) + rates.span))
    return Premia(split, [], cautions, about, rates.span, rates.dates(panel), result)


def estimate(
    data: Data, spec: Specification, rates: Rates, methods: str | None, seed: int, saving: bool
) -> Premia:
    results.refuse_refit(spec)
    surveys = spec.surveys
    default = ["affine", "surveys", "acm", "afns"] if surveys else ["affine", "acm", "afns"]
    names = list(dict.fromkeys(inputs.items(methods) or default))
    for name in names:
        require_choice("--methods", name, METHODS)
    if ("surveys" in names) != bool(surveys):
        raise InputError(
            "The method 'surveys' and --surveys FILE go together. Give both or neither."
        )
    if saving and names == ["acm"]:
        raise InputError("--save keeps a fitted model, and acm is none. Add affine to --methods.")
    panel, read = inputs.read(data, convert=True)
    panel = jt.AFNS().prepare(panel)
    wanted = rates.years(panel)
    rates = rates._replace(at=",".join(map(label, wanted)))
    panel, notes = suited(panel, data, wanted.max() + rates.span)
    dates = rates.dates(panel)
    notes = [*read, *notes, f"Using {panel}."]
    for note in notes:
        inputs.tell(note)
    surveyed = panel.with_surveys(jt.read_surveys(surveys)) if surveys else panel
    runs, frames, cautions = (
        _runs(panel, surveyed, seed),
        {},
        list(_cautions(panel, wanted + rates.span)),
    )
    fits = {}
    for name in names:
        inputs.tell(f"Estimating: {METHODS[name]}")
        with warnings.catch_warnings(
            record=True, action="always", category=ResultWarning
        ) as caught:
            try:
                frames[name] = _split(found := runs[name](), panel, rates)
                if name != "acm":
                    fits[name] = found
            except InputError as error:
                cautions.append(f"{name} is left out. {error}")
        cautions += dict.fromkeys(f"{name}: {warning.message}" for warning in caught)
    if not frames:
        raise InputError(" ".join(cautions[-len(names) :]))
    if saving and not fits:
        raise InputError(f"There is no fit to save. {' '.join(cautions)}")
    kept = fits.get("surveys", next(iter(fits.values()), None))
    return Premia(_stacked(frames, panel), notes, cautions, METHODS, rates.span, dates, kept)


def _stacked(frames: dict[str, pd.DataFrame], panel: YieldPanel) -> pd.DataFrame:
    labels = next(iter(frames.values())).columns.unique("maturity")
    split = pd.concat(frames, axis=1, names=["method"]).stack(
        ["maturity", "method"], future_stack=True
    )
    split = split.reindex(
        pd.MultiIndex.from_product([panel.dates, labels, frames], names=split.index.names)
    )
    return split.dropna(subset="premium")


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
    yield from _extrapolated(panel, wanted)


def _extrapolated(panel: YieldPanel, wanted: np.ndarray) -> Iterator[str]:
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


def _split(result: Any, panel: YieldPanel, rates: Rates) -> pd.DataFrame:
    at, length = rates.years(panel), rates.length
    premium = result.term_premium(at, length=length)
    fitted = (
        result.fitted(at) if length is None else premium + result.expected_rates(at, length=length)
    )
    observed = observed_rates(panel, tuple(at), length)
    parts = {"observed": observed, "fitted": fitted, "expected": fitted - premium}
    return pd.concat(parts | {"premium": premium}, axis=1)
