"""Files that overlap hold either vintages of one curve or different curves."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.data.joining import joined

HOME = jt.example_yields().select(start="1988", maturities=[1, 5, 10]).to_frame()


@pytest.fixture
def beside_home(tmp_path):
    def files(other):
        HOME[:-6].to_csv(tmp_path / "home.csv")
        other.to_csv(tmp_path / "other.csv")
        return [tmp_path / "home.csv", tmp_path / "other.csv"]

    return files


@pytest.mark.parametrize("other", [HOME - 1.5, HOME - 0.06, HOME[-8:] - 1.5])
def test_different_curves_are_refused_without_advice_to_splice(beside_home, other):
    with pytest.raises(jt.InputError, match="hold different curves") as caught:
        jt.read_yields(beside_home(other))
    assert "duplicates" not in str(caught.value)


def test_curves_that_are_spliced_all_the_same_warn(beside_home):
    with pytest.warns(jt.ResultWarning, match="spliced.* 150 basis points"):
        jt.read_yields(beside_home(HOME - 1.5), duplicates="last")
    with pytest.warns(jt.ResultWarning, match="spliced"):
        jt.read_yields(beside_home((HOME - 1.5).set_axis(HOME.index - pd.Timedelta(days=2))))
    with pytest.warns(jt.ResultWarning, match="look like another curve"):
        joined(*map(jt.YieldPanel.from_frame, (HOME[:-6], HOME - 1.5)))


def test_curves_that_share_no_dates_warn_of_a_jump(beside_home):
    with pytest.warns(jt.ResultWarning, match="jump by 3.. basis points where home.csv and other"):
        jt.read_yields(beside_home(HOME[-6:] - 3))
    np.testing.assert_allclose(jt.read_yields(beside_home(HOME[-6:])).to_frame(), HOME)


def test_one_curve_in_a_file_for_each_year_gives_no_warning():
    curve = jt.example_yields().select(start="1975", maturities=["3M", 1, 10]).to_frame()
    years = [year for _, year in curve.groupby(curve.index.year)]
    np.testing.assert_allclose(jt.read_yields(years).to_frame(), curve)


def test_two_vintages_get_the_advice_to_choose(beside_home):
    revised = HOME.copy()
    revised.iloc[-9:] += 0.2
    with pytest.raises(jt.InputError, match=r"vintages of one curve.*duplicates='first' or 'last'"):
        jt.read_yields(files := beside_home(revised))
    np.testing.assert_allclose(jt.read_yields(files, duplicates="last").to_frame(), revised)
