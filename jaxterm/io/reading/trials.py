"""Trying advice before giving it: a cure is offered only if it gives a plausible panel."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxterm.data.panel import YieldPanel
from jaxterm.io.reading.panel.neighbours import looks_like_changes
from jaxterm.io.reading.request import Options, ReadingError, Request, spelled_out

Reading = tuple[YieldPanel, ReadingError | None]
"""A panel, and the problem to warn of if its columns do not form one curve."""

_MOST_READINGS, _MOST_OFFERED, _MOST_STEPS = 16, 4, 4
_HIGHEST_RATE = 0.95
"""For a panel's median. Prices per 1 or per 100 lie about there, and next to no yields do."""


class Trial(NamedTuple):
    """Options that work. The first is the cure, and the others settle the `further` problems."""

    options: Options
    panel: YieldPanel
    further: tuple[str, ...]


def tested_message(error: ReadingError, read: Callable[[Request], Reading], given: Request) -> str:
    """The error's message, with the cures that work and the panel that each gives."""
    if not error.cures:
        return str(error)
    search = _Search(read, given)
    trials: list[Trial] = []
    for cure in error.cures:
        trial = search.follow(_added(cure, given, {}))
        if trial and all(trial.options != other.options for other in trials):
            trials.append(trial)
        if len(trials) == _MOST_OFFERED:
            break
    if not trials:
        names = " or ".join(dict.fromkeys(name for cure in error.cures for name in cure))
        return error.with_advice(f"Setting {names} is not enough: {search.failures[0]}")
    trials.sort(key=lambda x: (looks_like_changes(x.panel.yields), len(x.panel.maturities) == 1))
    advice = f"{error.lead} {spelled_out([trial.options for trial in trials])}"
    if further := trials[0].further:
        advice += f". Check each option, since also {', and '.join(further)}"
    if len(trials) == 1:
        return error.with_advice(f"{advice}. That gives {_summary(trials[0].panel)}")
    places = ("The first", "The second", "The third", "The fourth")
    gives = (f"{x} gives {_summary(y.panel)}" for x, y in zip(places, trials, strict=False))
    return error.with_advice(". ".join([advice, *gives]))


class _Search:
    """Follows a cure, and those of any error that it leads to, within a limit on readings."""

    def __init__(self, read: Callable[[Request], Reading], given: Request) -> None:
        self.read, self.given, self.left = read, given, _MOST_READINGS
        self.failures: list[str] = []

    def follow(self, options: Options, further: tuple[str, ...] = ()) -> Trial | None:
        """Read with these options, and add the likeliest fix for each error that remains."""
        if not self.left:
            return None
        self.left -= 1
        try:
            panel, error = self.read(self.given.restarted(options))
        except ReadingError as refusal:
            panel, error = None, refusal
        if panel is not None and not error:
            if (level := np.nanmedian(np.abs(panel.yields))) < _HIGHEST_RATE:
                return Trial(options, panel, further)
            self.failures.append(f"a typical rate would be {level:.0%}")
            return None
        assert error is not None
        problem = _briefly(error)
        for cure in error.cures if len(further) < _MOST_STEPS else ():
            # Only lists grow. Any other option that is set again undoes the cure being tried.
            more = options | _added(cure, self.given, options)
            if more == options or (cure.keys() - {"missing", "columns"}) & options.keys():
                continue
            trial = self.follow(more, (*further, problem))
            if trial and (len(trial.panel.maturities) > 1 or not _reads_anything(cure)):
                return trial
        self.failures.append(problem)
        return None


def _reads_anything(cure: Options) -> bool:
    """Whether a cure lets any file pass, as picking one column or basis points does."""
    return "columns" in cure or cure.get("units") == "basis-points"


def _added(cure: Options, given: Request, options: Options) -> Options:
    """The cure, with its mark of missing values added to those that are already set."""
    earlier = options.get("missing", given.missing)
    if "missing" not in cure or not earlier:
        return cure
    marks = [earlier] if isinstance(earlier, str) else earlier
    return {"missing": list(dict.fromkeys([*marks, cure["missing"]]))}


def _briefly(error: ReadingError) -> str:
    """The problem, without the file's name or any advice."""
    problem = re.sub(r"^Cannot read .*?: |\. (If|Correct) .*", "", error.problem)
    return problem[0].lower() + problem[1:]


def _summary(panel: YieldPanel) -> str:
    return f"{panel}, between {np.nanmin(panel.yields):.2%} and {np.nanmax(panel.yields):.2%}"
