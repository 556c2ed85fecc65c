import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm import cli
from tests.api.test_combinations import FEATURES, problem
from tests.cases import AFFINE, simulated

ONE_FACTOR = ["--model", "vasicek", "--factors", "1"]


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs the command in a folder that holds yields.csv, and gives its status and output."""
    monkeypatch.chdir(tmp_path)
    simulated("cir", 100)[3].to_frame().to_csv("yields.csv")

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            cli.main(list(arguments))
        return stopped.value.code, *capsys.readouterr()

    return call


def test_help_has_examples_and_imports_nothing_heavy():
    code = "import sys, jaxterm.cli as c\ntry: c.app(['fit', '-h'])\nfinally: print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "Examples:" in words
    assert not {"jax", "numpy", "pandas", "matplotlib"} & set(words)


def test_fit_prints_and_saves_and_the_other_commands_take_the_saved_fit(run):
    status, out, _ = run("fit", "yields.csv", *ONE_FACTOR, "--output", "fit.json")
    fit = jt.load("fit.json")
    assert (status, out) == (0, f"{fit}\n")
    assert all(word in out for word in ("std_error", "AIC", "BIC", "Pricing errors"))

    rows = json.loads(run("forecast", "fit.json", "--steps", "2", "--at", "7Y", "--json")[1])[
        "rows"
    ]
    assert [row["mean"] for row in rows] == pytest.approx(
        100 * fit.forecast(2, 7)["mean", "7Y"].to_numpy()
    )

    first, again, other = (run("simulate", "fit.json", "--seed", seed)[1] for seed in "112")
    assert first == again != other
    drawn = jt.read_yields(io.StringIO(first))
    np.testing.assert_allclose(drawn.yields, fit.scenarios(1, 1, noise=True), rtol=1e-8)
    assert f"{fit.aic:.2f}" in run("compare", "fit.json")[1]


def test_selection_fixing_and_json(run):
    options = ["--start", "2001", "--maturities", "3M,1Y,10", "--frequency", "quarterly"]
    found = json.loads(
        run("fit", "yields.csv", *ONE_FACTOR, *options, "--fix", "risk_price=0", "--json")[1]
    )
    assert found["panel"].startswith("30 quarterly dates from 2001-03-31")
    assert (found["params"]["risk_price"], found["converged"]) == ([0], True)


def test_par_yields_are_converted_and_it_says_so(run):
    status, out, error = run("fit", "yields.csv", *ONE_FACTOR, "--kind", "par")
    assert (status, "Converted" in error, "par yields" in out) == (0, True, False)


def test_backtest_and_compare(run):
    assert run("backtest", "yields.csv", *ONE_FACTOR, "--first", "2007-10", "-o", "b.csv")[0] == 0
    assert pd.read_csv("b.csv")["forecasts"].tolist() == [6] * 5 + [1] * 5
    rows = json.loads(
        run("compare", "yields.csv", "--model", "vasicek,cir", "--factors", "1", "--json")[1]
    )
    assert [row["model"] for row in rows] == ["Vasicek(factors=1)", "CIR(factors=1)"]


@pytest.mark.slow
def test_sample_saves_and_warns_of_a_short_run(run):
    plan = ["--draws", "20", "--warmup", "20", "--chains", "2", "-o", "posterior.nc"]
    status, out, _ = run("sample", "yields.csv", "--model", "cir", *plan)
    assert (status, "Warning: The effective sample size" in out) == (0, True)
    assert jt.load("posterior.nc").draws["noise_sd"].shape == (2, 20)


def test_inspect_shows_what_was_understood_and_keeps_names_inert(run, tmp_path):
    found = json.loads(run("inspect", "yields.csv", "--json")[1])
    assert (found["frequency"], found["cells"], found["maturities"][0]) == ("monthly", 500, "3M")
    (tmp_path / "odd.csv").write_text("date,=cmd()\n2020-01-31,1.5\n2020-02-28,2.5")
    assert run("inspect", "odd.csv", "-o", "tidy.csv")[0] == 0
    assert (tmp_path / "tidy.csv").read_text().startswith("date,'=cmd()")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv"], "Cannot read"),
        (["fit", "--model", "hull"], "vasicek"),
        (["fit", "--model", "afns", "--factors", "2"], "does not apply"),
        (["fit", "--factors", "two"], "whole numbers"),
        (["fit", "--fix", "decay"], "NAME=VALUE"),
        (["sample", "-o", "absent/posterior.nc"], "Cannot write"),
        (["fit", "yields.csv", "-o", "yields.csv"], "overwritten"),
        (["fit", "--report", "."], "Cannot write"),
    ],
)
def test_bad_input_is_one_message_and_status_2(run, arguments, message):
    status, out, error = run(*arguments)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error


@pytest.mark.slow
def test_premium_suits_a_download_and_shows_the_methods_side_by_side(run):
    model, years = jt.GaussianAffine(), [1 / 12, 0.25, 0.5, 1, 2, 5, 10, 30]
    monthly = model.simulate(0, AFFINE, jt.YieldPanel.empty(240, years))[1].to_frame()
    monthly.resample("D").interpolate().asfreq("B").to_csv("daily.csv")
    monthly[["3M"]][::3].set_axis(["3M in 2-4M"], axis=1).to_csv("survey.csv")
    files = ["--surveys", "survey.csv", "-o", "out.csv", "--report", "page.html"]
    status, out, err = run("premium", "daily.csv", "--kind", "par", *files)
    assert status == 0
    assert all(
        x in err for x in ("Converted the par", "last date of each month", "Kept 6 of the 8")
    )
    assert "depends on the method" in out
    table = pd.read_csv("out.csv", index_col=[0, 1, 2])
    assert list(table.index[-4:].get_level_values(2)) == ["affine", "surveys", "acm", "afns"]
    np.testing.assert_allclose(table["expected (%)"] + table["premium (%)"], table["fitted (%)"])
    assert Path("page.html").read_text("utf-8").count("<img") == 2


def test_premium_refuses_what_it_cannot_do(run):
    assert "--methods must be" in run("premium", "yields.csv", "--methods", "best")[2]
    assert "go together" in run("premium", "yields.csv", "--methods", "surveys")[2]
    assert "twice" in run("premium", "yields.csv", "--surveys", "s.csv", "-o", "s.csv")[2]
    status, out, _ = run("premium", "yields.csv", "--methods", "acm", "--json")
    assert status == 0
    assert "unreliable" in json.loads(out)["warnings"][0]


@pytest.mark.slow
def test_a_bound_regimes_surveys_and_macro_series_come_from_flags(run):
    panel = problem(FEATURES)[2]
    panel.to_frame().to_csv("yields.csv")
    table = panel.macro.assign(remark="text", unused=1.5).to_csv()
    Path("macro.csv").write_text(table.replace("\n", "\n,%,,index\n", 1))
    (100 * panel.surveys[0].values).rename("3M in 0-23M").to_csv("surveys.csv")
    flags = (
        "--model affine --factors 1 --shocks switching --lower-bound -0.1% --shrinkage 5 --starts 1"
    )
    files = "--surveys surveys.csv --macro macro.csv --macro-columns macro"
    assert run("fit", "yields.csv", *flags.split(), *files.split(), "-o", "fit.json")[0] == 0
    fit = jt.load("fit.json")
    assert fit.model == jt.GaussianAffine(1, "switching", -0.001, shrinkage=5)
    np.testing.assert_allclose(fit.panel.observations, panel.observations)
    rows = json.loads(run("forecast", "fit.json", "--of", "macro", "--steps", "1", "--json")[1])
    assert rows[0]["mean"] == pytest.approx(fit.forecast(1, of="macro")["mean"].iloc[0, 0])
    assert "would be overwritten" in run("fit", *files.split(), "-o", "macro.csv")[2]


def test_a_saved_fit_takes_a_newer_file_a_what_if_and_shocks(run):
    assert run("fit", "yields.csv", *ONE_FACTOR, "--end", "2007", "-o", "old.json")[0] == 0
    status, _, told = run("fit", "old.json", "yields.csv", "-o", "new.json")
    old, new = jt.load("old.json"), jt.load("new.json")
    assert (status, len(old.panel), len(new.panel)) == (0, 96, 100)
    assert "Kept the estimates" in told
    assert new.summary().equals(old.summary())

    def means(*arguments):
        return [row["mean"] for row in json.loads(run(*arguments, "--json")[1])["rows"]]

    rate = round(100 * new.fitted("3M").iloc[-1, 0], 2)
    asked = ("forecast", "old.json", "yields.csv", "--steps", "3", "--at", "10Y", "--given")
    fan = new.forecast(3, 10, given={"3M": [np.nan, rate / 100]}, given_sd=0.001)
    found = means(*asked, f"3M=,{rate}", "--given-sd", "0.1")
    assert found == pytest.approx(100 * fan["mean", "10Y"].to_numpy())
    assert "NAME=VALUES" in run(*asked, "3M")[2]
    expected = 100 * new.impulse_responses(3, 10)["10Y"].to_numpy()
    assert means("responses", "new.json", "--steps", "3", "--at", "10Y") == pytest.approx(expected)


def test_prices_and_risk_neutral_paths_are_the_librarys(run):
    run("fit", "yields.csv", *ONE_FACTOR, "-o", "fit.json")
    fit = jt.load("fit.json")
    for flags, expected in (
        (["--cap", "2Y", "--strike", "5"], fit.cap(2, 0.05)),
        (["--put", "5Y", "--expiry", "1Y", "--strike", "80"], fit.bond_option(1, 5, 0.8, "put")),
    ):
        _, out, told = run("price", "fit.json", *flags, "--json")
        assert json.loads(out)["rows"][0]["price"] == pytest.approx(100 * expected)
        assert "not calibrated" in told
    assert "100 of face" in run("price", "fit.json", "--put", "5Y", "--strike", "0.8")[2]
    out = run("simulate", "fit.json", "--steps", "3", "--measure", "pricing")[1]
    drawn = fit.scenarios(0, 1, 3, measure="pricing")["discount_factor"]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["discount_factor"], drawn)


@pytest.mark.slow
def test_a_saved_posterior_resumes_and_answers_the_same_questions(run):
    saved = Path(__file__).parents[1] / "api" / "version_2" / "posterior.nc"
    assert run("sample", str(saved), "--draws", "10", "-o", "more.nc")[0] == 0
    old, post = jt.load(saved), jt.load("more.nc")
    np.testing.assert_array_equal(post.draws["noise_sd"][:, :-10], old.draws["noise_sd"])
    assert "saved posterior" in run("sample", "more.nc", "--thin", "2")[2]
    rate = post.fitted(1).iloc[-1, 0]
    np.testing.assert_allclose(post.forecast(2, 1, given={1: rate})["5%"], rate, atol=1e-8)
    impact = post.impulse_responses(1, 1, (0.05, 0.95)).iloc[0].droplevel(1)
    assert 0 < impact["5%"] < impact["mean"] < impact["95%"]
