"""Public calls under the user's own settings of JAX, and under the user's own traces."""

import os
import pickle
import subprocess
import sys
from contextlib import contextmanager

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxterm as jt
from tests.cases import AFFINE, CASES, REGIMES, quietly

PANEL = jt.example_yields().select(start="1989", maturities=[0.25, 1, 3, 5, 10])
MEAN = {"mean": jt.Parameter(prior=jt.Normal(0, 1))}


@contextmanager
def strict():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def parallel_likelihood(params, panel):
    ssm = CASES["vasicek"][0].state_space(params, panel)
    return jt.kalman_filter(ssm, panel.yields, parallel=True).log_likelihood


@pytest.mark.parametrize(
    ("likelihood", "params"),
    [
        (parallel_likelihood, CASES["vasicek"][1]),
        (jt.GaussianAffine(shocks="switching", lower_bound=0).log_likelihood, AFFINE | REGIMES),
    ],
    ids=["parallel", "switching with a bound"],
)
def test_derivative_rules_obey_strict_promotion(likelihood, params):
    """These reach every `custom_jvp` rule. Promotion is settled in tracing, so nothing is run."""
    stacked = jax.tree.map(lambda x: np.stack([x, x]), params)
    with strict():
        slopes = jax.eval_shape(jax.vmap(jax.grad(lambda x: likelihood(x, PANEL))), stacked)
    assert jax.tree.map(np.shape, slopes) == jax.tree.map(np.shape, stacked)


def test_strict_promotion_changes_no_result_and_stays_on_for_the_user():
    model, params = CASES["vasicek"]

    def results():
        fit = quietly(jt.fit, model, PANEL, fixed=params)
        free = model.coordinates(PANEL)
        prior = free.log_prior(free.to_free(params))
        return fit.log_likelihood, fit.forecast(2).to_numpy(), float(fit.cap(2, 0.05)), float(prior)

    with strict():
        found = results()
        with pytest.raises(ValueError, match="promotion"):
            jnp.ones(2) * jnp.ones(2, bool)
    np.testing.assert_equal(found, results())


@pytest.mark.slow
@pytest.mark.parametrize("generator", ["rbg", "unsafe_rbg"])
def test_a_strict_run_with_an_rbg_default_is_saved_and_resumed(generator, tmp_path):
    with strict(), jax.default_prng_impl(generator):
        post = quietly(jt.sample, jt.Vasicek(1), PANEL, 0, chains=2, draws=8, warmup=4)
        post.save(tmp_path / "post.nc")
        loaded, kept = (quietly(x.resume, 4) for x in (jt.load(tmp_path / "post.nc"), post))
        paths = quietly(post.scenarios, 0, 40, 1).to_numpy()
    np.testing.assert_equal(dict(loaded.draws), dict(kept.draws))
    assert len(np.unique(paths[:, 0])) == 40


ON_THE_SECOND_DEVICE = """
import jaxterm as jt, jax, numpy as np
from jaxterm.numerics.threads import on_all_cores
second, used = jax.devices()[1], set()
with jax.default_device(second):
    law = jt.Gaussian(np.zeros(1), np.eye(1))
    used |= jt.simulate(0, jt.StateSpace(law, np.eye(1), law, np.eye(1), 1.0), 3)[1].devices()
    used.update(*on_all_cores(lambda x: jax.numpy.asarray(x).devices(), [1, 2]))
    set_mesh, jax.set_mesh = jax.set_mesh, lambda x: used.update(x.devices.flat) or set_mesh(x)
    jt.replicate(jax.random.normal, 0, 3)
print(used == {second})
"""


def test_the_default_device_is_used():
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    command = [sys.executable, "-c", ON_THE_SECOND_DEVICE]
    assert subprocess.check_output(command, env=env, text=True) == "True\n"


ESTIMATIONS = {
    "closure": lambda x: jt.maximize(lambda p: -((p["mean"] - x) ** 2), MEAN),
    "data": lambda x: jt.maximize(lambda p, y: -((p["mean"] - y) ** 2), MEAN, x),
    "nuts": lambda x: jt.nuts(lambda p: -((p["mean"] - x) ** 2), MEAN, key=0),
    "fit": lambda x: jt.fit(jt.Vasicek(1), PANEL, fixed={"mean_rate": x}),
    "sample": lambda x: jt.sample(jt.Vasicek(1), PANEL.with_yields(x * PANEL.yields), 0),
    "backtest": lambda x: jt.backtest(jt.Vasicek(1), PANEL.with_yields(x * PANEL.yields)),
    "acm": lambda x: jt.acm(PANEL.with_yields(x * PANEL.yields)),
}


@pytest.mark.parametrize("name", ESTIMATIONS)
def test_an_estimator_refuses_a_trace(name):
    call = ESTIMATIONS[name]
    for traced, x in [(jax.jit(call), 1.0), (jax.grad(call), 1.0), (jax.vmap(call), np.ones(2))]:
        with pytest.raises(jt.InputError, match="under a JAX trace"):
            traced(x)


def test_a_result_explains_a_trace_and_works_afterwards():
    model, params = CASES["vasicek"]
    fit = quietly(jt.fit, model, PANEL, fixed=params)
    with pytest.raises(jt.InputError, match="forecast needs concrete numbers"):
        jax.jit(lambda: fit.forecast(2))()
    assert np.isfinite(fit.forecast(2).to_numpy()).all()


def test_public_functions_can_be_sent_to_workers():
    for name in jt.__all__:
        assert pickle.loads(pickle.dumps(getattr(jt, name))) is getattr(jt, name)


def test_a_warning_names_the_users_line():
    with pytest.warns(jt.ResultWarning, match="Not identified") as seen:
        jt.maximize(lambda p: 0 * p["mean"], MEAN, starts=1)
    assert seen[0].filename == __file__
