import numpy as np
import pytest

import jaxterm as jt
from tests.oracles import random_model

MODEL, Y = random_model(0, components=2), np.ones((5, 4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": np.eye(3)}, r"transition must have shape \(2, 2\)"),
        ({"transition": np.ones((4, 2, 2))}, r"\(5, 2, 2\) to vary over time"),
        ({"transition": np.full((2, 2), np.nan)}, "transition must be finite"),
        ({"loading": np.ones(4)}, "loading must have shape"),
        ({"noise_var": -np.ones(4)}, "cannot be negative"),
        ({"noise_var": np.zeros(4)}, "no density"),
        ({"noise_corr": np.ones((4, 4))}, "full rank"),
        ({"noise_corr": 2 * np.eye(4)}, "ones on its diagonal"),
        ({"offset": "high"}, "array of numbers"),
        ({"initial": (0, 1)}, "jt.Gaussian"),
        ({"initial": jt.Gaussian(np.zeros(2), -1e-12 * np.eye(2))}, "negative variance"),
        ({"shock": MODEL.shock._replace(weights=[0.5, 0.4])}, "sum to one"),
        ({"shock": MODEL.shock._replace(weights=[1.5, -0.5])}, "non-negative"),
        ({"shock": MODEL.shock._replace(means=np.zeros(2))}, "shock.means"),
    ],
)
def test_a_bad_model_is_named(change, message):
    with pytest.raises(jt.InputError, match=message):
        jt.amf_filter(MODEL._replace(**change), Y)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.T, "Dates run down the rows"),
        (Y[0], r"y\[:, None\]"),
        (Y[:0], "neither empty"),
        (Y * [1, np.inf, 1, 1], r"y\[0, 1\] is infinite"),
    ],
)
def test_bad_data_is_named(y, message):
    with pytest.raises(jt.InputError, match=message):
        jt.kalman_filter(MODEL, y)


@pytest.mark.parametrize("k", [0, 1.5, True])
def test_k_is_a_positive_whole_number(k):
    with pytest.raises(jt.InputError, match="k must be"):
        jt.amf_filter(MODEL, Y, k)


def test_an_exploding_state_is_an_error_not_nan():
    y = np.vstack([np.full((400, 4), np.nan), Y])
    with pytest.raises(jt.InputError, match="explodes"):
        jt.kalman_filter(MODEL._replace(transition=10 * np.eye(2)), y)


def test_sampling_a_mixture_exactly_says_what_to_do_if_it_is_too_long():
    with pytest.raises(jt.InputError, match="max_components=64"):
        jt.sample_states(0, MODEL, np.ones((40, 4)), max_components=None)


def test_a_key_is_needed():
    with pytest.raises(jt.InputError, match="key must be"):
        jt.simulate(None, MODEL, 3)


def test_lists_and_integers_are_accepted():
    ssm = jt.StateSpace(jt.Gaussian([0], [[1]]), [[0]], jt.Gaussian([0], [[3]]), [[1]], 1)
    expected = -0.5 * (np.log(2 * np.pi * 4) + 1)
    assert jt.kalman_filter(ssm, [[2]]).log_likelihood == pytest.approx(expected)
