"""The commands and their help."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxterm as jt
from jaxterm.cli.options import (
    Anchored,
    At,
    Data,
    Length,
    Of,
    Output,
    Refit,
    Report,
    Save,
    Seed,
    Specification,
    Starts,
    Steps,
    Surveys,
    Terms,
    Uncertain,
    WhatIf,
    flag,
    with_groups,
)
from jaxterm.errors import InputError, require_choice

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_QUANTITIES = ("yields", "macro", "real_yields", "inflation")
_WITH_NOISE = "The yields include measurement error. Leave it out with --noise-free."


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  jaxterm {line}" for line in lines)


def _command(*examples: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda function: app.command(epilog=_examples(*examples))(with_groups(function))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxterm {jt.__version__}")
        raise typer.Exit


@app.callback(epilog=_examples("fit", "inspect yields.csv", "premium yields.csv"))
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Estimate yield-curve models. Results go to stdout, and progress to stderr."""


@_command(
    "fit",
    "fit yields.csv --model vasicek --factors 3 --start 1990 --frequency monthly",
    "fit yields.csv --model affine --shocks switching --lower-bound 0 --macro inflation.csv",
    "fit yields.xlsx --model nelson-siegel --output fit.json --report fit.html",
    "fit prices.csv --bonds us-treasury --maturities 0.25,10.5 --model afns",
    "fit fit.json newer.csv --output extended.json",
    "fit fit.json newer.csv --refit --output refitted.json",
)
def fit(data: Data, spec: Specification, out: Output, report: Report, starts: Starts = 8) -> None:
    """Estimate a model by maximum likelihood. --output saves the fit as JSON.

    A saved fit and a newer file give the same estimates on more dates, or with --refit new ones.
    """
    from jaxterm.cli import outputs, results

    with outputs.Printer(out, data, report, spec.files, writes="fit") as printer:
        found = results.result(data, spec, starts)
        if not isinstance(found._original, jt.Fit):
            raise InputError("That is a posterior. Use jaxterm sample, or jaxterm forecast.")
        printer.result(found)


@_command(
    "premium feds200628.csv --report premia.html",
    "premium yields.csv --surveys mean_tbill_level.xlsx --at 5Y,10Y --output premia.csv",
    "premium fit.json newer.csv --frequency daily --since 2025-04-01 --report weekly.html",
    "premium fit.json --at 5Y --length 5Y",
)
def premium(
    data: Data,
    out: Output,
    report: Report,
    surveys: Surveys = None,
    at: Annotated[str | None, flag("The maturities to split. Default: 2Y,10Y.", "LIST")] = None,
    methods: Annotated[
        str | None,
        flag("Of affine, surveys, corrected, acm and afns. Default: all but corrected.", "LIST"),
    ] = None,
    length: Length = None,
    since: Annotated[str | None, flag("Also split the move since this date.", "DATE")] = None,
    refit: Refit = None,
    save: Save = None,
    seed: Seed = 0,
) -> None:
    """Split yields into expected rates and a term premium, by a saved fit or by several methods.

    --output writes every date as CSV or xlsx, in percent. Of several methods, --save keeps the fit
    with surveys, or else the first that is not acm.
    """
    from jaxterm.cli import inputs, outputs, premia, results

    with outputs.Printer(out, data, report, surveys, saves=save) as printer:
        spec, rates = Specification(surveys=surveys, refit=refit), premia.Rates(at, length, since)
        if results.saved_files(data):
            inputs.refuse({"methods": methods}, "does not apply to a saved result")
            printer.premia(found := premia.of_saved(data, spec, rates))
            printer.save(found.result)
            printer.report(found.result)
        else:
            found = premia.estimate(data, spec, rates, methods, seed, saving=save is not None)
            printer.premia(found)
            printer.save(found.result)
            printer.report_of_methods(found)


