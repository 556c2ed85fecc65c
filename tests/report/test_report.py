import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxterm as jt
from jaxterm.models.catalogue import MODELS, model_class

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


@pytest.mark.parametrize(("name", "plots"), [("fit.json", 7), ("posterior.nc", 8)])
def test_the_page_is_self_contained_and_keeps_text_as_text(tmp_path, name, plots):
    result = replace(jt.load(SAVED / name), warnings=("<script>alert(1)</script>",))
    jt.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * plots
    assert "&lt;script&gt;" in page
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
    titles = [title.split()[0].strip(",") for title in re.findall("<h2>(.*?)</h2>", page)]
    assert titles[:4] == ["The", "Expectations", "Forecasts", "Estimates"]

    def row(name):
        cells = re.search(rf"<th>{re.escape(name)}</th>(.*?)</tr>", page, re.DOTALL)[1]
        return re.findall("<td>(.*?)</td>", cells)

    premia = 100 * fit.term_premium([2, fit.panel.maturities[-1]]).iloc[-1]
    assert row("term premium") == [f"{x:.2f}" for x in premia]
    assert row("mean_level[factor_0]")[:2] == [f"{100 * fit.params['mean_level'][0]:.4g}", "%"]
    assert row("half_life[factor_0]")[1] == "years"


@pytest.mark.parametrize("name", MODELS)
def test_every_built_in_parameter_has_a_unit(name):
    model = model_class(name)()
    declared = model.parameters(model.prepare(jt.example_yields().select(maturities=[1])))
    assert set(declared) <= set(model.parameter_units)
