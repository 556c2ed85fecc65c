import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.report.window import Window
from tests.report.test_report import SAVED


@pytest.fixture(scope="module")
def fit():
    return jt.load(SAVED / "fit.json")


@pytest.mark.parametrize("kind", ["fit", "residuals", "volatility"])
def test_a_window_keeps_its_dates_and_scales_the_axis_to_them(fit, kind):
    whole = jt.plot(fit, kind, "1Y").axes[0]
    part = jt.plot(fit, kind, "1Y", start="2001-02", end="2001-04").axes[0]
    shown, known = (pd.Series(*axes.lines[-1].get_data()[::-1]) for axes in (part, whole))
    pd.testing.assert_series_equal(shown, known["2001-02":"2001-04"])
    assert np.ptp(part.get_ylim()) < np.ptp(whole.get_ylim())


def test_the_curve_and_the_changes_end_on_the_windows_last_date(fit):
    assert jt.plot(fit, "curve", end=2000).axes[0].get_title("left") == "2000-12-31"
    (axes,) = jt.plot(fit, "changes", start="2001", end="2001-06").axes
    moves = 1e4 * fit.changes(since="2000-12-31", until="2001-06-30")
    np.testing.assert_allclose(axes.lines[0].get_ydata(), moves["change"])
    np.testing.assert_allclose([x.get_height() for x in axes.containers[1]], moves["premium"])


def test_a_window_may_lie_among_the_future_dates(fit):
    (axes,) = jt.plot(fit, "policy-path", steps=24, start="2003").axes
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), 100 * fit.policy_path(24)["mean"][12:])


@pytest.mark.parametrize(
    ("kind", "window", "message"),
    [
        ("fit", {"start": "2002"}, "empty.*2000-01-31 to 2001-12-31"),
        ("forecast", {"start": "2003"}, "empty.*to 2002-12-31"),
        ("curve", {"start": "2001", "end": "2000"}, "empty"),
        ("fit", {"end": "soon"}, "end must be a date"),
        ("loadings", {"start": "2001"}, "no axis of dates"),
        ("trend", {}, "no trend"),
    ],
)
def test_a_plot_that_would_show_nothing_is_refused(fit, kind, window, message):
    with pytest.raises(jt.InputError, match=message):
        jt.plot(fit, kind, **window)


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(1990, 2000), pd.period_range("1990", "1999", freq="Y")]
)
def test_a_window_takes_years_and_numbers(index):
    assert Window(1992, "1994", of_days=False).cut(pd.Series(range(10), index)).tolist() == [
        2,
        3,
        4,
    ]
