import pickle
from dataclasses import replace

import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.results import latex
from tests.report.test_report import SAVED

HOSTILE = r"[a]_b & 5% $x$ #1 {y} ~ ^ \input <|>"
ESCAPED = (
    r"[a]\_b \& 5\% \$x\$ \#1 \{y\} \textasciitilde{} \textasciicircum{} \textbackslash{}input "
    r"\textless{}\textbar{}\textgreater{}"
)


@pytest.fixture(scope="module")
def fit():
    return jt.load(SAVED / "fit.json")


@pytest.mark.parametrize(
    ("value", "error", "cells"),
    [
        (0.52634, 0.0712, ["0.526", "(0.071)"]),
        (-0.52634, 0.0996, ["$-0.53$", "(0.10)"]),
        (15098.6, 3145.0, ["15100", "(3100)"]),
        (-0.0001, 0.5, ["0.00", "(0.50)"]),
        (1.234e-8, 2.1e-10, [r"$1.234 \times 10^{-8}$", r"($0.021 \times 10^{-8}$)"]),
        (15098.6, float("nan"), ["15099", ""]),
        (float("inf"), 1.0, ["--", "(1)"]),
    ],
)
def test_digits_follow_the_error(value, error, cells):
    assert latex.with_error(value, error) == cells


def test_a_fit_has_units_errors_in_brackets_and_an_escaped_caption(fit):
    text = fit.to_latex(caption=HOSTILE, label="tab:cir_1")
    assert r"mean\_level[factor\_0] & \% & 3.83 & (0.53) \\" in text
    assert rf"\caption{{{ESCAPED}}}" in text
    assert r"\label{tab:cir_1}" in text
    assert fit.to_latex().startswith("\\begin{tabular}{llrr}\n\\toprule")
    assert "did not converge" in replace(fit, converged=False).to_latex()
    with pytest.raises(jt.InputError, match="label"):
        fit.to_latex(label="a}b")


def test_a_posterior_rounds_its_interval_as_its_mean():
    text = jt.load(SAVED / "posterior.nc").to_latex()
    assert r"decay & per year & 0.203 & (0.033) & [0.166, 0.236] & 4 & 2.11 \\" in text
    assert text.isascii()


def test_a_comparison_is_a_frame_that_escapes_its_names(fit):
    table = jt.compare({HOSTILE: fit, "b": fit})
    assert isinstance(table, pd.DataFrame)
    assert f"{{}}{ESCAPED} & 5 & 678.75 &" in table.sort_values("aic").to_latex()
    assert pickle.loads(pickle.dumps(table)).to_latex() == table.to_latex()
    assert "Converged" not in table.to_latex()
    assert "Converged" in jt.compare([replace(fit, converged=False)]).to_latex()


def test_a_comparison_leaves_pandas_arguments_to_pandas(fit):
    pytest.importorskip("jinja2")
    table = jt.compare([fit])
    assert table.to_latex(index=False) == pd.DataFrame(table).to_latex(index=False)
