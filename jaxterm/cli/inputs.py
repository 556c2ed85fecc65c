"""From options to panels and models."""

import itertools
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np

import jaxterm as jt
from jaxterm.cli.options import Data, Specification
from jaxterm.data.panel import YieldPanel, require_panel
from jaxterm.errors import InputError, require_choice, require_count
from jaxterm.io.reading.bonds.reader import read_bond_panel
from jaxterm.io.reading.macro import read_macro
from jaxterm.io.reading.reader import read_panel
from jaxterm.io.reading.request import Request, sorted_maturities
from jaxterm.models.catalogue import FLAGS, MODELS, model_class

Number = TypeVar("Number", int, float)

_SELECTION = ("start", "end", "maturities", "frequency")
_FOR_BONDS = ("units", "sheet", "date_order", "missing", "duplicates")
_REAL_YEARS = np.array([5.0, 10.0])
"""Shorter real yields carry the lag of indexation and the floor under the principal."""


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def items(given: str | list[str] | None) -> list[str] | None:
    """The entries of an option that is repeated, or separated by commas, or both."""
    if given is None:
        return None
    entries = ",".join([given] if isinstance(given, str) else given).split(",")
    return [entry.strip() for entry in entries if entry.strip()]


def numbers(name: str, given: str | list[str], convert: Callable[[str], Number]) -> list[Number]:
    try:
        return [convert(entry) for entry in items(given) or []]
    except ValueError:
        kind = "whole numbers" if convert is int else "numbers"
        raise InputError(f"{name} takes {kind} separated by commas, got {given!r}.") from None


def read(data: Data, convert: bool = False) -> tuple[YieldPanel, tuple[str, ...]]:
    """The selected part of the files, and the notes on how they were understood.

    Par yields become zero yields if `convert` or `--coupons` says so.
    """
    options = {k: x for k, x in asdict(data).items() if k not in ("files", *_SELECTION)}
    if data.files and options.pop("bonds") is not None:
        panel = _read_bonds(data, options)
        notes = panel.notes
    elif data.files:
        if data.coupons is not None:
            require_count("--coupons", data.coupons)
        named = _maturities_by_name(options.pop("maturity_of"))
        options.update(columns=items(data.columns), maturities=named)
        wanted = sorted_maturities(items(data.maturities)) if data.maturities else ()
        request = Request(**options, wanted=wanted, keep_published=True)
        panel = read_panel(data.files, request)
        notes, coupons = panel.notes, request.coupons or 2
    else:
        refuse(options, "is for reading a file, and none was given")
        panel, notes = jt.example_yields(), ("Using the bundled McCulloch-Kwon US zero yields.",)
    selection = (data.start, data.end, items(data.maturities), data.frequency)
    panel = panel.select(*selection) if any(x is not None for x in selection) else panel
    if data.coupons and panel.kind != "par":
        raise InputError(
            "--coupons is for par yields, but these are read as zero yields. Add --kind par, or "
            "for zero yields that are not continuous, use --compounding in its place."
        )
    if panel.kind == "par" and (convert or data.coupons):
        paid = {1: "one coupon", 2: "two coupons"}.get(coupons, f"{coupons} coupons")
        note = f"Converted the par yields to continuous zero yields, with {paid} a year."
        return panel.to_zero(coupons), (*notes, note)
    return panel, notes


def _read_bonds(data: Data, options: dict[str, Any]) -> YieldPanel:
    """`--columns` gives headers by role, as in `dirty=P`."""
    pairs = [entry.partition("=") for entry in items(options.pop("columns")) or []]
    if not all(header for _, _, header in pairs):
        raise InputError(
            f"With --bonds, --columns takes ROLE=HEADER, such as dirty=P, got {data.columns}."
        )
    request = Request(**{name: options.pop(name) for name in _FOR_BONDS})
    refuse(options, "is for a file of yields, and not for --bonds")
    named = {role.strip(): header for role, _, header in pairs}
    return read_bond_panel(data.files or [], data.bonds, named, None, request)


def problem(data: Data, spec: Specification) -> tuple["jt.Model", YieldPanel]:
    model, panel = one_model(spec), full_panel(data, spec)
    if spec.real:
        return model, panel
    if spec.model is None and data.bonds:
        tell("The mixture model cannot use bond prices. Using --model afns.")
        return models(spec, ["afns"])[0], panel
    if spec.model is None and not (spec.components or spec.mixed or spec.priced or spec.k):
        try:
            model.parameters(panel)
        except InputError:
            tell("The mixture model needs regular dates and whole periods. Using --model vasicek.")
            model = models(spec, ["vasicek"])[0]
    return model, panel


