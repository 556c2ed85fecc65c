"""Parsing cells as dates. A month, a quarter or a year stands for its last day."""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxterm.data.grid import Days, as_dates
from jaxterm.errors import InputError
from jaxterm.io.reading.cells.numbers import text_of
from jaxterm.io.reading.request import ReadingError, Request, one_of, option

_EPOCH, _EXCEL_EPOCH = datetime.date(1970, 1, 1), datetime.date(1899, 12, 30)
_ERAS = {"s": 1925, "昭和": 1925, "h": 1988, "平成": 1988, "r": 2018, "令和": 2018}
# How the months' names begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|maer|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|dic",
)  # fmt: skip
_MONTH = re.compile("|".join(f"({start})[a-z]{{0,7}}" for start in _MONTHS))
_FILLER = re.compile(r"st|nd|rd|th|er|de|of|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?([a-z]{1,4})? ?([-+][\d:]+)?$")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_ERA = re.compile(rf"({'|'.join(_ERAS)}) ?(\d\d?|元)[./年](\d\d?)[./月](\d\d?)日?")
_PERIOD = re.compile(r"(\d{4})[-:/ ]?([qmw])(\d\d?)|(q)([1-4])[-/ ]?(\d{4})")
_DOTTED_MONTH = re.compile(r"\d\d\.(19|20)\d\d|(19|20)\d\d\.(0[1-9]|1[0-2])")
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


class ParsedDate(NamedTuple):
    """The year, month and day of a cell, where day 0 is the month's last.

    `form` is "text", "typed" (a spreadsheet's date cell), "number", or "unordered" for three parts
    as in 01/02/24, which stay in the order in which they were written.
    """

    parts: tuple[int, int, int]
    form: str = "text"


def parse_date(cell: object) -> ParsedDate | None:
    """Split a cell into the parts of a date, or return None if it does not look like one."""
    if type(cell) is str and (iso := _ISO.fullmatch(cell)):
        return ParsedDate((int(iso[1]), int(iso[2]), int(iso[3])))
    if isinstance(cell, pd.Period):
        cell = cell.end_time
    if isinstance(cell, datetime.date):
        return None if cell is pd.NaT else _from_date(cell, "typed")
    text = text_of(cell).lower()
    if not 4 <= len(text) <= 45:
        return None
    if re.fullmatch(r"-?\d+([.,]\d+)?", text) and not _DOTTED_MONTH.fullmatch(text):
        return _from_number(text.replace(",", "."))
    text = _TIME.sub("", text)
    if era := _ERA.fullmatch(text):
        return ParsedDate(
            (_ERAS[era[1]] + int(era[2].replace("元", "1")), int(era[3]), int(era[4]))
        )
    if period := _PERIOD.fullmatch(text):
        year, unit, count = period.group(1, 2, 3) if period[1] else period.group(6, 4, 5)
        return _from_period(int(year), unit, int(count))
    return _from_parts(text)


def as_day_numbers(
    parsed: list[ParsedDate], cells: np.ndarray, place: Callable[[int], str], request: Request
) -> Days:
    """Days since 1970. `place` names a row and quotes its cell, for messages."""
    _require_unswapped(parsed, place)
    undecided = [row for row, date in enumerate(parsed) if date.form == "unordered"]
    orders = [request.date_order or "day-first"]
    if undecided and request.date_order is None:
        orders = list(_ORDERS)[: 3 if parsed[undecided[0]].parts[2] < 100 else 2]
    readings = {order: [_day(date, order) for date in parsed] for order in orders}
    valid = {order: np.array(days) for order, days in readings.items() if None not in days}
    if not valid:
        row = min(readings.values(), key=lambda days: days.count(None)).index(None)
        problem = f"{place(row)} is not a valid date"
        if row in undecided:
            raise ReadingError(problem, one_of("date_order"), "Set", "Keep all dates to one order")
        cures = one_of("missing", text_of(cells[row]))
        raise ReadingError(problem, cures, "To leave out its row, set")
    order = _likeliest_order(valid, place, request)
    if any(date.parts[_positions(date, order)[0]] < 100 for date in parsed):
        first, last = as_dates(np.sort(valid[order])[[0, -1]])
        request.note(f"Years have two digits, and are read as running from {first} to {last}.")
    return valid[order]


