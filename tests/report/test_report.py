import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.models.catalogue import MODELS, model_class
from jaxterm.report.opening import earlier_dates
from tests.cases import AFFINE, MATURITIES, quietly

SAVED = Path(__file__).parents[1] / "api" / "version_1"


def test_a_plot_shows_the_results_numbers_with_units_and_a_legend():
    fit = jt.load(SAVED / "fit.json")
    figure = jt.plot(fit, "fit", "1Y")
    observed, fitted = figure.axes[0].lines
    np.testing.assert_allclose(observed.get_ydata(), fit.panel.to_frame()["1Y"].dropna())
    np.testing.assert_allclose(fitted.get_ydata(), 100 * fit.fitted()["1Y"])
    assert figure.axes[0].get_ylabel() == "percent"
    assert [text.get_text() for text in figure.legends[0].texts] == ["observed", "fitted"]
    with pytest.raises(jt.InputError, match="jt.sample"):
        jt.plot(fit, "traces")


@pytest.mark.parametrize(("name", "plots"), [("fit.json", 11), ("posterior.nc", 11)])
def test_the_page_is_self_contained_and_keeps_text_as_text(tmp_path, name, plots):
    result = replace(jt.load(SAVED / name), warnings=("<script>alert(1)</script>",))
    jt.write_report(result, tmp_path / "page.html", title="<script>R&D")
    page = (tmp_path / "page.html").read_text()
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * plots
    assert "<h1>&lt;script&gt;R&amp;D</h1>" in page
    assert page.index("&lt;script&gt;alert") < page.index("<h2>")
    assert ("cannot say why" in page) != result.model.arbitrage_free
    assert "<script" not in page
    assert "left out" not in page
    assert not re.search(r">-0(\.0*)?<", page)


def test_the_page_opens_with_the_answers_and_gives_estimates_in_their_units(tmp_path):
    fit = jt.load(SAVED / "fit.json")
    fit.panel.to_frame().to_csv(path := tmp_path / "a<b>.csv")
    panel = jt.read_yields(path, kind="par").select(start=fit.panel.dates[0]).to_zero()
    replace(fit, panel=panel).save(tmp_path / "fit.json")
    jt.write_report(fit := jt.load(tmp_path / "fit.json"), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Source: a&lt;b&gt;.csv. Par yields, converted" in page
    assert "<h1>The yield curve on 31 December 2001</h1>" in page
    titles = re.findall("<h2>(.*?)</h2>", page)
    opening = ["The curve now", "What moved, and why", "The policy path", "How sure is this?"]
    assert (titles[:4], titles[-1]) == (opening, "Estimates")
    assert "week" not in re.sub('base64,[^"]*', "", page)

    def row(name):
        cells = re.search(rf"<th>{re.escape(name)}</th>(\s*<td>.*?)</tr>", page, re.DOTALL)[1]
        return re.findall("<td>(.*?)</td>", cells)

    assert row("a year ago") == [f"{x:.2f}" for x in fit.panel.to_frame().loc["2000-12-31"]]
    moved = 1e4 * fit.changes("10Y", since="2000-12-31").iloc[0]
    assert list(map(int, row("past year"))) == moved.round().tolist()
    premia = 100 * fit.term_premium([2, fit.panel.maturities[-1]]).iloc[-1]
    assert row("term premium") == [f"{x:.2f}" for x in premia]
    assert row("mean_level[factor_0]")[:2] == [f"{100 * fit.params['mean_level'][0]:.4g}", "%"]
    assert row("half_life[factor_0]")[1] == "years"


@pytest.mark.slow
def test_a_monthly_fit_on_days_reports_last_week_and_looks_two_years_ahead(tmp_path):
    model = jt.GaussianAffine()
    _, panel = model.simulate(0, AFFINE, jt.YieldPanel.empty(60, MATURITIES))
    days = panel.to_frame().resample("D").interpolate().asfreq("B").iloc[-300:]
    applied = quietly(jt.fit(model, panel, fixed=AFFINE).apply, jt.YieldPanel.from_frame(days))
    jt.write_report(applied, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Over the past week" in page
    assert re.findall(r"<th>[A-Z][a-z]{2} (\d{4})</th>", page)[-1] == str(days.index[-1].year + 2)
    assert "left out" not in page


@pytest.mark.parametrize(
    ("frequency", "count", "expected"),
    [
        ("B", 300, {"a week ago": "12-24", "a month ago": "11-29", "a year ago": "01-01"}),
        ("B", 3, {"the date before": "12-30"}),
        ("ME", 6, {"a month ago": "11-30"}),
        ("QE", 9, {"the date before": "09-30", "a year ago": "12-31"}),
        ("YE", 3, {"a year ago": "12-31"}),
        ("ME", 1, {}),
    ],
)
def test_the_opening_looks_back_only_to_dates_that_the_panel_has(frequency, count, expected):
    found = earlier_dates(pd.date_range(end="2024-12-31", periods=count, freq=frequency))
    assert {name: f"{date:%m-%d}" for name, date in found.items()} == expected


@pytest.mark.parametrize("name", MODELS)
def test_every_built_in_parameter_has_a_unit(name):
    model = model_class(name)()
    declared = model.parameters(model.prepare(jt.example_yields().select(maturities=[1])))
    assert set(declared) <= set(model.parameter_units)