@_command(
    "inflation feds200628.csv --start 1990 --real feds200805.csv --price-index CPIAUCSL.csv",
    "inflation fit.json --at 5Y --length 5Y --output forward.csv",
)
def inflation(
    data: Data,
    spec: Specification,
    out: Output,
    report: Report,
    at: Annotated[str, flag("The maturities to split.", "LIST")] = "5Y,10Y",
    length: Length = None,
    starts: Starts = 8,
    save: Save = None,
) -> None:
    """Split breakeven rates into expected inflation, a risk premium and a liquidity premium.

    --output writes every date as CSV or xlsx, in percent.
    """
    from jaxterm.cli import inflation, inputs, outputs

    with outputs.Printer(out, data, report, spec.files, saves=save) as printer:
        result = inflation.estimate(data, spec, starts)
        printer.history(inflation.split(result, inputs.items(at) or [], length))
        printer.save(result)
        printer.report(result)


@_command(
    "sample yields.csv --model nelson-siegel --errors t --output posterior.nc",
    "sample rates.csv --model short-rate --frequency daily --report jumps.html",
)
def sample(
    data: Data,
    spec: Specification,
    out: Output,
    report: Report,
    method: Annotated[str | None, flag("nuts, gibbs or single-move.", "NAME")] = None,
    chains: Annotated[int, flag("The number of chains.", "N")] = 4,
    draws: Annotated[
        int | None, flag("The draws in each chain (default 1000), or with --ess their limit.", "N")
    ] = None,
    ess: Annotated[int | None, flag("Stop at this many effective draws.", "N")] = None,
    warmup: Annotated[int | None, flag("The draws to tune on first.", "N")] = None,
    thin: Annotated[int, flag("Keep one draw in this many.", "N")] = 1,
    seed: Seed = 0,
) -> None:
    """Draw from a model's posterior. --output saves it as netCDF. Ctrl-C keeps the draws so far.

    A saved fit gives its model and its data. A saved posterior is resumed for --draws more.
    """
    from jaxterm.cli import inputs, outputs, results

    with outputs.Printer(out, data, report, spec.files, writes="posterior") as printer:
        if results.has_posterior(data):
            new_run = {"method": method, "warmup": warmup, "ess": ess, "seed": seed or None}
            new_run |= {
                "chains": None if chains == 4 else chains,
                "thin": None if thin == 1 else thin,
            }
            inputs.refuse(new_run, "does not apply to a saved posterior")
            printer.result(results.resumed(data, spec, 1000 if draws is None else draws))
            return
        model, panel, held = results.to_estimate(data, spec)
        plan: dict[str, Any] = {"warmup": warmup, "thin": thin, "ess": ess}
        plan |= {"fixed": held} | ({} if draws is None else {"draws": draws})
        printer.result(jt.sample(model, panel, seed, method, chains, **plan))


@_command(
    "forecast fit.json --steps 24 --at 1Y,10Y",
    "forecast fit.json newer.csv --given 3M=4,3.75,3.5",
    "forecast yields.csv --model afns -o fan.csv",
)
def forecast(
    data: Data,
    spec: Specification,
    out: Output,
    report: Report,
    what_if: WhatIf,
    steps: Steps = 12,
    at: At = None,
    quantiles: Annotated[str, flag("The quantiles to give.", "LIST")] = "0.05,0.5,0.95",
    of: Of = "yields",
    anchored: Anchored = False,
    parameter_uncertainty: Uncertain = False,
    seed: Seed = 0,
) -> None:
    """Forecast yields in percent, from a saved result or a fresh fit. --output writes a table.

    Files beside a saved result add their later dates to it.
    """
    from jaxterm.cli import inputs, outputs, results

    with outputs.Printer(out, data, report, spec.files) as printer:
        require_choice("--of", of, _QUANTITIES)
        levels, result = inputs.numbers("--quantiles", quantiles, float), results.result(data, spec)
        asked = results.conditions(what_if, result)
        asked |= {"anchored": anchored, "parameter_uncertainty": parameter_uncertainty or None}
        fan = result.forecast(steps, inputs.items(at), levels, of=of, key=seed, **asked)
        printer.banded(fan, percent=of != "macro")
        printer.report(result)