def one_model(spec: Specification) -> "jt.Model":
    chosen = models(spec, ["affine" if spec.real else "mixture"])
    if len(chosen) != 1:
        raise InputError("Give one --model and one number of --factors. compare takes several.")
    return chosen[0]


def models(spec: Specification, default: Sequence[str] = ("mixture",)) -> list["jt.Model"]:
    """Each listed model with each listed number of factors. An option must suit some model."""
    names = items(spec.model) or default
    for name in names:
        require_choice("--model", name, MODELS)
    given = {name: _option(name, getattr(spec, name)) for name in FLAGS}
    given["factors"] = spec.factors and numbers("--factors", spec.factors, int)
    accepted = {name: {field.name for field in fields(model_class(name))} for name in names}
    unused = {k: x for k, x in given.items() if not any(k in own for own in accepted.values())}
    refuse(unused, f"does not apply to --model {','.join(names)}")
    built: list[Any] = []
    for name, factors in itertools.product(names, given["factors"] or [None]):
        options = (given | {"factors": factors}).items()
        built.append(
            model_class(name)(**{k: x for k, x in options if k in accepted[name] and x is not None})
        )
    return list(dict.fromkeys(built))


def fixed(spec: Specification) -> dict[str, list[float]]:
    pairs = [entry.partition("=") for entry in spec.fix or []]
    if not all(value for _, _, value in pairs):
        raise InputError(f"--fix takes NAME=VALUE, such as decay=0.73, got {spec.fix}.")
    return {name.strip(): numbers(f"--fix {name}", value, float) for name, _, value in pairs}


def full_panel(data: Data, spec: Specification) -> YieldPanel:
    return completed(*read(data, convert=True), spec)


def completed(panel: YieldPanel, notes: tuple[str, ...], spec: Specification) -> YieldPanel:
    """Tell the notes, and add the macro series, the real curve and the surveys."""
    for note in notes:
        tell(note)
    if spec.macro_columns and not spec.macro:
        raise InputError("--macro-columns picks from --macro FILE, and none was given.")
    for series in read_macro(spec.macro or [], items(spec.macro_columns)):
        panel = panel.with_macro(series)
    if spec.real:
        panel = _with_real_curve(panel, spec)
    else:
        others = ("real_maturities", "price_index", "index_column", "index_lag")
        refuse({name: getattr(spec, name) for name in others}, "goes with --real FILE")
    if spec.surveys:
        panel = panel.with_surveys(jt.read_surveys(spec.surveys, of="all" if spec.real else None))
    return panel


def _with_real_curve(panel: YieldPanel, spec: Specification) -> YieldPanel:
    real, wanted = jt.read_yields(spec.real or []), items(spec.real_maturities)
    if real.source.curve == "nominal":  # The file may hold both curves.
        real = jt.read_yields(spec.real or [], curve="real")
    require_panel(real := real.to_zero(), "--real")
    years = real.maturities[real.to_frame().count() > 0]
    nearest = years[np.abs(years - _REAL_YEARS[:, None]).argmin(1)]
    panel = panel.with_real_yields(real.select(maturities=wanted or np.unique(nearest)))
    if spec.price_index is None:
        refuse({"index_column": spec.index_column, "index_lag": spec.index_lag}, "needs an index")
        return panel
    found = read_macro([spec.price_index], [spec.index_column] if spec.index_column else None)
    if len(found) != 1:
        names = ", ".join(str(series.name) for series in found)
        raise InputError(
            f"{spec.price_index} has the series {names}. Pick one with --index-column."
        )
    indexed = panel.with_price_index(found[0], 1 if spec.index_lag is None else spec.index_lag)
    for note in indexed.notes[len(panel.notes) :]:
        tell(note)
    return indexed


def _option(name: str, given: Any) -> Any:
    """The value of a model's option, from that of its flag."""
    flag = FLAGS[name]
    try:
        return flag.parse(given) if flag.parse and given is not None else given
    except ValueError:
        raise InputError(
            f"--{name.replace('_', '-')} takes {flag.expected}, got {given!r}."
        ) from None


def _maturities_by_name(given: list[str] | None) -> dict[str, str]:
    """A header may hold commas and equals signs, but a maturity holds neither."""
    named = {}
    for entry in given or []:
        parts = entry.split(",")
        for part in parts if all("=" in part for part in parts) else [entry]:
            name, _, maturity = part.rpartition("=")
            if not (name and maturity):
                raise InputError(
                    f"--maturity-of takes NAME=LABEL, such as Close=10Y, got {entry!r}."
                )
            named[name] = maturity
    return named


def refuse(options: dict[str, Any], why: str) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise InputError(f"--{name.replace('_', '-')} {why}.")
