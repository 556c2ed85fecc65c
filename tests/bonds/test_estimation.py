"""Models on bond prices, with every feature that they meet."""

import json
import sys
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.interpolate import CubicSpline
from typer.testing import CliRunner

import jaxterm as jt
from jaxterm.cli.commands import app
from jaxterm.data.bonds.block import Bonds
from tests.bonds.markets import clean_price, market, treasury

TRUE = {
    "mean_reversion": np.array([0.3]),
    "volatility": np.array([0.01]),
    "correlation": np.eye(1),
    "risk_price": np.array([-0.3]),
    "mean_rate": 0.04,
    "noise_sd": 3e-4,
}
MODEL = jt.Vasicek(1)


def read(table):
    return jt.read_bonds(table, "us-treasury")


def curves_of(model, params, factors):
    """Exact curves, by interpolation on a fine grid."""
    grid = np.geomspace(1e-3, 11, 300)
    return [CubicSpline(grid, y) for y in np.asarray(model.yields(params, factors, grid))]


@pytest.fixture(scope="module")
def world():
    dates = pd.date_range("2010-01-29", periods=60, freq="BME")
    blank = jt.YieldPanel(dates, [1, 5, 10], np.full((60, 3), 0.04))
    factors, yields = MODEL.simulate(0, TRUE, blank)
    return market(dates, curves_of(MODEL, TRUE, factors), TRUE["noise_sd"]), yields


@pytest.fixture(scope="module")
def bonds(world):
    return read(world[0])


@pytest.fixture(scope="module")
def fit(bonds):
    return jt.fit(MODEL, bonds, starts=1)


def assert_recovers(fit):
    for name in TRUE.keys() - {"correlation"}:
        assert np.all(np.abs(fit.params[name] - TRUE[name]) < 3 * fit.std_errors[name]), name


def test_prices_from_quantlib_recover_the_parameters(fit):
    assert fit.converged
    assert_recovers(fit)


def test_compressed_prices_have_the_same_likelihood(world):
    table = world[0]
    again = table[table["date"] > "2011"].assign(
        id=lambda x: x["id"] + "b", clean=lambda x: x["clean"] + 0.05
    )
    many = read(pd.concat([table[table["date"] != "2010-06-30"], again]))
    assert many.block(Bonds).compressed().values.shape[1] < many.block(Bonds).values.shape[1]
    found = jt.fit(MODEL, many, starts=1)
    assert_allclose(found.log_likelihood, MODEL.log_likelihood(found.params, many), rtol=1e-11)


def test_the_models_own_simulation_recovers_them_and_reads_back(bonds):
    simulated = MODEL.simulate(1, TRUE, bonds)[1]
    assert_recovers(jt.fit(MODEL, simulated, starts=1))
    table = simulated.bonds.reset_index()[["date", "bond", "coupon", "maturity", "price"]]
    again = read(table.assign(coupon=100 * table["coupon"]))
    assert_allclose(again.observations, simulated.observations, atol=1e-12)


def test_fitted_prices_are_quantlibs_on_the_fitted_curve(fit):
    prices = fit.bond_prices().loc[date := fit.panel.dates[20]]
    (curve,) = curves_of(MODEL, fit.params, fit.factors().loc[[date]].to_numpy())
    theirs = [clean_price(treasury(x.coupon, x.maturity), date, curve) for x in prices.itertuples()]
    assert_allclose(prices["fitted_price"], theirs, rtol=0, atol=1e-5)
    assert np.all((prices["residual"] > 0) == (prices["price"] < prices["fitted_price"]))
    assert_allclose(fit.residuals().loc[date, prices.index], prices["residual"])
    assert_allclose(fit.pricing_errors()["rmse_bp"], 3, atol=0.6)