@_command(
    "simulate fit.json --steps 120 --paths 1000 --seed 1 --output scenarios.csv",
    "simulate fit.json --paths 1000 --noise-free --output smooth_curves.csv",
    "simulate fit.json --paths 1000 --measure pricing --anchored --output risk_neutral.csv",
)
def simulate(
    data: Data,
    spec: Specification,
    out: Output,
    what_if: WhatIf,
    steps: Steps = 120,
    paths: Annotated[int, flag("The number of scenarios.", "N")] = 1,
    at: At = None,
    measure: Annotated[
        str, flag("physical, or pricing for risk-neutral paths with discount factors.", "NAME")
    ] = "physical",
    noise_free: Annotated[
        bool, flag("Leave out the measurement error.", None, "--noise-free")
    ] = False,
    anchored: Anchored = False,
    parameter_uncertainty: Uncertain = False,
    seed: Seed = 0,
) -> None:
    """Simulate future yields as CSV in percent, from a saved result or a fresh fit.

    The yields include measurement error, as observed ones do. --noise-free leaves it out, and so do
    --anchored and --measure pricing.
    """
    from jaxterm.cli import formats, inputs, outputs, results

    with outputs.Printer(out, data, also_read=spec.files) as printer:
        require_choice("--measure", measure, ("physical", "pricing"))
        formats.require_room(out.output, steps * paths)
        asked = results.conditions(what_if, result := results.result(data, spec))
        noise = measure == "physical" and not (noise_free or anchored)
        asked |= {"measure": measure, "noise": noise}
        asked |= {"anchored": anchored, "parameter_uncertainty": parameter_uncertainty or None}
        drawn = result.scenarios(seed, paths, steps, inputs.items(at), **asked)
        if result.model.has_curve:
            inputs.tell(_WITH_NOISE if noise else "The yields include no measurement error.")
        printer.rates(drawn if paths > 1 else drawn.droplevel("path"), as_csv=True)


@_command("responses fit.json --steps 24 --at 2Y,10Y", "responses fit.json --shares -o shares.csv")
def responses(
    data: Data,
    spec: Specification,
    out: Output,
    steps: Steps = 60,
    at: At = None,
    quantiles: Annotated[str, flag("The quantiles to give.", "LIST")] = "0.05,0.95",
    of: Of = "yields",
    order: Annotated[str | None, flag("The factors whose shocks come first.", "LIST")] = None,
    shares: Annotated[bool, flag("Give the shares of variance instead.", None, "--shares")] = False,
) -> None:
    """Give each shock's effect on the yields in percent, with bands. --output writes a table."""
    from jaxterm.cli import inputs, outputs, results

    with outputs.Printer(out, data, also_read=spec.files) as printer:
        require_choice("--of", of, _QUANTITIES)
        levels, result = inputs.numbers("--quantiles", quantiles, float), results.result(data, spec)
        method = result.variance_decomposition if shares else result.impulse_responses
        found = method(steps, inputs.items(at), levels, of=of, order=inputs.items(order))
        printer.banded(found, percent=shares or of != "macro")


@_command(
    "price fit.json --cap 5Y --strike 4.5",
    "price fit.json --put 10Y --expiry 1Y --strike 70",
)
def price(
    data: Data,
    spec: Specification,
    out: Output,
    terms: Terms,
    anchored: Anchored = False,
    seed: Seed = 0,
) -> None:
    """Give the model's price of a cap, a floor or a bond option, in percent of face value.

    It is not calibrated to options. --output writes a table.
    """
    from jaxterm.cli import inputs, outputs, results

    with outputs.Printer(out, data, also_read=spec.files) as printer:
        value = results.pricer(terms, seed, anchored)
        printer.rates(value(results.result(data, spec)), digits=5)
        inputs.tell("This is a model price, not calibrated to options.")


