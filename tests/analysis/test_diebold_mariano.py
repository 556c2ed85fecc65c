"""The test of equal accuracy: its arithmetic, its size and its power."""

import numpy as np
import pytest
from scipy import fft, stats

from jaxterm.analysis.scoring.diebold_mariano import diebold_mariano
from tests.analysis.rejections import gains, rejected


@pytest.mark.parametrize(("overlap", "degrees"), [(1, 9), (5, 3), (24, 1)])
def test_the_statistic_is_the_mean_over_the_slowest_cosines(overlap, degrees):
    values = np.random.default_rng(0).normal(0.2, 1, 120)
    mean, *cosines = fft.dct(values, norm="ortho")[: degrees + 1]
    statistic = mean / np.sqrt(np.mean(np.square(cosines)))
    np.testing.assert_allclose(
        diebold_mariano(np.append(values, np.nan), overlap),
        (statistic, 2 * stats.t.sf(abs(statistic), degrees)),
    )


@pytest.mark.parametrize(("count", "overlap"), [(0, 1), (7, 1), (29, 6), (59, 12)])
def test_too_few_forecasts_get_no_p_value(count, overlap):
    assert np.isnan(diebold_mariano(np.sin(np.arange(count)), overlap)).all()


def test_gains_that_never_change_get_no_p_value():
    assert np.isnan(diebold_mariano(np.full(50, 0.1), 1)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("count", "overlap"), [(13, 1), (120, 6), (60, 12), (240, 3)])
def test_three_to_eight_percent_of_true_nulls_are_rejected(count, overlap):
    drawn = gains(np.random.default_rng(0), 4000, count, overlap)
    for loss in ("normal", "squares", "log score"):
        assert 3 < rejected(drawn[loss], overlap) < 8, loss


@pytest.mark.slow
def test_a_gain_of_four_standard_errors_is_mostly_found():
    assert rejected(gains(np.random.default_rng(0), 4000, 120, 3)["power at 4 errors"], 3) > 80
