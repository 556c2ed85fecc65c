"""The optimiser and NUTS on problems whose answers are known in closed form."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import stats

import jaxterm as jt
from jaxterm.inference import chains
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


def test_ctrl_c_returns_the_draws_so_far(monkeypatch):
    whole, advance = run(), chains._round

    def interrupted(state, count, *rest):
        if state.store.count >= 10:
            raise KeyboardInterrupt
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
