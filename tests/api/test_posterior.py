import json
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxterm as jt
from jaxterm.analysis import pointwise_likelihood
from jaxterm.inference.mcmc import checkpoint
from jaxterm.parameters.priors import from_plain, to_plain
from tests.cases import at_values, fitted, quietly, simulated

FIXTURES = Path(__file__).parent / "version_1"
VERSION_2 = Path(__file__).parent / "version_2" / "posterior.nc"
# ArviZ announces its next version when it is imported.
pytestmark = pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing")


@pytest.fixture(scope="module")
def posterior():
    panel = simulated("nelson-siegel", 80)[3]
    yields = panel.yields.copy()
    yields[30] += 0.006 * np.array([1, -1, 1, -1, 1])
    yields[10], yields[20, 2] = np.nan, np.nan
    model = jt.NelsonSiegel("t", "common")
    return quietly(jt.sample, model, panel.with_yields(yields), 0, draws=200, warmup=100, paths=40)


def reloaded(posterior, folder, **options):
    posterior.save(folder / "posterior.nc")
    return jt.load(folder / "posterior.nc", **options)


def assert_same_posterior(found, expected):
    for name in ("draws", "derived", "stats", "paths", "acceptance", "warnings"):
        np.testing.assert_equal(getattr(found, name), getattr(expected, name))
    pd.testing.assert_frame_equal(found.summary(), expected.summary(), check_exact=True)
    np.testing.assert_equal(found._latents, expected._latents)


def loo(data, **options):
    """Each date's score. ArviZ warns of runs as short as these."""
    import arviz

    with warnings.catch_warnings(action="ignore"):
        found = arviz.loo(data, pointwise=True, **options)
    return np.asarray(found.elpd_i if hasattr(found, "elpd_i") else found.loo_i)


def test_draws_paths_and_outliers(posterior):
    assert posterior.draws["transition"].shape == (4, 200, 3, 3)
    assert posterior.paths.shape[::2] == (4, 80)
    assert 5 <= posterior.paths.shape[1] <= 10
    assert posterior.outlier_weights().idxmin() == posterior.panel.dates[30]
    assert posterior.params["decay"] == pytest.approx(0.8, abs=0.08)
    assert np.abs(posterior.factors() - simulated("nelson-siegel", 80)[2]).median(axis=None) < 1e-3
    assert 3 * 80 / 2 < posterior.dic()["p_d"] < 4 * 80


@pytest.mark.slow
def test_a_posteriors_forecast_carries_parameter_uncertainty(posterior):
    fan = posterior.forecast(36, paths=4000)
    normal = {name: x for name, x in posterior.params.items() if name != "tail"}
    plugged = at_values(jt.NelsonSiegel(noise="common"), posterior.panel, normal)
    assert (fan["sd"].iloc[-1] > plugged.forecast(36, paths=10)["sd"].iloc[-1]).all()


def test_the_summary_agrees_with_arviz(posterior):
    import arviz

    data, row = posterior.to_arviz(log_likelihood=False), posterior.summary().loc["decay"]
    assert not hasattr(data, "log_likelihood")
    np.testing.assert_array_equal(data.observed_data["yields"], posterior.panel.yields)
    for method in ("bulk", "tail"):
        theirs = arviz.ess(
            data,
            var_names=["decay"],
            method=method,
            prob=(0.05, 0.95) if method == "tail" else None,
        )
        assert row[f"ess_{method}"] == pytest.approx(float(theirs["decay"]), rel=0.02)
    assert row["r_hat"] == pytest.approx(
        float(arviz.rhat(data, var_names=["decay"])["decay"]), 1e-4
    )


def test_a_saved_posterior_opens_in_arviz_and_loads_whole(posterior, tmp_path):
    import arviz

    posterior.save(path := tmp_path / "posterior.nc")
    loaded = jt.load(path)
    assert str(loaded) == str(posterior)
    pd.testing.assert_frame_equal(loaded.forecast(2, paths=50), posterior.forecast(2, paths=50))
    pd.testing.assert_series_equal(loaded.dic(), posterior.dic())
    np.testing.assert_array_equal(
        arviz.from_netcdf(path).posterior["tail"], posterior.draws["tail"]
    )


def test_a_loaded_posterior_goes_on_as_if_it_had_never_been_saved(posterior, tmp_path):
    loaded = reloaded(reloaded(posterior, tmp_path), tmp_path)
    longer = reloaded(quietly(loaded.resume, 30), tmp_path)
    assert_same_posterior(quietly(longer.resume, 40), quietly(posterior.resume, 70))


def change_a_number(file):
    file["checkpoint/numbers"][5] += 1