@_command(
    "risk holdings.csv fit.json --steps 12 --level 0.975",
    "risk holdings.xlsx yields.csv --model afns --output risk.xlsx",
)
def risk(
    holdings: Annotated[
        Path,
        typer.Argument(
            metavar="HOLDINGS",
            help="A table with the columns face value and maturity (years, a label or a date), "
            "and optionally name, coupon (in percent) and convention.",
        ),
    ],
    data: Data,
    spec: Specification,
    out: Output,
    steps: Annotated[int, flag("The horizon, in dates of the yields.", "N")] = 1,
    level: Annotated[float, flag("The probability of a smaller loss.", "X")] = 0.99,
    paths: Annotated[int, flag("The number of simulated curves.", "N")] = 10_000,
    at: Annotated[str | None, flag("The key rates. Default: the fitted ones.", "LIST")] = None,
    parameter_uncertainty: Uncertain = False,
    seed: Seed = 0,
) -> None:
    """Give a portfolio's value, value at risk, expected shortfall and key-rate durations.

    --output writes a table with each holding's share, and the total in its last row.
    """
    from jaxterm.cli import outputs, risk

    with outputs.Printer(out, data, also_read=[holdings, *spec.files]) as printer:
        options = {
            "paths": paths,
            "key": seed,
            "parameter_uncertainty": parameter_uncertainty or None,
        }
        printer.risk(risk.measure(holdings, data, spec, steps, level, at, options))


@_command(
    "backtest yields.csv --model nelson-siegel --first 1993 --horizons 1,6,12",
    "backtest daily.csv --model affine --horizons 1 --every 250 --holdings holdings.csv",
)
def backtest(
    data: Data,
    spec: Specification,
    out: Output,
    first: Annotated[
        str | None, flag("The end of the first fit. Default: halfway.", "DATE")
    ] = None,
    horizons: Annotated[str, flag("How many dates ahead to forecast.", "LIST")] = "1,6,12",
    window: Annotated[int | None, flag("The dates in a fit. Default: all so far.", "N")] = None,
    every: Annotated[int, flag("The dates from one refit to the next.", "N")] = 1,
    against: Annotated[str | None, flag("The rival: adaptive-walk or random-walk.", "NAME")] = None,
    holdings: Annotated[
        Path | None, flag("Test the value at risk of this portfolio, as in jaxterm risk.", "FILE")
    ] = None,
    level: Annotated[float | None, flag("With --holdings: its level. Default: 0.99.", "X")] = None,
    starts: Starts = 8,
) -> None:
    """Score out-of-sample forecasts beside a random walk. --output writes the table.

    A saved result gives its model and its data. With --holdings the table gains each horizon's
    breaches, in columns that start with risk_.
    """
    from jaxterm.analysis.scoring.summary import WALKS
    from jaxterm.cli import inputs, outputs, results, risk

    with outputs.Printer(out, data, also_read=[*spec.files, *filter(None, [holdings])]) as printer:
        if against is not None:
            require_choice("--against", against, WALKS)
        portfolio, level = risk.to_backtest(holdings, level)
        ahead = inputs.numbers("--horizons", horizons, int)
        model, panel, held = results.to_estimate(data, spec)
        plan: dict[str, Any] = {"fixed": held, "starts": starts, "portfolio": portfolio}
        tested = jt.backtest(model, panel, first, ahead, window, every, **plan)
        table = tested.summary(against=against)
        if portfolio:
            table = table.join(tested.risk(level).add_prefix("risk_"), "horizon")
        printer.table(table, tested._as_text(against, level))


@_command("compare one.json two.json", "compare yields.csv --model vasicek,cir --factors 1,2")
def compare(data: Data, spec: Specification, out: Output, starts: Starts = 8) -> None:
    """Compare saved fits, with any newer files, or fit each listed model and number of factors."""
    from jaxterm.cli import outputs, results

    with outputs.Printer(out, data, also_read=spec.files) as printer:
        printer.table(jt.compare(results.fits(data, spec, starts)))


@_command("inspect yields.xlsx", "inspect DGS2.csv DGS10.csv --output tidy.csv")
def inspect(data: Data, out: Output) -> None:
    """Show how a file is understood. --output writes its values as a tidy table in percent."""
    from jaxterm.cli import inputs, outputs

    with outputs.Printer(out, data) as printer:
        printer.panel(*inputs.read(data))
