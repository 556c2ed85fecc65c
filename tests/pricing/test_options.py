"""Options, against QuantLib, Fourier inversion and each other."""

import pickle
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql

import jaxterm as jt
from tests.analysis.test_results import known
from tests.cases import AFFINE, CASES
from tests.models.test_lower_bound import pricing_measure
from tests.models.test_prices import cir_diffusion
from tests.pricing import transforms
from tests.pricing.cases import STATES, Standing, at, standing

KINDS = {"call": ql.Option.Call, "put": ql.Option.Put}
ONE_FACTOR = {
    "mean_reversion": [0.2],
    "volatility": [0.013],
    "correlation": [[1]],
    "risk_price": [-0.3],
    "mean_rate": 0.05,
}
TODAY, DAYS = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def quarterly_curve(result):
    ql.Settings.instance().evaluationDate = TODAY
    dates = [TODAY + ql.Period(3 * i, ql.Months) for i in range(21)]
    prices = [1.0, *result.bonds(np.arange(1, 21) / 4)]
    return dates, ql.YieldTermStructureHandle(ql.DiscountCurve(dates, prices, DAYS))


def assert_options_match(result, theirs):
    for strike in (0.7, 0.8, 0.85, 0.9, 1.1):
        for kind, option in KINDS.items():
            ours = result.bond_option("2Y", 5, strike, kind)
            assert ours == pytest.approx(theirs.discountBondOption(option, strike, 2, 5), abs=1e-11)
            assert ours.std_error == 0


def test_one_factor_vasicek_options_match_quantlib():
    result = standing(jt.Vasicek(1), ONE_FACTOR, [0.01])
    assert_options_match(result, ql.Vasicek(0.06, 0.2, 0.05, 0.013, 0.3))


def test_two_factor_vasicek_options_match_quantlibs_g2():
    result = at("vasicek")
    assert_options_match(result, ql.G2(quarterly_curve(result)[1], 0.15, 0.01, 1.0, 0.015, -0.4))


def test_cir_options_match_quantlib():
    assert_options_match(at("cir"), ql.CoxIngersollRoss(0.04, 0.4 * 0.05 / 0.25, 0.25, 0.07))


def test_caps_and_floors_match_quantlibs_hull_white():
    result = standing(jt.Vasicek(1), ONE_FACTOR, [0.01])
    dates, curve = quarterly_curve(result)
    index = ql.IborIndex(
        "rate", ql.Period("3M"), 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False,
        DAYS, curve,
    )  # fmt: skip
    leg = ql.IborLeg([1.0], ql.Schedule(dates[1:]), index)
    for ours, contract in ((result.cap, ql.Cap), (result.floor, ql.Floor)):
        theirs = contract(leg, [0.065])
        theirs.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, 0.2, 0.013), curve))
        assert ours("5Y", 0.065) == pytest.approx(theirs.NPV(), abs=1e-11)


def test_a_cir_cap_is_the_sum_of_quantlibs_puts():
    theirs, face = ql.CoxIngersollRoss(0.04, 0.4 * 0.05 / 0.25, 0.25, 0.07), 1 + 0.05 / 2
    puts = [theirs.discountBondOption(KINDS["put"], 1 / face, t, t + 0.5) for t in (0.5, 1, 1.5)]
    assert at("cir").cap(2, 0.05, resets=2) == pytest.approx(face * sum(puts), abs=1e-11)


def exponents(name):
    """The model's law, written out from its parameters."""
    model, params, _ = STATES[name]
    params, zero = {k: np.array(x, float) for k, x in params.items()}, np.zeros(3)
    if name == "afns":
        speeds = params["decay"] * np.array([[0, 0, 0], [0, 1, -1], [0, 0, 1]])
        shocks = np.diag(params["volatility"]), np.ones(3), np.zeros((3, 3))
        return transforms.of_diffusion(zero, speeds, *shocks, np.array([1, 1, 0]))
    if name in ("affine", "switching"):
        level, rate, drift, transition = pricing_measure(AFFINE, 1 / 12)
        shock = np.ones(1), drift[None], params["shock_cov"][None]
        return transforms.of_months(level, rate, transition, *shock, zero)
    if name == "mixture":
        shock = model.shock(params)
        price = params["risk_price"] / np.sqrt(12 * np.diag(shock.moments().cov))
        law = np.diag(params["persistence"]), *map(np.asarray, shock)
        return transforms.of_months(params["mean_rate"], np.ones(2), *law, price)
    diffusion = cir_diffusion(params) if name == "two-roots" else model.diffusion(params)
    return transforms.of_diffusion(*map(np.asarray, diffusion[:-1]))