@pytest.mark.parametrize(
    "spoil",
    [
        change_a_number,
        lambda file: file["checkpoint"].attrs.create("manifest", "{"),
        lambda file: file["checkpoint"].pop("numbers"),
    ],
)
def test_a_damaged_checkpoint_is_named_and_the_draws_still_open(spoil, tmp_path):
    (path := tmp_path / "spoilt.nc").write_bytes(VERSION_2.read_bytes())
    with h5py.File(path, "r+") as file:
        spoil(file)
    loaded = reloaded(jt.load(path), tmp_path)
    assert_same_posterior(loaded, jt.load(VERSION_2))
    with pytest.raises(jt.InputError, match="checkpoint is damaged"):
        loaded.resume()


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("_VERSION", 2, "release of jaxterm"),
        ("_precision", lambda: "float32", "JAX_ENABLE_X64=1"),
        ("_unpacked", lambda *x: {}, "release of jaxterm"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused(name, value, message, monkeypatch):
    monkeypatch.setattr(checkpoint, name, value)
    with pytest.raises(jt.InputError, match=message):
        jt.load(VERSION_2).resume()


def test_other_priors_are_refused():
    with pytest.raises(jt.InputError, match="not those that it was sampled under"):
        jt.load(VERSION_2, priors={"decay": jt.Gamma(4, 6)}).resume()
    with pytest.raises(jt.InputError, match="names 'speed'"):
        jt.load(VERSION_2, priors={"speed": jt.Gamma(4, 6)})
    with pytest.raises(jt.InputError, match="it is no posterior"):
        jt.load(FIXTURES / "fit.json", priors={})


def test_built_in_priors_pass_through_json():
    laws = [jt.Normal([0, 0.1], 1 / 3), jt.LogNormal(1, 2), jt.Gamma(1, 2), jt.Beta(1, 2, -1)]
    laws += [jt.OnVariance(jt.InverseGamma(1, 2)), jt.Dirichlet(2), jt.LKJ(2)]
    laws += [jt.InverseWishart(4, np.eye(2))]
    assert [from_plain(json.loads(json.dumps(to_plain(law)))) for law in laws] == laws
    own = (abs, jt.OnVariance(abs), type("Normal", (jt.Normal,), {})(0, 1))
    assert list(map(to_plain, own)) == [None] * 3


def test_a_version_2_posterior_opens_whole():
    saved = jt.load(VERSION_2)
    assert (saved.model, len(saved.panel)) == (jt.NelsonSiegel(noise="common"), 24)
    assert saved.summary()["mean"]["decay"] == pytest.approx(saved.draws["decay"].mean())
    assert saved.paths.shape == (2, 2, 24, 3)
    assert saved.pricing_errors()["rmse_bp"].max() < 10


def test_the_terms_add_up_to_the_log_likelihood_and_blank_dates_have_none():
    saved = jt.load(VERSION_2)
    data = saved.to_arviz()
    terms, last = data.log_likelihood["yields"], {k: x[1, -1] for k, x in saved.draws.items()}
    np.testing.assert_array_equal(terms["date"], saved.panel.dates.delete(10))
    total = float(saved.model.log_likelihood(last, saved.panel))
    assert float(terms[1, -1].sum()) == pytest.approx(total, rel=1e-12)
    assert "earlier dates" in data.log_likelihood.attrs["conditional_on"]


def test_terms_that_would_fill_the_memory_are_thinned_and_the_draws_are_not(monkeypatch):
    saved = jt.load(VERSION_2)
    whole = saved.to_arviz()
    monkeypatch.setattr(pointwise_likelihood, "_MOST_NUMBERS", 200)
    thinned = saved.to_arviz()
    terms = whole.log_likelihood["yields"]
    np.testing.assert_array_equal(thinned.log_likelihood["yields"], terms[:, ::2])
    np.testing.assert_array_equal(thinned.posterior["decay"], saved.draws["decay"])


def test_the_particle_filter_scores_some_draws_and_the_posterior_keeps_all(posterior, monkeypatch):
    monkeypatch.setattr(pointwise_likelihood, "_MOST_SIMULATED", 40)
    data = posterior.to_arviz()
    terms = data.log_likelihood["yields"]
    assert (terms.shape, data.posterior["decay"].shape) == ((4, 10, 79), (4, 200))
    assert terms["date"][loo(data, reff=1.0).argmin()] == posterior.panel.dates[30]


def test_a_saved_fit_loads_whole(tmp_path):
    fit = fitted("cir")
    fit.save(path := tmp_path / "fit.json")
    loaded = jt.load(path)
    assert (str(loaded), loaded.model, loaded.bic) == (str(fit), fit.model, fit.bic)
    pd.testing.assert_frame_equal(loaded.factors(), fit.factors(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.covariance, fit.covariance, check_exact=True)


def test_version_1_files_still_open():
    fit, saved = jt.load(FIXTURES / "fit.json"), jt.load(FIXTURES / "posterior.nc")
    assert fit.model.log_likelihood(fit.params, fit.panel) == pytest.approx(
        fit.log_likelihood, 1e-10
    )
    assert saved.summary()["mean"]["noise_sd"] == pytest.approx(saved.draws["noise_sd"].mean())
    for result in (fit, saved):
        assert len(result.panel) == 24
        assert result.pricing_errors()["rmse_bp"].max() < 10
        assert np.isfinite(result.forecast(2, paths=50)).all(axis=None)
    for ask in (saved.resume, saved.marginal_likelihood):
        with pytest.raises(jt.InputError, match="an earlier jaxterm saved it.*Run jt.sample"):
            ask()


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("fit.json", lambda data: data[:500], "cut short"),
        ("posterior.nc", lambda data: data[:5000], "cut short"),
        ("fit.json", lambda data: b'{"a": 1}', "not written by jaxterm"),
        ("fit.json", lambda data: b"date,3M", "neither"),
        (
            "fit.json",
            lambda data: json.dumps(json.loads(data) | {"format_version": 99}).encode(),
            "Upgrade",
        ),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, spoil, message):
    (tmp_path / name).write_bytes(spoil((FIXTURES / name).read_bytes()))
    with pytest.raises(jt.InputError, match=message):
        jt.load(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(jt.InputError, match="No space"):
        jt.load(FIXTURES / "fit.json").save(path)
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [("fit.json", "old")]


@pytest.mark.slow
def test_with_all_data_missing_the_posterior_is_the_prior():
    panel = jt.YieldPanel.empty(12, [1, 5]).with_yields(np.full((12, 2), np.nan))
    priors = {"noise_sd": jt.LogNormal(1e-3, 0.5), "mean_reversion": jt.Gamma(3, 6)}
    with pytest.warns(jt.ResultWarning, match="rests on the priors"):
        draws = jt.sample(jt.Vasicek(1), panel, 0, priors=priors, thin=2).draws
    assert (
        stats.kstest(draws["mean_reversion"].ravel(), stats.gamma(3, scale=1 / 6).cdf).pvalue > 1e-4
    )
    assert stats.kstest(draws["noise_sd"].ravel(), stats.lognorm(0.5, scale=1e-3).cdf).pvalue > 1e-4


@pytest.mark.slow
def test_jumps_are_found_and_a_series_is_saved(tmp_path):
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 0.005, 150)
    steps[70] = 0.3
    rates = pd.Series(0.04 * np.exp(np.cumsum(steps)), pd.bdate_range("2020-01-01", periods=150))
    posterior = quietly(
        jt.sample, jt.ShortRateVolatility(), rates, 0, chains=2, draws=30, warmup=60
    )
    jumps = posterior.jumps()
    assert jumps.query("probability > 0.5").index.tolist() == [rates.index[70]]
    assert jumps["size"].iloc[70] == pytest.approx(0.3, abs=0.03)
    posterior.save(tmp_path / "rates.nc")
    pd.testing.assert_frame_equal(jt.load(tmp_path / "rates.nc").jumps(), jumps)
    jt.write_report(posterior, tmp_path / "rates.html")
    assert 'alt="Jump probabilities"' in (tmp_path / "rates.html").read_text()
    rates.iloc[5] = 0
    with pytest.raises(jt.InputError, match="2020-01-08"):
        jt.sample(jt.ShortRateVolatility(), rates, 0)


@pytest.mark.slow
def test_exact_zero_returns_are_fine():
    model, truth = (
        jt.StochasticVolatility(),
        {"persistence": 0.9, "shock_sd": 0.3, "mean": -9.0, "drift": 0.0},
    )
    returns = np.round(model.simulate(0, truth, np.zeros(400))[1].yields[:, 0], 3)
    posterior = quietly(jt.sample, model, returns, 0, chains=2, draws=200, warmup=200)
    assert (returns == 0).sum() > 5
    assert posterior.params["mean"] == pytest.approx(-9, abs=0.6)
    assert posterior.forecast(5, paths=500)["sd"].max(axis=None) < 0.03


@pytest.mark.slow
def test_nuts_on_a_quasi_likelihood_says_so_and_centres_on_its_maximum():
    fit = fitted("cir")
    posterior = quietly(jt.sample, fit.model, fit.panel, 0, "nuts", chains=2, draws=300)
    assert "on the quasi-likelihood" in str(posterior)
    for name in ("volatility", "noise_sd"):
        assert posterior.params[name] == pytest.approx(
            fit.params[name], abs=fit.std_errors[name].max()
        )
