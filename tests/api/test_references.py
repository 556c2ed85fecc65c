"""Maxima and posteriors that separate implementations found on real yields."""

import numpy as np
import pytest

import jaxterm as jt
from tests.cases import quietly
from tests.oracles import chen_scott

SHORT_END = [*(f"{months}M" for months in range(1, 12)), 1, 2, 3, 4, 5]
SAMPLES = {
    "lemke": ("us_zero_spliced_monthly", "1962", "1998", ["3M", "6M", 1, 5, 10]),
    "weekly": ("us_zero_weekly",),
    "mcculloch": ("mcculloch_kwon_monthly", "1964", None, SHORT_END),
}


def panel_of(data, name):
    if name == "diebold":
        panel = jt.read_yields(data / "diebold_li_monthly.csv")
        return panel.select("1972", "2000", panel.labels[1:])
    file, *selection = SAMPLES[name]
    return jt.read_yields(data / f"{file}.csv").select(*selection)


def mixes_well(posterior):
    table = posterior.summary()
    return table["r_hat"].max() < 1.01 and table[["ess_bulk", "ess_tail"]].min().min() > 400


@pytest.mark.slow
@pytest.mark.optimised
def test_the_bundled_sample_gives_the_interior_maximum_not_the_ridge():
    fit = jt.fit(jt.MixtureAffine(2, 2), jt.example_yields())
    assert fit.log_likelihood == pytest.approx(24124.86, abs=0.01)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("sample", "model", "maximum"),
    [
        ("lemke", jt.MixtureAffine(2, 1, priced=(1,)), 9730.973),
        ("lemke", jt.MixtureAffine(2, 2, mixed=(1,), priced=(1,)), 9806.879),
        ("lemke", jt.MixtureAffine(3, 1, priced=(1, 2)), 10352.429),
        ("lemke", jt.MixtureAffine(3, 2, priced=(1, 2)), 10564.005),
        ("weekly", jt.Vasicek(1), 16484.831),
        ("weekly", jt.Vasicek(2), 20225.334),
        ("weekly", jt.Vasicek(3), 23274.765),
        ("weekly", jt.Vasicek(1, "per-maturity"), 17435.456),
        ("weekly", jt.Vasicek(2, "per-maturity"), 21734.658),
        ("diebold", jt.NelsonSiegel(), 30425.490),
        ("mcculloch", jt.CIR(1), 20151.553),
    ],
    ids=str,
)
def test_default_settings_reach_the_maximum(data, sample, model, maximum):
    fit = quietly(jt.fit, model, panel_of(data, sample))
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(maximum, abs=0.01)
    exact = np.asarray(fit.params["noise_sd"] == 0)
    assert np.isnan(fit.std_errors["noise_sd"][exact]).all()
    assert np.isfinite(fit.std_errors["noise_sd"][~exact]).all()


@pytest.mark.slow
@pytest.mark.optimised
def test_two_factor_cir_reaches_a_maximum_that_a_plain_filter_confirms(data):
    with pytest.warns(jt.ResultWarning, match="degrees of freedom"):
        fit = jt.fit(jt.CIR(2), panel_of(data, "mcculloch"))
    assert fit.log_likelihood > 24058.2
    assert chen_scott(fit.model, fit.params, fit.panel) == pytest.approx(
        fit.log_likelihood, abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.optimised
def test_student_t_nelson_siegel(data):
    posterior = jt.sample(jt.NelsonSiegel("t"), panel_of(data, "diebold").select(end="2000-07"), 0)
    assert mixes_well(posterior)
    assert posterior.params["decay"] / 12 == pytest.approx(0.0617, abs=0.003)
    assert posterior.params["tail"] == pytest.approx(2.8, abs=0.3)


@pytest.mark.slow
@pytest.mark.optimised
def test_pound_dollar_volatility(data):
    returns = 100 * jt.read_yields(data / "gbpusd_returns.csv").yields[:, 0]
    priors = {
        "persistence": jt.Beta(20, 1.5, -1, 1),
        "shock_sd": jt.OnVariance(jt.InverseGamma(2.5, 0.025)),
        "mean": jt.Normal(0, 10**0.5),
    }
    posterior = jt.sample(
        jt.StochasticVolatility(False), returns - returns.mean(), 0, priors=priors
    )
    assert mixes_well(posterior)
    found = posterior.summary().loc[["persistence", "shock_sd"], ["mean", "sd"]]
    np.testing.assert_allclose(found.iloc[0], [0.978, 0.011], atol=0.002)
    np.testing.assert_allclose(found.iloc[1], [0.157, 0.032], atol=0.004)


@pytest.mark.slow
@pytest.mark.optimised
def test_exact_cir_finds_the_mode_that_the_quasi_likelihood_ranks_low(data):
    """The other mode has a volatility near 1, and a log-density about 50 lower."""
    posterior = quietly(jt.sample, jt.CIR(2), panel_of(data, "mcculloch"), 0, chains=2, draws=50)
    assert posterior.draws["volatility"][..., 1].max() < 0.3


@pytest.mark.slow
@pytest.mark.optimised
def test_correlated_afns_contains_the_independent_model(data):
    panel, model = panel_of(data, "diebold"), jt.AFNS(correlated=True)
    small, large = jt.fit(jt.AFNS(), panel, starts=2), quietly(jt.fit, model, panel, starts=2)
    speeds = np.diag(small.params["mean_reversion"])
    nested = small.params | {"mean_reversion": speeds, "correlation": np.eye(3)}
    assert model.log_likelihood(nested, panel) == pytest.approx(small.log_likelihood, abs=1e-5)
    assert large.converged
    assert large.log_likelihood > small.log_likelihood