@pytest.mark.parametrize(
    "name",
    ["mixture", *map(slow, ["afns", "affine", "switching", "two-roots", "affine-volatility"])],
)
def test_options_match_fourier_inversion(name):
    result, law = at(name), exponents(name)
    short, long = result.bonds([2, 5])
    strikes = long / short * np.array([0.98, 1, 1.03])
    references = transforms.calls(law, STATES[name][2], 2, 5, strikes)
    for strike, expected in zip(strikes, references, strict=True):
        call, put = (result.bond_option(2, 5, strike, kind) for kind in KINDS)
        assert call == pytest.approx(expected, abs=4 * call.std_error + 1e-10)
        assert call - put == pytest.approx(long - strike * short, abs=1e-12)
        assert call.std_error < 1e-4
        assert (call.std_error == 0) == (name in ("afns", "affine", "switching"))


@pytest.mark.slow
def test_standard_errors_are_the_spread_over_keys():
    prices = [at("mixture").bond_option(2, 5, 0.83, paths=500, key=key) for key in range(200)]
    assert np.std(prices) == pytest.approx(np.mean([x.std_error for x in prices]), rel=0.15)


@pytest.mark.slow
def test_a_far_bound_gives_the_gaussian_cap_and_a_near_one_a_worthless_floor():
    model, params, _ = STATES["bound"]
    high = [0.1, 0.1, 0.1]
    simulated = standing(model, params, high).cap(2, 0.1)
    exact = standing(jt.GaussianAffine(), AFFINE, high).cap(2, 0.1)
    assert simulated == pytest.approx(exact, abs=4 * simulated.std_error)
    result = at("bound")
    assert result.floor(2, 0.0) == 0
    bonds = result.bonds(np.arange(1, 9) / 4)
    swap = bonds[0] - bonds[-1] - 0.005 / 4 * bonds[1:].sum()
    assert result.cap(2, 0.005) - result.floor(2, 0.005) == pytest.approx(swap, abs=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        {"mean_reversion": [0.2, 0.2]},
        {"mean_reversion": [0.2, 0.2 + 1e-9]},
        {"mean_reversion": [0.2, 90.0], "volatility": [0.013, 1e-14], "correlation": np.eye(2)},
    ],
    ids=["equal speeds", "nearly equal", "no shock"],
)
def test_two_factors_that_act_as_one_give_its_price(change):
    halves = {"volatility": [0.013 / 1.2**0.5] * 2, "risk_price": [0.0, 0.0], "mean_rate": 0.05}
    two = standing(jt.Vasicek(2), CASES["vasicek"][1] | halves | change, [0.01, 0.0])
    theirs = ql.Vasicek(0.06, 0.2, 0.05, 0.013).discountBondOption(KINDS["call"], 0.85, 2, 5)
    assert two.bond_option(2, 5, 0.85) == pytest.approx(theirs, abs=1e-10)


def test_a_mixture_of_one_component_has_the_closed_form():
    params = {"persistence": [0.98], "shock_sd": [[0.003]], "weights": [1], "risk_price": [-0.3]}
    result = standing(jt.MixtureAffine(1, 1), params | {"mean_rate": 0.04}, [0.0])
    sd = 0.003 * (1 - 0.98**36) / 0.02 / 12 * ((1 - 0.98**48) / (1 - 0.98**2)) ** 0.5
    short, long = result.bonds([2, 5])
    black = ql.blackFormula(KINDS["call"], 0.86, long / short, sd, short)
    assert result.bond_option(2, 5, 0.86) == pytest.approx(black, abs=1e-12)


def test_a_cir_factor_under_zero_starts_from_zero():
    below, on = (standing(*CASES["cir"], [x]).bond_option(2, 5, 0.87) for x in (-0.001, 0.0))
    assert below == on > 0


@pytest.mark.parametrize("name", ["cir", slow("two-roots")])
def test_many_members_give_the_mean_of_their_prices(name):
    model, params, x = STATES[name]
    wilder = params | {"volatility": 1.5 * np.array(params["volatility"])}
    each = standing(model, params, x), standing(model, wilder, 2 * np.array(x))
    members = {k: np.concatenate([one.draws[k] for one in each]) for k in params}
    both = Standing(model, each[0].panel, members, state=np.concatenate([x.state for x in each]))
    mixed, *prices = (x.bond_option(2, 5, 0.85) for x in (both, *each))
    error = np.linalg.norm([mixed.std_error, *(x.std_error / 2 for x in prices)])
    assert mixed == pytest.approx(np.mean(prices), abs=4 * error + 1e-14)


