"""How a user's rows, indexes and inputs become a dataset."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxterm as jt
from jaxterm.data.joining import joined, matched


@pytest.mark.parametrize("index", [["a", "b"], [1990.0, 1990.25], [1990, None], [1990, 1990]])
def test_an_index_that_is_no_calendar_is_refused(index):
    with pytest.raises(jt.InputError, match="The index"):
        jt.Dataset(pd.Series([1.0, 2.0], index))


def test_every_skipped_year_gets_a_row_however_many_there_are():
    years = [1900, 1901, 1903, 1905, 1907, 1908, 1910, 1912]
    assert list(jt.Dataset(pd.Series(1.0, years)).dates) == list(range(1900, 1913))


@pytest.mark.parametrize(
    "index", [range(5), range(1900, 1905), pd.date_range("1990", periods=5, freq="MS")]
)
def test_a_skipped_period_keeps_its_own_inputs(index):
    x = pd.Series(np.arange(5.0), index)
    assert_array_equal(jt.Dataset(x.drop(index[2]), inputs=x).inputs.ravel(), x)


def test_an_array_of_inputs_goes_by_position():
    y = pd.Series([3.0, 2, 1], [2, 1, 0])
    data = jt.Dataset(y, inputs=y.to_numpy())
    assert_array_equal(data.inputs, data.values)


@pytest.mark.parametrize("frequency", ["h", "D"])
def test_future_inputs_may_be_in_a_time_zone(frequency):
    x = pd.Series(
        np.arange(30.0), pd.date_range("2020", periods=30, freq=frequency, tz="Asia/Tokyo")
    )
    assert_array_equal(jt.Dataset(x[:26], inputs=x).continued(4, x).inputs.ravel(), x)


def test_another_frequency_is_refused():
    monthly, quarterly = (
        jt.Dataset(pd.Series(1.0, pd.period_range("1990", periods=12, freq=x))) for x in "MQ"
    )
    with pytest.raises(jt.InputError, match="Resample them, or refit"):
        matched(quarterly, monthly)


def test_numbered_rows_that_may_repeat_the_history_warn():
    y = np.sin(np.arange(12.0))
    assert len(joined(jt.Dataset(y[:10]), jt.Dataset(y))) == 12
    with pytest.warns(jt.ResultWarning, match="If they include those"):
        joined(jt.Dataset(y[:10]), jt.Dataset(y.round(3)))
