"""Each public name explains its arguments and its result, and its examples run.

Ruff checks the form of every docstring. This knows which names are public.
"""

import ast
import doctest
import inspect
import re
import textwrap
from contextlib import chdir
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.test_public_surface import MADE_BY_JAXTERM, PYTHON, parts

NAMES = list(dict.fromkeys(parts(line)[0] for line in PYTHON))
MAIN = [
    "Fit.extend", "Fit.forecast", "Fit.term_premium", "GaussianAffine", "Model", "StateSpace",
    "Survey", "YieldPanel", "YieldPanel.select", "acm", "amf_filter", "backtest", "compare", "fit",
    "gaussian_sum_filter", "kalman_filter", "kalman_smoother", "load", "maximize", "nuts", "plot",
    "read_yields", "replicate", "sample", "simulate",
]  # fmt: skip


def member(name):
    """The function, class or property. None for a plain attribute."""
    owner, _, last = name.rpartition(".")
    found = getattr(attrgetter(owner)(jt) if owner else jt, last, None)
    return found if callable(found) or isinstance(found, property) else None


def section(name, title):
    text = inspect.getdoc(member(name)) or ""
    return "".join(re.findall(rf"^{title}:\n((?:(?: .*)?\n)*)", text + "\n", re.M))


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_is_explained(name):
    found, (owner, _, last) = member(name), name.rpartition(".")
    if found is None:
        assert re.search(rf"^    {last}:", section(owner, "Attributes"), re.M)
        return
    assert inspect.getdoc(found)
    if isinstance(found, property) or name in MADE_BY_JAXTERM:
        return
    signature = inspect.signature(found)
    described = re.findall(r"^    \*?(\w+):", section(name, "Args"), re.M)
    assert described == [x for x in signature.parameters if x != "self"]
    if not inspect.isclass(found):
        assert section(name, "(?:Returns|Yields)") or signature.return_annotation is None
        code = ast.parse(textwrap.dedent(inspect.getsource(found)))
        if re.search(r"\braise |\brequire_", ast.unparse(code)):
            assert section(name, "Raises")


def test_the_main_entry_points_have_examples():
    assert [name for name in MAIN if ">>>" not in section(name, "Examples")] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:. of 2000 draws diverged")
@pytest.mark.parametrize(
    "name", {member(x): x for x in NAMES if member(x) and section(x, "Examples")}.values()
)
def test_an_example_runs(name, tmp_path):
    names = {"jt": jt, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(section(name, "Examples"), names, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    with chdir(tmp_path):
        assert runner.run(example).failed == 0