@pytest.mark.slow
def test_parity_holds_with_the_fitted_curve():
    result = known("vasicek")
    short, long = result.discount_factors([2, 5]).iloc[-1]
    call, put = (result.bond_option(2, 5, 0.85, kind) for kind in KINDS)
    assert call - put == pytest.approx(long - 0.85 * short, abs=1e-12)


@dataclass(frozen=True)
class RandomWalk(jt.Model):
    """Merton's short rate. Its curve has an arbitrage unless the `convexity` is a sixth."""

    arbitrage_free = True

    def pricing(self, params, maturities):
        offset = -params["convexity"] * (0.01 * maturities) ** 2
        return offset, jnp.ones((len(maturities), 1))

    def dynamics(self, params, step):
        shock = jt.Gaussian(jnp.zeros(1), 0.01**2 * step * jnp.eye(1))
        return jt.Dynamics(jt.Gaussian(jnp.zeros(1), jnp.eye(1)), jnp.eye(1), shock)


def test_a_users_model_is_priced_only_if_its_curve_is_free_of_arbitrage():
    short, long = np.exp(-0.04 * np.array([2, 5]) + 0.01**2 * np.array([2, 5]) ** 3 / 6)
    black = ql.blackFormula(KINDS["call"], 0.88, long / short, 0.01 * 3 * 2**0.5, short)
    right, wrong = (standing(RandomWalk(), {"convexity": x}, [0.04]) for x in (1 / 6, 0.16))
    assert right.bond_option(2, 5, 0.88) == pytest.approx(black, abs=1e-12)
    with pytest.raises(jt.InputError, match="convexity"):
        wrong.bond_option(2, 5, 0.88)


def test_a_price_is_a_number_that_says_what_it_is():
    price = at("mixture").bond_option(2, 5, 0.83)
    assert isinstance(price, float)
    assert "standard error" in repr(price)
    assert "a model price, not calibrated to options" in str(price)
    assert pickle.loads(pickle.dumps(price)).std_error == price.std_error
    again, other = (at("mixture").bond_option(2, 5, 0.83, key=key) for key in (0, 1))
    assert price == again != other


class Nonlinear(RandomWalk):
    def yields(self, params, factors, maturities):
        return jnp.exp(factors) + 0 * maturities


@pytest.mark.parametrize(
    ("model", "cure"),
    [
        (jt.NelsonSiegel(), "AFNS"),
        (jt.ShortRateVolatility(), "AFNS"),
        (Nonlinear(), "Define pricing"),
    ],
)
def test_a_model_without_a_pricing_measure_is_refused(model, cure):
    result = standing(model, {"any": 0}, [0.0])
    with pytest.raises(jt.InputError, match=cure):
        result.bond_option(1, 2, 0.9)
    with pytest.raises(jt.InputError, match=cure):
        result.floor(2, 0.05)
    with pytest.raises(jt.InputError, match=cure):
        result.scenarios(0, measure="pricing")


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("bond_option", (5, 2, 0.9), "maturity=7"),
        ("bond_option", (0, 2, 0.9), "expiry must be one time"),
        ("bond_option", (1, [2, 3], 0.9), "maturity must be one time"),
        ("bond_option", (1, 2, 95), "per hundred"),
        ("bond_option", (1, 2, 0), "positive"),
        ("bond_option", (1, 2, np.nan), "one finite number"),
        ("bond_option", (1, 2, "0.9"), "one finite number"),
        ("bond_option", (1, 2, 0.9, "straddle"), "'call', 'put'"),
        ("bond_option", (0.3, 2, 0.9), "expiry=0.33333333"),
        ("bond_option", (1, 2.1, 0.9), "maturity=2.0833333"),
        ("cap", (5, 4), "percent"),
        ("floor", (5, -0.25), "percent"),
        ("cap", (5, [0.04, 0.05]), "one finite number"),
        ("cap", ("3M", 0.04), "Give 0.5"),
        ("cap", (1.1, 0.04), "Give 1,"),
        ("cap", (5, 0.04, 0), "resets"),
        ("cap", (5, 0.04, 52), "resets=1"),
    ],
)
def test_bad_terms_are_refused_with_their_cure(method, arguments, message):
    with pytest.raises(jt.InputError, match=message):
        getattr(at("mixture"), method)(*arguments)
