"""The commands on a saved fit and a newer download."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm import cli
from jaxterm.cli import results
from jaxterm.cli.options import Data, Specification
from tests.analysis.test_short_steps import MODEL, days
from tests.cases import AFFINE, quietly

HELD = {name: value for name, value in AFFINE.items() if name != "noise_sd"}


@pytest.fixture(scope="module")
def fit():
    months = days().select(frequency="monthly")
    return quietly(jt.fit, MODEL, months.select(end=months.dates[-3]), fixed=HELD, starts=1)


@pytest.fixture
def run(fit, capsys, monkeypatch, tmp_path):
    """Runs the command beside fit.json and daily.csv, and gives its status and output."""
    monkeypatch.chdir(tmp_path)
    fit.save("fit.json")
    days().to_frame().to_csv("daily.csv")

    def call(line):
        with pytest.raises(SystemExit) as stopped:
            cli.main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return call


def test_premium_splits_a_saved_fit_on_the_days_and_saves_that(run, fit):
    since = f"{days().dates[-6]:%Y-%m-%d}"
    line = f"premium fit.json daily.csv --frequency daily --at 5 --length 5 --since {since}"
    found, daily = json.loads(run(f"{line} --json --save daily.json")[1]), fit.apply(days())
    premium, moved = daily.term_premium(5, length=5), daily.changes(5, since, length=5).iloc[0]
    np.testing.assert_allclose([x["premium"] for x in found["rows"]], 100 * premium["5Y"])
    np.testing.assert_allclose([found["changes"][0][name] for name in moved.index], 100 * moved)
    np.testing.assert_allclose(jt.load("daily.json").term_premium(5, length=5), premium)
    assert f"The move from {since}" in run(line)[1]


def test_nothing_is_refitted_unless_asked(run, fit):
    run("fit fit.json daily.csv --output kept.json")
    run("fit fit.json daily.csv --refit --output new.json")
    kept, new = jt.load("kept.json"), jt.load("new.json")
    assert len(kept.panel) == len(new.panel) == len(fit.panel) + 2
    assert kept.params["noise_sd"] == fit.params["noise_sd"] != new.params["noise_sd"]
    assert new.log_likelihood > kept.log_likelihood
    compared = json.loads(run("compare fit.json daily.csv --json")[1])
    assert compared[0]["log_likelihood"] == pytest.approx(kept.log_likelihood)


def test_sample_and_backtest_take_the_model_the_data_and_the_fixed_values(run, tmp_path):
    files = Data([tmp_path / "fit.json", tmp_path / "daily.csv"])
    model, panel, held = quietly(results.to_estimate, files, Specification())
    assert (model, set(held)) == (MODEL, set(HELD))
    assert panel.dates.equals(days().select(frequency="monthly").dates)


def test_simulate_says_whether_there_is_measurement_error(run, fit):
    _, out, note = run("simulate fit.json --steps 3 --noise-free")
    assert "no measurement error" in note
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(out), index_col=0), 100 * fit.scenarios(0, 1, 3)
    )
    assert "Leave it out with --noise-free" in run("simulate fit.json --steps 3")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit daily.csv --refit", "is for a saved fit"),
        ("backtest fit.json --refit", "always estimates anew"),
        ("premium fit.json --methods acm", "does not apply to a saved result"),
        ("premium fit.json --since 1900", "the data run from"),
        ("premium fit.json --title Weekly", "goes with --report"),
    ],
)
def test_options_that_do_not_apply_are_refused(run, line, message):
    status, _, error = run(line)
    assert status == 2
    assert message in error
