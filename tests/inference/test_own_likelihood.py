"""The optimiser and NUTS on problems whose answers are known in closed form."""

import signal

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import stats

import jaxterm as jt
from jaxterm.inference.mcmc import chains
from jaxterm.inference.optimiser.lbfgs import descend
from jaxterm.inference.target import Target
from jaxterm.parameters.space import Space
from tests.cases import quietly

Y = np.random.default_rng(0).standard_t(6, 200) * 2 + 1
DECLARED = {
    "mean": jt.Parameter(prior=jt.Normal(0, 1e3)),
    "sd": jt.Parameter((), jt.Positive(), jt.OnVariance(jt.InverseGamma(2, 3))),
}


def terms(params, y):
    return norm.logpdf(y, params["mean"], params["sd"])


def test_estimates_and_both_standard_errors_of_a_normal_sample():
    found, sd = jt.maximize(terms, DECLARED, Y), Y.std()
    assert (found.converged, found.warnings) == (True, ())
    assert found.params == pytest.approx({"mean": Y.mean(), "sd": sd}, rel=1e-4)
    assert found.std_errors == pytest.approx({"mean": sd / 200**0.5, "sd": sd / 20}, rel=1e-3)
    robust = sd / 20 * np.sqrt(1 + stats.kurtosis(Y) / 2)
    assert found.sandwich_errors["sd"] == pytest.approx(robust, rel=1e-3)


def test_a_fixed_parameter_stays_and_is_marked():
    found = jt.maximize(terms, DECLARED, Y, fixed={"mean": 0.0})
    assert found.params["sd"] == pytest.approx(np.sqrt(np.mean(Y**2)), rel=1e-4)
    assert (found.summary()["note"]["mean"], found.parameter_count) == ("fixed", 1)


def test_a_parameter_on_its_bound_is_marked_and_the_rest_keep_their_errors():
    declared = DECLARED | {"mean": jt.Parameter((), jt.Positive())}
    with pytest.warns(jt.ResultWarning, match="On a bound.*mean"):
        found = jt.maximize(terms, declared, Y - 3)
    assert np.isnan(found.std_errors["mean"])
    assert found.std_errors["sd"] == pytest.approx(found.params["sd"] / 20, rel=1e-2)


def test_an_unidentified_direction_is_marked():
    def summed(params):
        return terms(params | {"mean": params["mean"].sum()}, Y)

    with pytest.warns(jt.ResultWarning, match="Not identified"):
        found = jt.maximize(summed, DECLARED | {"mean": jt.Parameter(2)})
    assert found.summary()["note"].tolist() == ["unidentified", "unidentified", ""]


def test_a_likelihood_with_no_maximum_does_not_converge():
    with pytest.warns(jt.ResultWarning) as caught:
        found = jt.maximize(lambda p: jnp.arcsinh(p["x"]) + p["x"] / 1e3, {"x": jt.Parameter()})
    assert not found.converged
    assert "did not converge" in str(caught[0].message)


def test_nuts_matches_the_conjugate_posterior():
    y = Y[:6]
    found = jt.nuts(terms, DECLARED, y, key=0, draws=2000)
    law = stats.invgamma(2 + 2.5, scale=3 + 3 * y.var())
    table = found.summary()
    error = table["sd"] / np.sqrt(table["ess_bulk"])
    assert abs(table["mean"]["sd"] - law.expect(np.sqrt)) < 4 * error["sd"]
    assert abs(table["mean"]["mean"] - y.mean()) < 4 * error["mean"]
    inside = np.diff(law.cdf(table.loc["sd", ["hpd_low", "hpd_high"]].to_numpy(float) ** 2))
    assert inside == pytest.approx(0.95, abs=0.015)


def run(**options):
    return quietly(jt.nuts, terms, DECLARED, Y, **{"key": 1, "draws": 40, "warmup": 50} | options)


def test_the_same_key_gives_the_same_draws_even_when_resumed():
    whole, resumed = run(), quietly(run(draws=15).resume, 25)
    np.testing.assert_array_equal(whole.draws["sd"], resumed.draws["sd"])
    assert not np.array_equal(whole.draws["sd"], run(key=2).draws["sd"])
    assert not np.array_equal(*whole.draws["sd"][:2])


def test_thinning_keeps_the_count_and_changes_the_draws():
    thinned = run(thin=3).draws["sd"]
    assert thinned.shape == (4, 40)
    assert not np.array_equal(thinned, run().draws["sd"])


@pytest.fixture
def _ctrl_c_interrupts():
    """A background shell starts its commands with the signal ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("_ctrl_c_interrupts")
def test_ctrl_c_returns_the_draws_so_far(monkeypatch):
    whole, advance = run(), chains._round

    def interrupted(state, count, *rest):
        if state.store.count >= 10:
            signal.raise_signal(signal.SIGINT)
        return (
            advance(state, min(count, 5), *rest)
            if state.made >= 50
            else advance(state, count, *rest)
        )

    with monkeypatch.context() as patch:
        patch.setattr(chains, "_round", interrupted)
        stopped = run()
    assert "Interrupted after 10 of 40" in stopped.warnings[0]
    np.testing.assert_array_equal(quietly(stopped.resume, 30).draws["sd"], whole.draws["sd"])


def test_a_short_run_says_what_to_do():
    with pytest.warns(jt.ResultWarning, match=r"resume\(\)"):
        jt.nuts(terms, DECLARED, Y, key=1, draws=40, warmup=50)


def test_a_start_may_leave_out_what_a_parameter_is_relative_to():
    declared = {
        "sd": DECLARED["sd"],
        "mean": jt.Parameter(relative_to=lambda params: (1.0, 2 * params["sd"])),
    }
    space = Space.of(declared)
    assert space.values_at(space.unconstrain({"mean": 4.0})) == {"sd": 1.0, "mean": 4.0}
    found = jt.maximize(terms, declared, Y, start={"mean": 4.0})
    assert found.params["mean"] == pytest.approx(Y.mean(), rel=1e-4)


def test_a_run_does_not_rest_where_the_loss_bends_down():
    """The first line search gives up on a steepening slope, short of the minimum at 3,000."""
    target = Target(
        lambda p, _: 1e3 * jnp.cos(p["x"] / 1e3 - 3), None, Space.of({"x": jt.Parameter()}), None
    )
    point, at_rest = descend(target, np.zeros(1), np.eye(1), 200)
    assert at_rest
    assert abs(point.gradient[0]) < 1e-3


def test_the_log_density_is_that_of_the_draw_when_thinning():
    found = run(thin=3)
    params = {name: x[..., None] for name, x in found.draws.items()}
    sd, variance = found.draws["sd"], stats.invgamma(2, scale=3)
    expected = stats.norm.logpdf(Y, params["mean"], params["sd"]).sum(-1)
    expected += stats.norm.logpdf(found.draws["mean"], 0, 1e3) + variance.logpdf(sd**2)
    np.testing.assert_allclose(found.stats["log_density"], expected + np.log(2 * sd**2), 1e-10)