def test_zero_coupon_bonds_give_the_likelihood_of_their_yields():
    dates, days = pd.date_range("2010-01-04", periods=40, freq="7D"), np.array([364, 728, 1456])
    years = days / 365.25
    panel = MODEL.simulate(0, TRUE, jt.YieldPanel(dates, years, np.full((40, 3), 0.04)))[1]
    ends = (dates.to_numpy()[:, None] + days.astype("timedelta64[D]")).ravel()
    prices = 100 * np.exp(-panel.yields * years).ravel()
    table = pd.DataFrame({"date": dates.repeat(3), "coupon": 0, "maturity": ends, "price": prices})
    zeros = jt.read_bonds(table, jt.BondConvention(settlement_days=0))
    ours, theirs = (jt.fit(MODEL, x, starts=1) for x in (zeros, panel))
    assert_allclose(ours.log_likelihood, theirs.log_likelihood, rtol=0, atol=1e-5)
    assert_allclose(ours.summary()["estimate"], theirs.summary()["estimate"], rtol=1e-3)


@dataclass(frozen=True)
class Bent(jt.Vasicek):
    """A curve of the user's own, which `bend` makes nonlinear."""

    bend: float = 0.0

    def yields(self, params, factors, maturities):
        linear = super().yields(params, factors, maturities)
        return linear + self.bend * (linear - 0.04) ** 2


def test_a_users_own_curve_takes_bonds_under_vmap(bonds):
    linear = MODEL.log_likelihood(TRUE, bonds)
    assert_allclose(Bent(1).log_likelihood(TRUE, bonds), linear, rtol=1e-11)
    rates = jnp.array([0.04, 0.05])
    each = jax.vmap(lambda x: Bent(1, bend=2.0).log_likelihood(TRUE | {"mean_rate": x}, bonds))(
        rates
    )
    assert_allclose(each[0], Bent(1, bend=2.0).log_likelihood(TRUE, bonds), rtol=1e-11)
    assert each[0] < linear - 1


def test_bonds_beside_yields_and_surveys_add_their_own_rows(world, bonds):
    answers = pd.Series(0.04, bonds.dates[::3])
    both = world[1].with_surveys(jt.Survey(answers)).with_bonds(bonds)
    params = TRUE | {"bond_noise_sd": 3e-4}
    no_yields = both.with_yields(np.full(both.yields.shape, np.nan))
    expected = MODEL.log_likelihood(TRUE, bonds.with_surveys(jt.Survey(answers)))
    assert_allclose(MODEL.log_likelihood(params, no_yields), expected, rtol=1e-11)
    assert list(MODEL.parameters(both))[-1] == "bond_noise_sd"


def test_the_order_of_selecting_attaching_and_extending_does_not_matter(world, bonds, fit):
    table, yields = world
    narrow = bonds.select(maturities=(1, 8))
    one = narrow.select("2011", frequency="quarterly")
    other = bonds.select("2011", frequency="quarterly").select(maturities=("1Y", 8))
    assert_frame_equal(one.bonds, other.bonds)
    attached = yields.with_bonds(bonds).select(frequency="quarterly")
    assert_frame_equal(attached.bonds, yields.select(frequency="quarterly").with_bonds(bonds).bonds)
    early = jt.fit(MODEL, narrow.select(end="2013"), fixed=fit.params)
    for newer in (bonds, read(table[table["date"] > "2014"])):
        extended = early.extend(newer)
        assert_frame_equal(extended.panel.bonds, narrow.bonds)
        assert_allclose(
            extended.log_likelihood, MODEL.log_likelihood(fit.params, narrow), rtol=1e-11
        )
    with pytest.warns(jt.ResultWarning, match="differ from the old ones on .* in the bond"):
        early.extend(read(table.assign(clean=table["clean"] + 0.1)))
    with pytest.raises(jt.InputError, match="only by what jt.read_bonds gives"):
        early.extend(yields)


def test_a_saved_fit_opens_without_quantlib(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "fit.json")
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    loaded = jt.load(tmp_path / "fit.json")
    assert str(loaded) == str(fit)
    assert_frame_equal(loaded.bond_prices(), fit.bond_prices())