def _likeliest_order(valid: dict[str, Days], place: Callable[[int], str], request: Request) -> str:
    """The one order that gives valid dates, or failing that, evenly spaced ones."""
    first, *others = valid
    differing = [np.flatnonzero(valid[first] != valid[other]) for other in others]
    if not any(map(len, differing)):
        return first
    row, even = int(np.concatenate(differing)[0]), [x for x in valid if _is_even(valid[x])]
    if "year-first" in valid and len(valid) == 2 and even != ["year-first"]:
        return first
    if len(even) != 1:
        choices = " or ".join(str(as_dates(days[row])) for days in valid.values())
        raise ReadingError(f"{place(row)} could be {choices}", one_of("date_order", *valid))
    request.warn(
        f"{place(row)} is read as {as_dates(valid[even[0]][row])}, because only then are the dates "
        f"evenly spaced. To settle it, set {option('date_order', *valid)}."
    )
    return even[0]


def _is_even(days: Days) -> bool:
    gaps = np.diff(np.unique(days))
    return len(gaps) == 0 or gaps.max() <= 6 * np.median(gaps)


def _require_unswapped(parsed: list[ParsedDate], place: Callable[[int], str]) -> None:
    """Refuse dates that a spreadsheet of the wrong locale has converted in part."""
    typed = [date.parts for date in parsed if date.form == "typed"]
    left = [row for row, date in enumerate(parsed) if date.form == "unordered"]
    swappable = typed and all(parts[2] <= 12 for parts in typed)
    if swappable and left and all(max(parsed[row].parts[:2]) > 12 for row in left):
        raise InputError(
            f"{place(left[0])} is text, while all dates up to the 12th are date cells. The "
            "spreadsheet has probably swapped their days and months. Use the original file."
        )


def _positions(date: ParsedDate, order: str) -> tuple[int, int, int]:
    """Where the year, the month and the day are among a date's parts."""
    return _ORDERS[order if date.form == "unordered" else "year-first"]


def _day(date: ParsedDate, order: str) -> int | None:
    year, month, day = (date.parts[i] for i in _positions(date, order))
    if year < 100:
        latest = datetime.date.today().year + 1
        year = latest - (latest - year) % 100
    try:
        day = day or (calendar.monthrange(year, month)[1] if date.form != "unordered" else 0)
        return (datetime.date(year, month, day) - _EPOCH).days
    except ValueError:
        return None


def _from_date(date: datetime.date, form: str) -> ParsedDate:
    return ParsedDate((date.year, date.month, date.day), form)


def _from_number(text: str) -> ParsedDate | None:
    """A year, YYYYMM, YYYYMMDD, DDMMYYYY, an Excel serial or a Unix time."""
    value, digits = float(text), text.removesuffix(".0")
    if 10_000 <= value < 80_000:
        return _from_date(_EXCEL_EPOCH + datetime.timedelta(int(value)), "number")
    if 1e8 <= abs(value) < 4e12:
        seconds = value / 1000 if abs(value) > 4e9 else value
        return _from_date(_EPOCH + datetime.timedelta(seconds // 86400), "number")
    if match := re.fullmatch(r"(1[6-9]\d\d|2[01]\d\d)(?:(0[1-9]|1[0-2])(\d\d)?)?", digits):
        return ParsedDate((int(match[1]), int(match[2] or 12), int(match[3] or 0)), "number")
    if match := re.fullmatch(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)", digits):
        return ParsedDate((int(match[1]), int(match[2]), int(match[3])), "unordered")
    return None


def _from_period(year: int, unit: str, count: int) -> ParsedDate | None:
    if unit != "w":
        return ParsedDate((year, count * (3 if unit == "q" else 1), 0))
    try:
        return _from_date(datetime.date.fromisocalendar(year, count, 5), "text")
    except ValueError:
        return None


def _from_parts(text: str) -> ParsedDate | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKD", re.sub("[年月日년월일]", " ", text))
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    if re.search(r"[^a-z\d ./,'-]", text) or text.startswith("-"):
        return None
    digits = re.findall(r"\d+", text)
    words = [word for word in re.findall("[a-z]+", text) if not _FILLER.fullmatch(word)]
    numbers, widths = list(map(int, digits)), list(map(len, digits))
    if not digits or len(words) > 1 or set(widths) - {1, 2, 4} or widths.count(4) > 1:
        return None
    if words:
        name = _MONTH.fullmatch(words[0])
        if name is None or name.lastindex is None or len(numbers) > 2:
            return None
        year = numbers.pop(0 if widths[0] == 4 else -1)
        return ParsedDate((year, name.lastindex, numbers[0] if numbers else 0))
    separators = set(re.findall(r"(?<=\d)\D+(?=\d)", text))
    if len(numbers) == 3 and len(separators) == 1 and "," not in separators and widths[1] < 4:
        return ParsedDate(
            (numbers[0], numbers[1], numbers[2]), "text" if widths[0] == 4 else "unordered"
        )
    if len(numbers) == 2 and 4 in widths and "," not in text:
        month, year = sorted(numbers)
        return ParsedDate((year, month, 0)) if 1 <= month <= 12 and year >= 1600 else None
    return None
