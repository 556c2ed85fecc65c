"""Where the chi-square law fails the test says so, and the bootstrap has the true law."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxterm as jt
from tests.cases import quietly


@dataclass(frozen=True)
class Noise(jt.Model):
    """Independent yields, with more variance at the first maturity or a sloping mean if asked."""

    extra: tuple[str, ...] = ("excess_sd", "shift", "power")

    def parameters(self, panel):
        declared = {
            "excess_sd": jt.Parameter((), jt.NonNegative(0.01)),
            "shift": jt.Parameter((), jt.Real(0.01)),
            "power": jt.Parameter(),
        }
        return {name: declared[name] for name in self.extra} | {
            "mean": jt.Parameter((), jt.Real(0.01)),
            "noise_sd": jt.Parameter((), jt.Positive(), fixed=0.01),
        }

    def dynamics(self, params, step):
        law = jt.Gaussian(jnp.zeros(1), params.get("excess_sd", 0.0) ** 2 * jnp.eye(1))
        return jt.Dynamics(law, jnp.zeros((1, 1)), law)

    def pricing(self, params, maturities):
        shape = jnp.asarray(maturities) ** (params.get("power", 0.0) - 1)
        return params["mean"] + params.get("shift", 0.0) * shape, jnp.eye(len(maturities), 1)


def panel_with(first_sd, count=100):
    values = 0.04 + np.random.default_rng(0).normal(0, 0.01, (count, 3))
    values[:, 0] = 0.04 + first_sd * stats.zscore(values[:, 0])
    values[::4, 1] = np.nan
    return jt.YieldPanel.empty(count, [1, 2, 5]).with_yields(values + np.array([0.001, 0, 0]))


def fits(extra, fixed, first_sd=0.011):
    """`fixed` is the restriction. Without one, the restricted model lacks the `extra`."""
    panel, null = panel_with(first_sd), Noise(extra if fixed else ())
    return quietly(jt.fit, null, panel, fixed=fixed, starts=1), quietly(jt.fit, Noise(extra), panel)


def test_an_inner_point_of_a_larger_model_needs_no_warning():
    test = jt.likelihood_ratio_test(*fits(("shift",), None))
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1))


@pytest.mark.parametrize(
    ("extra", "fixed", "first_sd", "reason"),
    [
        (("excess_sd",), None, 0.011, "excess_sd is on its bound"),
        (("excess_sd",), {"excess_sd": 0.0}, 0.011, "excess_sd is on its bound"),
        (("excess_sd",), {"excess_sd": 0.003}, 0.008, "an estimate is on its bound"),
        (("shift", "power"), None, 0.011, "power is on its bound or not identified"),
    ],
)
def test_a_bound_or_an_unidentified_parameter_warns(extra, fixed, first_sd, reason):
    with pytest.warns(jt.ResultWarning) as heard:
        jt.likelihood_ratio_test(*fits(extra, fixed, first_sd))
    assert reason in str(heard[-1].message)
    assert "bootstrap=199" in str(heard[-1].message)


@pytest.mark.slow
def test_mixture_shocks_warn():
    panel = jt.example_yields().select(start="1980", maturities=[1, 5, 10])
    models = (jt.GaussianAffine(1, shocks) for shocks in ("normal", "mixture"))
    with pytest.warns(jt.ResultWarning, match="mixture components"):
        jt.likelihood_ratio_test(*(quietly(jt.fit, x, panel, starts=1) for x in models))


@pytest.mark.slow
def test_the_bootstrap_of_a_variance_on_its_bound_halves_the_chi_square_tail():
    """Half the statistics are zero there, and the others chi-square."""
    test = jt.likelihood_ratio_test(*fits(("excess_sd",), None, 0.0104), bootstrap=99, starts=1)
    exact = stats.chi2.sf(test.statistic, 1) / 2
    assert 0.15 < exact < 0.35
    assert test.p_value == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / 99))


def test_the_bootstrap_refuses_what_it_cannot_do():
    pair = fits(("shift",), None)
    with pytest.raises(jt.InputError, match="bootstrap must be a whole number"):
        jt.likelihood_ratio_test(*pair, bootstrap=True)
    later = panel_with(0.01, 101).select(start="2008-05")
    with pytest.raises(jt.InputError, match="has been extended"):
        jt.likelihood_ratio_test(*(quietly(x.extend, later) for x in pair), bootstrap=19)
