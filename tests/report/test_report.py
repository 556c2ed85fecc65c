import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxterm as jt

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


@pytest.mark.parametrize(("name", "plots"), [("fit.json", 6), ("posterior.nc", 7)])
def test_the_page_is_self_contained_and_keeps_text_as_text(tmp_path, name, plots):
    result = replace(jt.load(SAVED / name), warnings=("<script>alert(1)</script>",))
    jt.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * plots
    assert "&lt;script&gt;" in page
    assert "<script" not in page
