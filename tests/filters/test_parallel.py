"""The associative scans against the sequential filter and smoother."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax._src.core import jaxprs_in_params
from jax.extend.core import Literal
from numpy.testing import assert_allclose

import jaxterm as jt
from jaxterm.numerics.linalg import SMALL
from tests.filters.test_transformations import along_random_directions
from tests.oracles import as_users_compile, central_difference, dense, ragged, random_model

# These programs run once on a few dates, so compiling them is the whole cost.
quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def results(ssm, y, parallel):
    return jt.kalman_filter(ssm, y, parallel), jt.kalman_smoother(ssm, y, parallel)


def log_likelihood(ssm, y, parallel=True):
    return jt.kalman_filter(ssm, y, parallel).log_likelihood


@partial(quick_jit, static_argnames="parallel")
def results_and_gradient(ssm, y, parallel):
    def total(ssm, y):
        # Only symmetric changes of a covariance have a meaning.
        initial, shock = (type(x)(*x[:-1], (x[-1] + x[-1].mT) / 2) for x in ssm[:3:2])
        found = results(ssm._replace(initial=initial, shock=shock), y, parallel)
        return sum(x.sum() for x in jax.tree.leaves(found)), found

    (slope, in_data), found = jax.grad(total, (0, 1), has_aux=True)(ssm, y)
    return found, slope._replace(noise_var=slope.noise_var * ssm.noise_var), in_data


def assert_same(run, *args):
    """Each array agrees to 1e-10 of its largest entry, or of the models' unit scale."""
    found, expected = run(*args, True), run(*args, False)
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for a, b in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        atol = 1e-10 * max(np.abs(b).max(), 1)
        assert_allclose(a, b, rtol=0, atol=atol, equal_nan=False, strict=True)


def gappy(dates, n):
    y = ragged(0, dates, n)
    y[0] = y[-3:-1] = np.nan
    return y


def reference_model(seed):
    """Noise that has a time axis keeps the sequential filter off its less accurate shortcut."""
    ssm = random_model(seed)
    return ssm._replace(noise_var=np.tile(ssm.noise_var, (45, 1)))


@pytest.mark.parametrize("tiny", [1.0, 1e-8, 1e-14, 1e-30, 0.0])
@pytest.mark.parametrize("exact", [[1], [0, 3]])
@pytest.mark.slow
def test_values_and_gradients_match_as_noise_vanishes(tiny, exact):
    ssm = reference_model(0)
    ssm.noise_var[:, exact] = tiny
    assert_same(results_and_gradient, ssm, gappy(45, 4))
    assert_same(results_and_gradient, ssm, ragged(0, 45, 4, missing=0))


@pytest.mark.parametrize("kind", ["rank one", "no shock", "known start", "equal", "no data"])
def test_values_and_gradients_match_in_singular_models(kind):
    ssm, y = reference_model(1), gappy(45, 4)
    if kind in ("rank one", "no shock"):
        ssm.shock.cov[:] = np.outer([1, 2], [1, 2]) * (kind == "rank one")
    if kind == "no shock":
        ssm.transition[:] = [[1, 0.1], [0, 0.98]]
    if kind == "known start":
        ssm.initial.cov[:] = 0
    if kind == "equal":
        ssm.loading[:, 1] = ssm.loading[:, 0]
    if kind == "no data":
        y[:] = np.nan
    assert_same(results_and_gradient, ssm, y)


def test_smoothing_decaying_states_with_no_shock_loses_no_more_than_the_sequential_form():
    ssm, y = reference_model(1), gappy(45, 4)
    ssm.shock.cov[:] = 0
    found, sequential = (results_and_gradient(ssm, y, x)[0][1].mean for x in (True, False))
    exact = dense(ssm, y)[1][1:]
    assert np.abs(found - exact).max() < 10 * np.abs(sequential - exact).max() + 1e-10


@pytest.mark.slow
def test_values_and_gradients_match_with_varying_fields_correlation_and_a_mixture():
    ssm = random_model(2, 1, 3, dates=7, components=2, correlated=True)
    assert_same(results_and_gradient, ssm, gappy(7, 3))


def test_a_noiseless_moving_average_with_no_inverse_stays_accurate():
    ssm = jt.StateSpace(
        initial=jt.Gaussian(np.zeros(3), np.eye(3)),
        transition=np.eye(3, k=-1),
        shock=jt.Gaussian(np.zeros(3), np.diag([1.0, 0, 0])),
        loading=np.array([[0, 1, 2.5]]),
        noise_var=0.0,
    )
    assert_same(quick_jit(jt.kalman_filter, static_argnums=2), ssm, ragged(3, 100, 1, missing=0))


