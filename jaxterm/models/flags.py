"""The command-line flags that set a model's options. A family lists its own as `FLAGS`."""

from collections.abc import Callable
from typing import NamedTuple


class Flag(NamedTuple):
    """It has the option's name. `parse` raises `ValueError` unless text is `expected`."""

    type: type
    help: str
    metavar: str | None = None
    parse: Callable[[str], object] | None = None
    expected: str = ""
    negated: bool = False
    """Whether it also has a form that starts with `--no-`."""


SHARED_FLAGS = {
    "noise": Flag(str, "common or per-maturity.", "NAME"),
    "components": Flag(int, "The normal components of a mixture shock.", "N"),
    "k": Flag(int, "The degree of a mixture's AMF filter.", "N"),
    "max_components": Flag(int, "Filter a mixture by a Gaussian sum of this many, not AMF.", "N"),
    "correlated": Flag(bool, "mixture, afns, nelson-siegel: correlated factors.", negated=True),
}
