"""Filtering one date at a time gives the batch filters' results."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.oracles import dense_diffuse, ragged, random_model

MODEL, Y = random_model(0, n=2, components=2), ragged(0, 7, 2)[1:]
MIXED = MODEL._replace(
    initial=jt.Diffuse(2),
    shock=jt.SwitchingMixture(np.array([[0.9, 0.1], [0.3, 0.7]]), *MODEL.shock[1:]),
    noise_var=jt.NoiseMixture(np.array([0.9, 0.1]), np.array([[1.0, 0.5], [9.0, 20.0]])),
)


def assert_same(rows, batch):
    assert_allclose(rows.log_likelihood.sum(), batch.log_likelihood, atol=1e-10)
    jax.tree.map(lambda x, y: assert_allclose(x, y, atol=1e-10), rows[1:], batch[1:])


def test_a_python_loop_over_a_model_that_varies_is_the_kalman_filter(compiles):
    loadings = np.random.default_rng(0).normal(size=(len(Y), 2, 2))
    ssm = MODEL._replace(initial=jt.Diffuse(2))
    state, rows = jt.filter_start(ssm), []
    for loading, y in zip(loadings, Y, strict=True):
        state, row = jt.filter_step(state, ssm._replace(loading=loading), y)
        rows.append(row)
    assert not compiles(jt.filter_step, state, ssm, Y[0])
    stacked = jax.tree.map(lambda *x: np.stack(x), *rows)
    assert_same(stacked, jt.kalman_filter(ssm._replace(loading=loadings), Y))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "batch", "options"),
    [
        ("amf", jt.amf_filter, {"k": 2}),
        ("gaussian-sum", jt.gaussian_sum_filter, {"max_components": 16}),
    ],
)
def test_a_scan_of_steps_is_the_mixture_filter(method, batch, options):
    first = jt.filter_start(MIXED, method, **options)
    _, rows = jax.lax.scan(lambda state, y: jt.filter_step(state, MIXED, y), first, Y)
    assert_same(rows, batch(MIXED, Y, **options))


@pytest.mark.slow
def test_steps_take_vmap_and_grad():
    ssm, ys = MODEL._replace(initial=jt.Diffuse(2)), np.stack([Y, Y[::-1]])

    def stepwise(transition, y):
        model = ssm._replace(transition=transition)
        _, rows = jax.lax.scan(lambda x, y: jt.filter_step(x, model, y), jt.filter_start(model), y)
        return rows.log_likelihood.sum()

    def exact(step, y):
        shock = jax.tree.map(jax.numpy.asarray, ssm.shock).moments()
        return dense_diffuse(ssm._replace(transition=ssm.transition + step, shock=shock), y)[0]

    slopes = jax.jit(jax.vmap(jax.grad(stepwise), (None, 0)))(ssm.transition, ys)
    assert_allclose(
        slopes.sum((1, 2)), [(exact(1e-6, y) - exact(-1e-6, y)) / 2e-6 for y in ys], 1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.filter_start(MODEL, "particle"), "method must be"),
        (lambda: jt.filter_start(MODEL, k=2), 'option of method="amf"'),
        (lambda: jt.filter_start(MODEL, "amf", max_components=2), "max_components is an option"),
        (lambda: jt.filter_start(MODEL, "amf", k=40), "smaller k"),
        (lambda: jt.filter_start(MIXED), "these switch"),
        (lambda: jt.filter_start(random_model(0, dates=5)), "must have shape"),
        (lambda: jt.filter_step(None, MODEL, Y[0]), "state must be"),
        (lambda: jt.filter_step(jt.filter_start(MODEL), MODEL, Y), "one date"),
        (lambda: jt.filter_step(jt.filter_start(MODEL), MODEL, [np.inf, 0]), "infinite"),
        (lambda: jt.filter_step(jt.filter_start(MODEL), MIXED, Y[0]), "was started with"),
    ],
)
def test_a_bad_call_is_named(call, message):
    with pytest.raises(jt.InputError, match=message):
        call()
