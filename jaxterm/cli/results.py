"""From options to results, fresh or saved, and to the arguments of their forecasts and prices."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxterm as jt
from jaxterm.analysis.short_steps import is_finer
from jaxterm.cli.inputs import (
    completed,
    fixed,
    full_panel,
    models,
    numbers,
    problem,
    read,
    refuse,
    tell,
)
from jaxterm.cli.options import Data, Specification, Terms, WhatIf
from jaxterm.data.joining import joined, with_blocks_of
from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.errors import InputError, ResultWarning
from jaxterm.io.files import saved_format

_LOWEST_PRICE = 0.02
"""A lower strike was meant per unit of face value."""


def result(data: Data, spec: Specification, starts: int = 8, on_days: bool = False) -> Any:
    """A saved result, brought up to date by any further files, or else a fit to the files.

    With `on_days`, a --frequency above the saved one applies the estimates to those dates.
    """
    if len(paths := saved_files(data)) > 1:
        raise InputError(f"Give one saved result, got {len(paths)}.")
    if paths:
        return updated(data, spec, on_days)[str(paths[0])]
    model, panel, held = to_estimate(data, spec)
    return jt.fit(model, panel, fixed=held, starts=starts)


def to_estimate(data: Data, spec: Specification) -> tuple["jt.Model", YieldPanel, dict[str, Any]]:
    """The model, its data and the values to hold, from the options or from a saved result."""
    if not saved_files(data):
        refuse_refit(spec)
        held = fixed(spec)
        return *problem(data, spec), held
    refuse({"refit": spec.refit}, "is not needed, as this command always estimates anew")
    found = result(data, spec)
    return found.model, _sample_of(found), getattr(found._original, "fixed", {})


def updated(data: Data, spec: Specification, on_days: bool = False) -> dict[str, Any]:
    """Each saved result, with the dates of the other files, and estimated again if asked."""
    paths, kept = saved_files(data), replace(spec, refit=None)
    if newer := [path for path in data.files or [] if path not in paths]:
        found = loaded(Data(paths), kept.without_data())
        for name, saved in found.items():
            found[name] = _with_newer(saved, replace(data, files=newer), kept, on_days)
            if not spec.refit:
                last = found[name].panel.place(-1)
                tell(f"Kept the estimates of {name}, and added the dates to {last}.")
    else:
        found = loaded(data, kept)
    return {name: _refitted(name, x) for name, x in found.items()} if spec.refit else found


def _with_newer(saved: Any, data: Data, spec: Specification, on_days: bool) -> Any:
    """Extended at its own frequency, or applied to the closer dates that --frequency asks for."""
    built = None
    if not (data.maturities or data.bonds) and not isinstance(saved.panel, Series):
        with suppress(InputError):  # Svensson parameters give those that the file does not list.
            built = read(replace(data, maturities=",".join(saved.panel.labels)), convert=True)
    if spec.real and not spec.real_maturities:
        spec = replace(spec, real_maturities=",".join(saved.panel.real_yields))
    panel = completed(*built, spec) if built else full_panel(data, spec)
    asked = on_days and data.frequency and saved.model.has_curve
    if not (asked and is_finer(panel.calendar, saved.panel.calendar)):
        return saved.extend(panel)
    tell(f"Applying the estimates to {panel}.")
    return saved.apply(with_blocks_of(panel, saved.panel))


def _refitted(name: str, saved: Any) -> Any:
    if not isinstance(old := saved._original, jt.Fit):
        raise InputError(
            f"--refit is for a saved fit, but {name} is a posterior. To draw from it on newer "
            "data, give jaxterm sample a saved fit of its model, or the files and --model."
        )
    panel, start = _sample_of(saved), None if old.model.two_step else old.params
    tell(f"Estimating {name} again on the dates to {panel.place(-1)}.")
    new = jt.fit(old.model, panel, start, old.fixed, starts=1)
    return new if saved is old else new.apply(saved.panel)


def _sample_of(saved: Any) -> YieldPanel:
    """The data that the estimates rest on, and any later dates at the same frequency."""
    fitted = saved._original.panel
    return joined(fitted, saved.panel) if saved.panel.dates[-1] > fitted.dates[-1] else fitted


def refuse_refit(spec: Specification) -> None:
    refuse({"refit": spec.refit}, "is for a saved fit, and none was given")


def resumed(data: Data, spec: Specification, draws: int) -> "jt.Posterior":
    if len(data.files or []) == 1:
        (found,) = loaded(data, spec).values()
        if isinstance(found, jt.Posterior):
            return found.resume(draws)
    raise InputError(
        "A saved posterior resumes alone, on its own data. To sample on newer data, give a saved "
        "fit and the newer files, or the files and --model."
    )


def saved_files(data: Data) -> list[Path]:
    return [path for path in data.files or [] if path.is_file() and saved_format(path)]


def has_posterior(data: Data) -> bool:
    return any(saved_format(path) == "netcdf" for path in saved_files(data))


def fits(data: Data, spec: Specification, starts: int) -> dict[str, Any]:
    if saved_files(data):
        return updated(data, spec)
    refuse_refit(spec)
    chosen = models(spec, ["afns" if data.bonds else "mixture", "vasicek"])
    panel, found = full_panel(data, spec), {}
    for model in chosen:
        tell(f"Fitting {model}")
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            found[str(model)] = fit = jt.fit(model, panel, fixed=fixed(spec), starts=starts)
        for warning in fit.warnings:
            tell(f"Warning: {warning}")
    return found


def loaded(data: Data, spec: Specification) -> dict[str, Any]:
    refuse(asdict(spec) | asdict(replace(data, files=None)), "does not apply to a saved result")
    found = {str(path): jt.load(path) for path in data.files or []}
    for name, each in found.items():
        if isinstance(each, jt.ACM | jt.Backtest):
            raise InputError(f"{name} is no fit or posterior. Open it in Python with jt.load.")
        if not each.model.describes_rates:
            raise InputError(f"{name} is no model of rates. Open it in Python with jt.load.")
        for warning in each.warnings:
            tell(f"Warning: {name}: {warning}")
    return found


def conditions(asked: WhatIf, result: Any) -> dict[str, Any]:
    """The arguments of a forecast. Yields come in percent, and macro series in their own units."""
    if not asked.given:
        refuse({"given_sd": asked.given_sd}, "is for --given, and none was given")
        return {}
    paths, errors = {}, {}
    for entry in asked.given:
        name, _, values = entry.rpartition("=")
        if not (name and values) or name in paths:
            raise InputError(
                f"--given takes NAME=VALUES once a name, as in 3M=4,3.5, got {entry!r}."
            )
        path = [numbers(f"--given {name}", x.strip() or "nan", float) for x in values.split(",")]
        scale = 1 if name in result.panel.macro else 100
        paths[name], errors[name] = np.squeeze(path) / scale, (asked.given_sd or 0) / scale
    return {"given": paths, "given_sd": errors}


def pricer(terms: Terms, seed: int, anchored: bool) -> Callable[[Any], pd.DataFrame]:
    """What prices those terms under a result. They are checked before any fit."""
    asked = {kind: x for kind in ("cap", "floor", "call", "put") if (x := getattr(terms, kind))}
    if len(asked) != 1 or terms.strike is None:
        raise InputError("Give --strike, and one of --cap, --floor, --call and --put.")
    ((kind, maturity),), strike = asked.items(), terms.strike / 100
    if kind in ("cap", "floor"):
        refuse({"expiry": terms.expiry}, "is for --call and --put")
        resets = 4 if terms.resets is None else terms.resets
        value = methodcaller(kind, maturity, strike, resets, key=seed, anchored=anchored)
    else:
        refuse({"resets": terms.resets}, "is for --cap and --floor")
        if terms.expiry is None or strike < _LOWEST_PRICE:
            raise InputError(
                f"--{kind} needs an --expiry such as 1Y, and a --strike for 100 of face value such "
                "as 95."
            )
        value = methodcaller(
            "bond_option", terms.expiry, maturity, strike, kind, key=seed, anchored=anchored
        )

    def table(result: Any) -> pd.DataFrame:
        found, index = value(result), pd.Index([kind], name="option")
        return pd.DataFrame({"price": float(found), "std_error": found.std_error}, index)

    return table
