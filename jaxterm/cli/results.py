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
from jaxterm.data.series import Series
from jaxterm.errors import InputError, ResultWarning
from jaxterm.io.files import saved_format

_LOWEST_PRICE = 0.02
"""A lower strike was meant per unit of face value."""


def result(data: Data, spec: Specification, starts: int = 8) -> Any:
    """A saved result, extended by any further files, or else a fit to the files."""
    if len(paths := saved_files(data)) > 1:
        raise InputError(f"Give one saved result, got {len(paths)}.")
    if not paths:
        held = fixed(spec)
        return jt.fit(*problem(data, spec), fixed=held, starts=starts)
    if not (newer := [path for path in data.files or [] if path not in paths]):
        return loaded(data, spec)[str(paths[0])]
    alone = Data(paths), spec.without_data()
    (found,), data = loaded(*alone).values(), replace(data, files=newer)
    built = None
    if not (data.maturities or data.bonds) and not isinstance(found.panel, Series):
        with suppress(InputError):  # Svensson parameters give those that the file does not list.
            built = read(replace(data, maturities=",".join(found.panel.labels)), convert=True)
    if spec.real and not spec.real_maturities:
        spec = replace(spec, real_maturities=",".join(found.panel.real_yields))
    extended = found.extend(completed(*built, spec) if built else full_panel(data, spec))
    tell(f"Kept the estimates of {paths[0]}, and added the dates to {extended.panel.place(-1)}.")
    return extended


def resumed(data: Data, spec: Specification, draws: int) -> "jt.Posterior":
    found, *others = loaded(data, spec).values()
    if others or not isinstance(found, jt.Posterior):
        raise InputError("sample takes files of yields, or one saved posterior to resume.")
    return found.resume(draws)


def saved_files(data: Data) -> list[Path]:
    return [path for path in data.files or [] if path.is_file() and saved_format(path)]


def fits(data: Data, spec: Specification, starts: int) -> dict[str, Any]:
    if saved_files(data):
        return loaded(data, spec)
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
