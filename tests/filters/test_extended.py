import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.oracles import (
    central_difference,
    errors_against_a_grid,
    ragged,
    random_model,
    textbook_extended,
)


def bent(loading, x):
    return jnp.tanh(loading @ x) + loading @ x / 3


def bent_slope(loading, x):
    return (4 / 3 - np.tanh(loading @ x) ** 2)[:, None] * loading


def straight(offset, loading, x):
    return offset + loading @ x


@pytest.mark.parametrize(("states", "series"), [(2, 4), (3, 2)])
def test_it_is_the_textbook_filter_and_smoother(states, series):
    ssm, y = random_model(0, states, series), ragged(0, 12, series)
    dynamics, observe = jt.Dynamics(*ssm[:3]), Partial(bent, ssm.loading)
    slope = Partial(bent_slope, ssm.loading)
    total, filtered, smoothed = textbook_extended(dynamics, observe, slope, ssm.noise_var, y)
    result = jt.extended_filter(dynamics, observe, ssm.noise_var, y)
    assert_allclose(result.log_likelihood, total, rtol=1e-11)
    found = (*result.filtered, *jt.extended_smoother(dynamics, observe, ssm.noise_var, y))
    for ours, theirs in zip(found, (*filtered, *smoothed), strict=True):
        assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize(("components", "k"), [(None, 1), (2, 1), (3, 2)])
def test_with_a_linear_function_it_is_the_linear_filter(components, k):
    ssm, y = random_model(1, 2, 4, 9, components), ragged(1, 9, 4)
    ssm = ssm._replace(loading=ssm.loading[0], offset=ssm.offset[0])
    ssm.noise_var[:, 1] = 0
    given = (jt.Dynamics(*ssm[:3]), Partial(straight, ssm.offset, ssm.loading), ssm.noise_var, y, k)
    linear = jt.amf_filter(ssm, y, k) if components else jt.kalman_filter(ssm, y)
    expected = (linear, jt.gaussian_sum_smoother(ssm, y, 64))
    found = (jt.extended_filter(*given), jt.extended_smoother(*given))
    jax.tree.map(lambda a, b: assert_allclose(a, b, atol=1e-8), found, expected)


@pytest.mark.parametrize("components", [None, 2])
def test_gradients_are_exact_through_gaps_and_under_vmap(components):
    ssm, y = random_model(2, 2, 4, components=components), ragged(2, 10, 4)

    def total(x):
        dynamics = jt.Dynamics(ssm.initial, ssm.transition * x[0], ssm.shock)
        observe = lambda state: bent(ssm.loading + x[1], state)  # noqa: E731
        return jt.extended_filter(dynamics, observe, ssm.noise_var * x[2], y).log_likelihood

    points = np.array([[1.0, 0.0, 1.0], [0.7, 0.3, 2.0]])
    slopes, value = jax.jit(jax.vmap(jax.grad(total)))(points), jax.jit(total)
    assert_allclose(slopes, [central_difference(value, x) for x in points], rtol=1e-6)


@pytest.mark.slow
def test_its_error_against_a_grid_filter_falls_faster_than_the_shocks():
    """A tangent's error is of second order in the state's spread."""
    wide, narrow = (
        errors_against_a_grid(jt.extended_filter, jt.extended_smoother, sd) for sd in (0.3, 0.1)
    )
    assert narrow[0] < 0.06
    assert np.all(narrow < wide / 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observe": lambda x: x}, "each column of y"),
        ({"observe": np.eye(2)}, "function of the state"),
        ({"observe": lambda x: jnp.log(-jnp.ones(4) - x[0] ** 2)}, "observe or its slope"),
        ({"dynamics": random_model(0)}, "jt.Dynamics"),
        ({"noise_var": -1.0}, "negative"),
        ({"y": np.zeros(5)}, "dates, series"),
        ({"k": 0}, "whole number"),
    ],
)
def test_bad_input_is_named(change, message):
    ssm = random_model(0)
    good = {"dynamics": jt.Dynamics(*ssm[:3]), "observe": Partial(bent, ssm.loading)}
    with pytest.raises(jt.InputError, match=message):
        jt.extended_filter(**good | {"noise_var": 1.0, "y": np.zeros((5, 4))} | change)
