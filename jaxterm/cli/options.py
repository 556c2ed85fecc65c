"""The groups of options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, make_dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

from typer import Argument, Option

from jaxterm.models.catalogue import FLAGS, MODELS
from jaxterm.models.flags import Flag


def flag(help: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=True)


Surveys = Annotated[
    list[Path] | None, flag("A file or folder of survey forecasts. Repeatable.", "FILE")
]
Refit = Annotated[
    bool | None,
    flag("Estimate a saved fit again on all its dates, from the saved estimates.", None, "--refit"),
]


@dataclass
class Data:
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="FILE",
            help="Yield files to join, or a saved result and any newer files. Default: the "
            "bundled US sample.",
        ),
    ] = None
    start: Annotated[str | None, flag("First date, such as 1962 or 1962-06-30.", "DATE")] = None
    end: Annotated[str | None, flag("Last date, inclusive.", "DATE")] = None
    maturities: Annotated[
        str | None,
        flag(
            "Those to keep, or to build from Svensson parameters, such as 3M,1Y,10Y. "
            "For bonds, the fewest and most years left.",
            "LIST",
        ),
    ] = None
    frequency: Annotated[
        str | None,
        flag(
            "Resample: daily, weekly, monthly, quarterly or annual. A saved fit is applied to the "
            "dates of a newer file if they are closer than its own.",
            "NAME",
        ),
    ] = None
    units: Annotated[str | None, flag("percent, decimal or basis-points.", "NAME")] = None
    kind: Annotated[str | None, flag("zero or par. Par yields are converted.", "NAME")] = None
    sheet: Annotated[str | None, flag("A sheet, a zipped file, or its number.", "NAME")] = None
    date_order: Annotated[str | None, flag("day-first, month-first or year-first.", "NAME")] = None
    maturity_unit: Annotated[
        str | None, flag("For bare numbers: years, months, weeks or days.", "NAME")
    ] = None
    columns: Annotated[
        list[str] | None, flag("Headers to read, such as 'SVENY*' or '#2,#3'.", "LIST")
    ] = None
    missing: Annotated[
        list[str] | None, flag("A further mark of a missing value. Repeatable.", "TEXT")
    ] = None
    duplicates: Annotated[
        str | None, flag("Keep the first or last of rows that share a date.", "NAME")
    ] = None
    compounding: Annotated[
        str | None,
        flag("How the file quotes: continuous, annual, semiannual, discount or price.", "NAME"),
    ] = None
    coupons: Annotated[
        int | None, flag("Coupons a year of par yields. Default: the publisher's, or 2.", "N")
    ] = None
    maturity_of: Annotated[
        list[str] | None,
        flag("The maturity of a column or a file, such as Close=10Y. Repeatable.", "NAME=LABEL"),
    ] = None
    curve: Annotated[
        str | None, flag("In a file with several: nominal, real or inflation.", "NAME")
    ] = None
    bonds: Annotated[
        str | None,
        flag("The files hold bond prices: us-treasury, uk-gilt or german-bund.", "CONVENTION"),
    ] = None


def _model_option(name: str, own: Flag) -> tuple[str, Any, None]:
    spelt = name.replace("_", "-")
    names = f"--{spelt}/--no-{spelt}" if own.negated else f"--{spelt}"
    return name, Annotated[own.type | None, flag(own.help, own.metavar, names)], None


_MODEL_HELP = f"One of {', '.join(MODELS)}. Default: mixture."
_ModelOptions: Any = make_dataclass(
    "_ModelOptions",
    [
        ("model", Annotated[list[str] | None, flag(_MODEL_HELP, "NAME")], None),
        ("factors", Annotated[list[str] | None, flag("The number of factors.", "N")], None),
        *(_model_option(name, own) for name, own in FLAGS.items()),
    ],
)


@dataclass
class Specification(_ModelOptions):
    """The model, its options from the catalogue, and what else is needed to estimate it."""

    fix: Annotated[
        list[str] | None,
        flag("Hold a parameter, such as decay=0.73 or risk_price=0,nan.", "NAME=VALUE"),
    ] = None
    surveys: Surveys = None
    macro: Annotated[
        list[Path] | None, flag("affine: a file of macro series. Repeatable.", "FILE")
    ] = None
    macro_columns: Annotated[
        list[str] | None, flag("The macro series to use. Default: all.", "LIST")
    ] = None
    real: Annotated[
        list[Path] | None, flag("affine: a file of real yields. Repeatable.", "FILE")
    ] = None
    real_maturities: Annotated[
        str | None, flag("The real yields to use. Default: those nearest to 5Y and 10Y.", "LIST")
    ] = None
    price_index: Annotated[Path | None, flag("With --real: the price index.", "FILE")] = None
    index_column: Annotated[str | None, flag("Its column, if the file has several.", "NAME")] = None
    index_lag: Annotated[
        int | None, flag("The months until the index is published. Default: 1.", "N")
    ] = None
    refit: Refit = None

    @property
    def files(self) -> list[Path]:
        index = [self.price_index] if self.price_index else []
        return [*(self.surveys or []), *(self.macro or []), *(self.real or []), *index]

    def without_data(self) -> Self:
        """Only what describes the model."""
        kept = {field.name for field in fields(_ModelOptions)} | {"fix"}
        return replace(self, **{x.name: None for x in fields(self) if x.name not in kept})


@dataclass
class Output:
    output: Annotated[
        Path | None,
        flag(
            "Write the result to this file. A table may be .csv, .xlsx, .tsv or .json.",
            "PATH",
            "--output",
            "-o",
        ),
    ] = None
    json: Annotated[bool, flag("Print JSON in place of a table.", None, "--json")] = False


@dataclass
class Report:
    report: Annotated[Path | None, flag("Write an HTML page with tables and plots.", "PATH")] = None
    title: Annotated[str | None, flag("The title of that page.", "TEXT")] = None


@dataclass
class WhatIf:
    given: Annotated[
        list[str] | None,
        flag(
            "The next values of a yield or inflation in percent, or of a macro series, as in "
            "3M=4,3.75,,3.25. A blank leaves a date free, and a lone value holds throughout. "
            "Repeatable.",
            "NAME=VALUES",
        ),
    ] = None
    given_sd: Annotated[
        float | None, flag("The error of those values, in their units. Default: none.", "X")
    ] = None


@dataclass
class Terms:
    cap: Annotated[str | None, flag("A cap of this length, such as 5Y.", "LABEL")] = None
    floor: Annotated[str | None, flag("A floor of this length.", "LABEL")] = None
    call: Annotated[str | None, flag("A call on the zero-coupon bond due then.", "LABEL")] = None
    put: Annotated[str | None, flag("A put on that bond.", "LABEL")] = None
    strike: Annotated[
        float | None, flag("In percent: a rate, or a bond's price for 100 of face value.", "X")
    ] = None
    expiry: Annotated[str | None, flag("That of a call or a put.", "LABEL")] = None
    resets: Annotated[int | None, flag("A cap's or floor's resets a year. Default: 4.", "N")] = None


Of = Annotated[str, flag("yields, real_yields, inflation, or macro in its own units.", "NAME")]
Uncertain = Annotated[bool, flag("Draw a fit's parameters too.", None, "--parameter-uncertainty")]
Anchored = Annotated[bool, flag("Start from the observed curve.", None, "--anchored")]
Seed = Annotated[int, flag("The seed of the random numbers.", "N")]
Starts = Annotated[int, flag("The number of starting values.", "N")]
Steps = Annotated[int, flag("The number of future dates.", "N")]
At = Annotated[str | None, flag("The maturities to give. Default: the fitted ones.", "LIST")]
Save = Annotated[Path | None, flag("Save the fit as JSON.", "PATH")]
Length = Annotated[
    str | None, flag("Split forward rates of this length, which start at --at.", "LABEL")
]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each field of a dataclass parameter as an option of its own."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def grouped(**given: Any) -> None:
        built = {
            name: group(**{field.name: given.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**built, **given)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    grouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return grouped
