import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.data.joining import joined
from jaxterm.data.series import Series
from tests.analysis.test_results import known

DAYS = pd.bdate_range("2020-01-01", "2021-06-15")
DAILY = jt.YieldPanel(DAYS, [1, 2, 10], 0.02 + 1e-5 * np.arange(len(DAYS))[:, None] * [1, 2, 3])


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly", "quarterly"])
@pytest.mark.parametrize("first", [None, "2020-11-19"])
def test_a_newer_download_gives_the_panel_that_selecting_from_it_would(frequency, first):
    wanted = {"maturities": [1, 10], "frequency": frequency}
    found = joined(DAILY.select(end="2020-11-18", **wanted), DAILY.select(start=first))
    pd.testing.assert_frame_equal(found.to_frame(), DAILY.select(**wanted).to_frame())


def test_macro_series_and_surveys_run_on():
    monthly = DAILY.select(frequency="monthly")
    values = pd.Series(np.sin(t := np.arange(len(monthly))) * 1.4**t / 100, monthly.dates)
    survey = jt.Survey(0.02 + values / 1000, "3M", (1, 3), 0.003)
    whole = monthly.with_macro(values.to_frame("prices")).with_surveys(survey)
    old = whole.select(end="2020").without_macro().with_macro(values[:"2020"].to_frame("prices"))
    found = joined(old, whole.select(start="2021"))
    assert found.flatten()[1] == whole.flatten()[1]
    np.testing.assert_array_equal(found.observations, whole.observations)


def test_revisions_and_missing_maturities_warn():
    old = DAILY.select(end="2020")
    with pytest.warns(jt.ResultWarning, match="by 5.0 basis points"):
        found = joined(old, DAILY.with_yields(DAILY.yields + 0.0005))
    np.testing.assert_array_equal(found.yields[: len(old)], old.yields)
    with pytest.warns(jt.ResultWarning, match="lack 2Y"):
        joined(old, DAILY.select(maturities=[1, 10]))


def test_rows_that_add_nothing_or_are_of_another_kind_are_refused():
    with pytest.raises(jt.InputError, match="already runs to 2021-06-15"):
        joined(DAILY, DAILY.select(end="2020"))
    with pytest.raises(jt.InputError, match="none of the maturities"):
        joined(DAILY.select(maturities=1), DAILY.select(maturities=2))
    with pytest.raises(jt.InputError, match="par yields"):
        joined(DAILY, jt.YieldPanel(DAYS, [1, 2, 10], DAILY.yields, kind="par"))


def test_one_series_runs_on_with_or_without_dates():
    dated = pd.Series(np.sin(np.arange(len(DAYS))), DAYS)
    for values in (dated, dated.to_numpy()):
        found = joined(Series.of(values[:100], "return"), Series.of(values[100:], "return"))
        np.testing.assert_array_equal(found.yields[:, 0], dated)
    with pytest.raises(jt.InputError, match="both have dates"):
        joined(Series.of(dated, "return"), Series.of(dated.to_numpy(), "return"))


def test_extending_by_one_row_is_filtering_the_whole_panel():
    whole = known("afns")
    shorter = whole.apply(whole.panel.select(end=whole.panel.dates[-2]))
    extended = shorter.extend(whole.panel.to_frame().iloc[-1:])
    pd.testing.assert_frame_equal(extended.factors(), whole.factors(), rtol=1e-10)
    pd.testing.assert_frame_equal(extended.forecast(3), whole.forecast(3), rtol=1e-10)