def test_later_prices_do_not_change_a_forecast(world, bonds):
    table, options = world[0], {"first": "2014-06", "horizons": 3, "every": 9, "starts": 1}
    moved = table.assign(clean=table["clean"] * np.where(table["date"] > "2014-07", 1.001, 1))
    one, other = (jt.backtest(MODEL, x, **options).forecasts for x in (bonds, read(moved)))
    assert_allclose(one["forecast"], other["forecast"], rtol=1e-12)
    assert np.all(one["observed"] > other["observed"])


class OwnFilter(jt.Vasicek):
    def filter(self, params, panel):
        return jt.kalman_filter(self.state_space(params, panel), panel.yields)


@pytest.mark.parametrize(
    "model", [jt.CIR(1), jt.MixtureAffine(), jt.NelsonSiegel("t"), OwnFilter(1)]
)
def test_a_model_that_cannot_take_bonds_says_which_can(model, bonds):
    with pytest.raises(jt.InputError, match="cannot use bond prices. Use AFNS"):
        jt.sample(model, bonds, 0)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jaxterm.ResultWarning")
@pytest.mark.parametrize(
    "model",
    [
        jt.GaussianAffine(1),
        jt.GaussianAffine(1, "switching", lower_bound=0),
        jt.Vasicek(1, "per-maturity"),
    ],
    ids=str,
)
def test_other_models_find_the_same_curve(model, bonds, fit):
    found = jt.fit(model, bonds, starts=1)
    assert_allclose(found.fitted([2, 9]), fit.fitted([2, 9]), rtol=0, atol=2e-4)
    assert np.isfinite(found.forecast(2, paths=100)).all(axis=None)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jaxterm.ResultWarning")
def test_a_posterior_is_saved_resumed_and_extended(world, bonds, tmp_path):
    both, plan = world[1].with_bonds(bonds), {"chains": 2, "draws": 100, "warmup": 100}
    posterior = jt.sample(MODEL, both.select(end="2013"), 0, **plan)
    assert_allclose(posterior.params["bond_noise_sd"], 3e-4, rtol=0.1)
    posterior.save(tmp_path / "posterior.nc")
    loaded = jt.load(tmp_path / "posterior.nc")
    assert_allclose(loaded.resume(8).draws["mean_rate"], posterior.resume(8).draws["mean_rate"])
    assert_frame_equal(loaded.extend(both).panel.bonds, bonds.bonds)


@pytest.mark.slow
def test_the_command_fits_reports_and_extends(world, tmp_path):
    (table, _), paths = (
        world,
        {x: str(tmp_path / x) for x in ("old", "new", "fit.json", "fit.html")},
    )
    table[table["date"] < "2014"].to_csv(paths["old"], index=False)
    table.to_csv(paths["new"], index=False)
    options = ["--bonds", "us-treasury", "--model", "vasicek", "--factors", "1", "--starts", "1"]
    saved = ["-o", paths["fit.json"], "--report", paths["fit.html"], "--maturities", "1,9"]
    assert CliRunner().invoke(app, ["fit", paths["old"], *options, *saved]).exit_code == 0
    page = (tmp_path / "fit.html").read_text()
    assert "Bonds and the fitted curve" in page
    assert "is left out" not in page
    done = CliRunner().invoke(
        app, ["forecast", paths["fit.json"], paths["new"], *options[:2], "--json"]
    )
    assert "2015-01" in json.dumps(json.loads(done.stdout))


@pytest.mark.slow
@pytest.mark.optimised
def test_afns_on_treasuries_is_near_the_federal_reserves_curve(data):
    with pytest.warns(jt.ResultWarning, match="last 30 days"):
        prices = jt.read_bonds(
            data / "us_treasury_prices_month_end.csv", "us-treasury", types=["note", "bond"]
        )
    prices, years = prices.select(maturities=(0.25, 10.5)), [1, 2, 3, 5, 7, 10]
    assert len(prices.bonds) == 15_691
    published = jt.read_yields(data / "gsw_zero_monthly_1990.csv").select("2010", "2016-01", years)
    errors = jt.fit(jt.AFNS(), prices).fitted(years).to_numpy() - published.yields
    assert np.sqrt(np.mean(errors**2)) < 7e-4
