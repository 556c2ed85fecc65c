"""A report's title and its first screen, in words for someone who is no modeller."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxterm.data.display import Table, paragraphs
from jaxterm.data.maturities import as_maturities
from jaxterm.errors import InputError
from jaxterm.report import markup
from jaxterm.report.cross_section import PARTS, draw_curves, draw_moves
from jaxterm.report.figures import titled
from jaxterm.report.forecasts import draw_policy_path
from jaxterm.report.request import Request
from jaxterm.report.window import Window, in_figures
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGO = {
    "a week ago": (pd.DateOffset(weeks=1), 2),
    "a month ago": (pd.DateOffset(months=1), 10),
    "a year ago": (pd.DateOffset(years=1), 20),
}
"""How long ago each is, and by how many days the nearest date may miss that."""
_KEY_YEARS = (0.25, 2, 5, 10, 30)
_PATH_YEARS = np.array([0.25, 0.5, 1, 2])
_MOST_NAMES = 3


def default_title(result: Result) -> str:
    observed = result.panel.to_frame().dropna(how="all")
    date, names = _in_words(observed.index[-1]), list(map(str, observed.columns))
    if result.model.has_curve:
        return f"The yield curve on {date}"
    subject = ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} series"
    return f"The outlook for {subject}, with data to {date}"


def earlier_dates(dates: pd.DatetimeIndex) -> dict[str, pd.Timestamp]:
    """A week, a month and a year before the last, as far as the dates have them."""
    past, found = dates[:-1], {}
    if past.empty:
        return {}
    for name, (offset, slack) in _AGO.items():
        misses = np.abs((past - (dates[-1] - offset)).days)
        if misses.min() <= slack:
            found[name] = past[misses.argmin()]
    if "a week ago" not in found and past[-1] not in found.values():
        return {"the date before": past[-1], **found}
    return found


def of_curve(result: Result, premium: Request, forecast: Request) -> list[str]:
    """Three cards, and how sure they are. The requests are those of the later sections."""
    observed = result.panel.to_frame().dropna(how="all")
    earlier = earlier_dates(observed.index)
    key = _key_maturities(observed)
    cards = {
        "The curve now": partial(_curve_now, observed, earlier, key),
        "What moved, and why": partial(_what_moved, result, observed, earlier, key),
        "The policy path": partial(_policy_path, result),
    }
    if not earlier:
        del cards["What moved, and why"]
    made = [
        markup.tag("div", [markup.heading(title), markup.or_warning(title, make)], "card")
        for title, make in cards.items()
    ]
    return [markup.tag("div", made, "cards"), _how_sure(result, premium, forecast)]


def of_series(result: Result, forecast: Request | None) -> list[str]:
    """For data that are no curve: the latest values, and where they are expected to go."""
    rates, observed = result.model.describes_rates, result.panel.to_frame()
    scale, style = (100, "{:z.2f}%") if rates else (1, "{:z.5g}")
    sentences = []
    for name in observed.columns[:_MOST_NAMES]:
        if (series := observed[name].dropna()).empty:
            continue
        text = f"On {_in_words(series.index[-1])}, {name} was {style.format(series.iloc[-1])}."
        if not isinstance(series.index, pd.DatetimeIndex):
            text = f"At {text.removeprefix('On ')}"
        elif earlier := earlier_dates(series.index):
            then = (f"{style.format(series[date])} {_when(ago)}" for ago, date in earlier.items())
            text += f" It was {_listed(list(then))}."
        if forecast is not None:
            with suppress(InputError):  # The section on forecasts gives the reason.
                last = scale * forecast.forecast.iloc[-1].xs(name, level=1)
                mean, low, high = (style.format(last[x]) for x in ("mean", "5%", "95%"))
                text += (
                    f" For {_in_words(forecast.forecast.index[-1])} the model expects {mean}, and "
                    f"gives 9 chances in 10 to a value between {low} and {high}."
                )
        sentences.append(text)
    return [markup.tag("div", [markup.heading("In short"), *paragraphs(sentences, ())], "caveats")]


def _key_maturities(observed: pd.DataFrame) -> list[str]:
    """A few that the last date has."""
    names = observed.iloc[-1].dropna().index
    if len(names) <= len(_KEY_YEARS):
        return list(names)
    years = as_maturities(list(names))
    return list(names[sorted({np.abs(years - x).argmin() for x in _KEY_YEARS})])


def _nearest_ten_years(names: list[str]) -> str:
    return names[np.abs(as_maturities(names) - 10).argmin()]


def _curve_now(observed: pd.DataFrame, earlier: dict[str, pd.Timestamp], key: list[str]) -> str:
    dates = {"now": observed.index[-1], **earlier}
    curves = observed.loc[list(dates.values())].set_axis(list(dates)).rename_axis(columns=None)
    now, short, long = curves.iloc[0], key[0], _nearest_ten_years(key)
    lead = f"The {long} yield is {now[long]:z.2f}%"
    lead += "." if short == long else f", and the {short} yield is {now[short]:z.2f}%."
    if earlier and not np.isnan(then := curves[long].iloc[-1]):
        lead += f" {_when(curves.index[-1]).capitalize()}, the {long} yield was {then:z.2f}%."
    days = _listed([_in_words(date, short=True) for date in dates.values()])
    table = Table("", curves[key], ".2f", note=f"Yields in percent, on {days}.")
    return _card(lead, "The curve now and earlier", partial(draw_curves, observed=curves), table)


def _what_moved(
    result: Result, observed: pd.DataFrame, earlier: dict[str, pd.Timestamp], key: list[str]
) -> str:
    def moves_since(date: pd.Timestamp) -> pd.DataFrame:
        if result.model.arbitrage_free:
            return 1e4 * result.changes(key, date, until=observed.index[-1])
        return 100 * (observed.iloc[-1] - observed.loc[date])[key].to_frame("change")

    moves, long = {ago: moves_since(x) for ago, x in earlier.items()}, _nearest_ten_years(key)
    ago, latest = next(iter(moves.items()))
    move = latest.loc[long]
    lead = f"{_span(ago).capitalize()}, the {long} yield {_has_moved(move['change'])}."
    if result.model.arbitrage_free:
        lead += (
            f" Expected short rates account for {_signed(move['expectations'])}, and the term "
            f"premium for {_signed(move['premium'])}."
        )
        if round(move["pricing_error"]):
            lead += f" The model leaves {_signed(move['pricing_error'])} unexplained."
        rows = {name: x.loc[long] for name, x in moves.items()}
        frame = pd.DataFrame(rows).T.rename(columns={"change": f"{long} move", **PARTS})
        note = (
            "In basis points, or hundredths of a percentage point. The term premium is the extra "
            "yield for lending long. Other is what the model does not fit."
        )
    else:
        lead += " This model has no term premium, so it cannot say why."
        frame = pd.DataFrame({name: x["change"] for name, x in moves.items()}).T
        note = "In basis points, or hundredths of a percentage point."
    frame = frame.rename(index=lambda x: _span(x).removeprefix("over the ")).rename_axis(
        columns=None
    )
    table = Table("", frame.map(_signed, na_action="ignore"), note=note)
    return _card(lead, f"Each yield's move {_span(ago)}", partial(draw_moves, moves=latest), table)


def _policy_path(result: Result) -> str:
    panel = result._estimated.periodic_panel
    steps = np.unique(np.maximum(np.round(_PATH_YEARS / panel.usual_step), 1).astype(int))
    since = panel.dates[max(len(panel) - 1 - steps[-1], 0)]
    request = Request(result, [], int(steps[-1]), Window(since))
    path = 100 * request.policy_path.iloc[steps - 1]
    date, row = list(path.iterrows())[np.abs(steps * panel.usual_step - 1).argmin()]
    lead = (
        f"The model expects a short rate of {row['mean']:z.2f}% in {date:%B %Y}, with 9 chances in "
        f"10 that it lies between {row['5%']:z.1f}% and {row['95%']:z.1f}%."
    )
    names = {"mean": "expected", "5%": "low (5%)", "95%": "high (95%)"}
    frame = path[list(names)].rename(columns=names, index="{:%b %Y}".format)
    note = "In percent. The short rate stands in for the central bank's policy rate."
    draw = partial(draw_policy_path, request=request)
    return _card(
        lead, "The expected path of the short rate", draw, Table("", frame, ".2f", note=note)
    )


def _how_sure(result: Result, premium: Request, forecast: Request) -> str:
    error = 1e4 * np.sqrt(np.nanmean(result._yield_residuals("smoothed") ** 2))
    text = f"The model's yields typically miss the observed ones by {error:.1f} basis points."
    with suppress(InputError):  # The later sections give the reason.
        name, fan = forecast.shown[-1], 100 * forecast.forecast.iloc[-1]
        text += (
            f" It gives 9 chances in 10 that on {_in_words(fan.name)} the {name} yield lies "
            f"between {fan['5%', name]:z.1f}% and {fan['95%', name]:z.1f}%."
        )
    if result.model.arbitrage_free:
        with suppress(InputError):
            name = premium.shown[-1]
            band = 100 * premium.term_premium.loc[premium.observed.index[-1]].xs(name, level=1)
            text += (
                f" The {name} term premium cannot be observed. It is put at {band['mean']:z.2f}%"
            )
            low, high = (f"{band[x]:z.2f}%" for x in ("5%", "95%"))
            if low != high:
                text += f", with a 90% band from {low} to {high}"
            text += ". Another model may split the same move differently."
    text += " All these ranges take the model to be right, so they are likely to be too narrow."
    return markup.tag(
        "div", [markup.heading("How sure is this?"), *paragraphs([text], ())], "caveats"
    )


def _card(lead: str, title: str, draw: Callable[["Figure"], None], table: Table) -> str:
    with titled("", markup.CARD_INCHES) as figure:
        figure.set_figheight(0.7 * markup.CARD_INCHES)
        draw(figure)
        figure.axes[0].set_title(title)
    return "\n".join([*paragraphs([lead], ()), markup.image(title, figure), markup.table(table)])


def _has_moved(basis_points: float) -> str:
    if np.isnan(basis_points):
        return "has no known move, as it was not quoted then"
    if not (size := abs(round(basis_points))):
        return "is unchanged"
    unit = "basis point" if size == 1 else "basis points"
    return f"has {'risen' if basis_points > 0 else 'fallen'} by {size} {unit}"


def _signed(basis_points: float) -> str:
    return f"{basis_points:+.0f}" if round(basis_points) else "0"


def _span(ago: str) -> str:
    return f"over the past {ago.split()[1]}" if ago in _AGO else f"since {ago}"


def _when(ago: str) -> str:
    return ago if ago in _AGO else f"on {ago}"


def _listed(items: list[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _in_words(date: object, short: bool = False) -> str:
    if isinstance(date, pd.Timestamp) and date == date.normalize():
        return f"{date.day} {date:%b %Y}" if short else f"{date.day} {date:%B %Y}"
    return in_figures(date)