@pytest.mark.slow
@pytest.mark.parametrize(("dates", "d", "n"), [(1, 1, 2), (2, 1, 1), (5, SMALL + 1, SMALL + 2)])
def test_one_date_two_dates_and_a_large_state(dates, d, n):
    ssm, y = random_model(4, d, n), ragged(4, 5, n)[-dates:]
    assert_same(quick_jit(results, static_argnums=2), ssm, y)


@pytest.mark.slow
def test_second_derivatives_match():
    model, x = along_random_directions(random_model(5, 1, 2), count=1)
    y = gappy(9, 2)

    def curvature(x, parallel):
        return jax.jacfwd(jax.jacfwd(lambda x: log_likelihood(model(x), y, parallel)))(x)

    assert_same(quick_jit(curvature, static_argnums=1), x)


def test_vmap_over_models_and_data_matches():
    cases = [(random_model(seed, 1, 1), ragged(seed, 6, 1)) for seed in range(3)]
    batched = quick_jit(jax.vmap(results, (0, 0, None)), static_argnums=2)
    assert_same(batched, *jax.tree.map(lambda *x: jnp.stack(x), *cases))


def test_wide_optimised_kernels_keep_the_gradient_of_a_nearly_noiseless_series():
    ssm, y = random_model(0, 3, 5), ragged(0, 40, 5, missing=0)[:, None]
    ssm.noise_var[1] = 1e-14

    def total(ssm, y):
        return jax.vmap(partial(log_likelihood, ssm))(y).sum()

    def exact(loading):
        return sum(dense(ssm._replace(loading=loading.reshape(5, 3)), row)[0] for row in y)

    expected = central_difference(exact, ssm.loading.ravel())
    assert_allclose(as_users_compile(jax.grad(total))(ssm, y).loading.ravel(), expected, rtol=1e-6)


def depth(jaxpr):
    """The longest chain of dependent operations, with a loop's body counted once for each turn."""
    reached = {}
    for step in jaxpr.eqns:
        assert step.primitive.name != "while"
        inner = max(map(depth, jaxprs_in_params(step.params)), default=1)
        turns = step.params["length"] if step.primitive.name == "scan" else 1
        inputs = (reached.get(x, 0) for x in step.invars if not isinstance(x, Literal))
        reached |= dict.fromkeys(step.outvars, max(inputs, default=0) + inner * turns)
    return max(reached.values(), default=0)


@pytest.mark.parametrize("run", [jt.kalman_filter, jt.kalman_smoother])
def test_depth_grows_as_the_logarithm_of_the_dates(run):
    def measure(dates, parallel=True):
        program = jax.make_jaxpr(partial(run, parallel=parallel))
        # With correlated noise the sequential filter is the general one, whose loops are all scans.
        ssm = random_model(6, correlated=not parallel)
        return depth(program(ssm, np.zeros((dates, 4))).jaxpr)

    short, medium, long = map(measure, (2**4, 2**8, 2**12))
    assert 0 < long - medium == medium - short
    # A loop over dates would add at least one operation for each.
    assert long < 2**12 < measure(2**12, parallel=False)


def test_value_and_gradient_lower_for_cuda_with_no_call_out():
    def total(leaves, y):
        filtered, smoothed = results(structure.unflatten(leaves), y, True)
        return filtered.log_likelihood + smoothed.mean.sum()

    leaves, structure = jax.tree.flatten(random_model(7))
    exported = jax.export.export(jax.jit(jax.value_and_grad(total)), platforms=["cuda"])
    module = exported(leaves, gappy(45, 4)).mlir_module()
    assert "custom_call" not in module
    assert "callback" not in module


@pytest.mark.parametrize("run", [jt.kalman_filter, jt.kalman_smoother])
@pytest.mark.parametrize("parallel", ["yes", 1, None])
def test_parallel_must_be_true_or_false(run, parallel):
    with pytest.raises(jt.InputError, match="parallel must be True or False"):
        run(random_model(8), gappy(5, 4), parallel=parallel)


def test_a_traced_flag_is_refused_with_advice():
    with pytest.raises(jt.InputError, match="partial"):
        jax.jit(jt.kalman_filter)(random_model(8), gappy(5, 4), parallel=True)
