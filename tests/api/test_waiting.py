"""Sharing programs and batching work change no result, on a CPU or on an accelerator's paths."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest
from blackjax.adaptation.window_adaptation import build_schedule

import jaxterm as jt
from jaxterm.inference.mcmc import chains
from jaxterm.inference.optimiser import evaluations
from jaxterm.numerics import batching
from jaxterm.numerics.compilation import shared_length
from tests.cases import CASES, fitted, quietly, simulated


@pytest.fixture
def accelerator(monkeypatch):
    """Programs are cached whatever the backend, so none may cross this fixture's edges."""
    jax.clear_caches()
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    yield
    jax.clear_caches()


def test_lengths_are_few_and_waste_little():
    lengths = {count: shared_length(count) for count in range(1, 20_000)}
    assert all(count <= length <= max(128, 2 * count) for count, length in lengths.items())
    assert max(length / count for count, length in lengths.items() if count > 4096) < 1.07
    assert len({lengths[count] for count in range(1, 1025)}) == 6


@pytest.mark.parametrize("name", ["mixture", "cir", "afns"])
@pytest.mark.slow
def test_blank_dates_at_the_end_change_no_result(name):
    model, params, _, panel = simulated(name, 70)
    if model.continuous_time:
        panel = jt.YieldPanel.from_frame(panel.to_frame().iloc[np.cumsum(np.arange(12))])
    fit, plain = quietly(jt.fit, model, panel, fixed=params), model.filter(params, panel)
    smoothed = jt.gaussian_sum_smoother(model.state_space(params, panel), panel.yields, 64)
    assert fit.log_likelihood == pytest.approx(float(plain.log_likelihood), rel=1e-13)
    np.testing.assert_allclose(fit.factors("filtered"), plain.filtered.mean, atol=1e-13)
    # The mixture's smoother merges histories on blank dates too, within its own error.
    slack = 1e-3 * np.sqrt(smoothed.cov[:, 0, 0].min()) if name == "mixture" else 1e-12
    np.testing.assert_allclose(fit.factors(), smoothed.mean, atol=slack)


def test_a_users_own_code_never_sees_blank_dates():
    @dataclass(frozen=True)
    class Counting(jt.Vasicek):
        def derived(self, params, panel):
            return {"dates": 1.0 * len(panel)}

    _, params, _, panel = simulated("vasicek", 70)
    assert jt.fit(Counting(2), panel, fixed=params).derived["dates"] == 70


def test_one_more_month_compiles_nothing(compiles):
    model, _, _, panel = simulated("vasicek")

    def script(end):
        fit = jt.fit(model, panel.select(end=panel.dates[end]), starts=2)
        return str(fit), fit.forecast(12 - end), fit.term_premium(10, quantiles=0.05)

    script(-9)
    assert not compiles(script, -8)
    longer = simulated("vasicek", 2100)[3]  # No other test has a panel of about this length.
    assert compiles(jt.fit, model, longer, fixed=CASES["vasicek"][1])


@pytest.mark.parametrize("name", ["vasicek", "afns", "mixture"])
def test_a_fit_waits_on_the_device_under_30_times(name, monkeypatch):
    waits, fetch = [], jax.device_get
    monkeypatch.setattr(jax, "device_get", lambda x: waits.append(1) or fetch(x))
    model, _, _, panel = simulated(name)
    assert jt.fit(model, panel).converged
    assert 0 < len(waits) < 30


@pytest.mark.slow
def test_a_long_daily_panel_reaches_the_maximum_of_a_full_search():
    model, params = CASES["vasicek"]
    panel = model.simulate(0, params, jt.YieldPanel.empty(4200, [0.5, 2, 10], "daily"))[1]
    scouted, full = jt.fit(model, panel), jt.fit(model, panel, start=params, starts=1)
    assert scouted.converged
    assert scouted.log_likelihood == pytest.approx(full.log_likelihood, abs=1e-3)


@pytest.mark.slow
def test_an_accelerator_batches_the_starts_and_filters_in_parallel(monkeypatch, request):
    plain = fitted("vasicek")
    request.getfixturevalue("accelerator")
    monkeypatch.setattr(evaluations, "_single", None)
    assert "length=300" not in str(jax.make_jaxpr(plain.model.filter)(plain.params, plain.panel))
    fit = jt.fit(plain.model, plain.panel, starts=3)
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
    np.testing.assert_allclose(fit.summary()["std_error"], plain.summary()["std_error"], rtol=1e-2)


def normal_sample(**options):
    declared = {"mean": jt.Parameter(2, jt.Real(), jt.Normal(0, 1))}
    return quietly(jt.nuts, lambda p: -(p["mean"] ** 2).sum(), declared, key=0, **options)


@pytest.mark.slow
def test_an_accelerator_batches_the_chains_and_gets_the_same_draws(monkeypatch, request):
    plain = normal_sample(draws=20, warmup=25)
    request.getfixturevalue("accelerator")
    monkeypatch.setattr(chains, "_advance_one", None)
    batched = normal_sample(draws=20, warmup=25)
    np.testing.assert_allclose(batched.draws["mean"], plain.draws["mean"], atol=1e-6)


def test_an_accelerator_does_not_pad_200_replications_to_its_full_width(monkeypatch):
    chunks, program = [], batching._long_batch
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(batching, "_long_batch", lambda *x: chunks.append(x[1]) or program(*x))
    assert len(jt.replicate(jax.random.normal, 0, 200)) == 200
    assert chunks == [256]


@pytest.mark.parametrize("warmup", [20, 77, 149, 150, 250, 400, 1000, 1234])
def test_the_windows_of_warm_up_are_blackjaxs(warmup):
    slow, closing = np.asarray(build_schedule(warmup)).T
    ends = (np.flatnonzero(closing) + 1).tolist()
    assert chains._windows(warmup) == ([slow.argmax(), *ends[:-1]], ends)


@pytest.mark.slow
def test_sampling_stops_at_enough_effective_draws_or_warns():
    model, params = jt.StochasticVolatility(False), {"persistence": 0.9, "shock_sd": 0.3, "mean": 0}
    returns = model.simulate(0, params, np.zeros(150))[1]
    post = jt.sample(model, returns, 0, ess=400)
    assert 400 <= post.summary()[["ess_bulk", "ess_tail"]].min(axis=None) < 1400
    count = post.draws["mean"].shape[1]
    plain = jt.sample(model, returns, 0, draws=count, warmup=250)
    np.testing.assert_array_equal(post.draws["mean"], plain.draws["mean"])
    with pytest.warns(jt.ResultWarning) as caught:
        short = jt.sample(model, returns, 0, ess=5000, draws=60)
    assert short.draws["mean"].shape == (4, 60)
    assert "limit of 60 draws" in str(caught[0].message)
    with pytest.raises(jt.InputError, match="ess must be"):
        jt.sample(model, returns, 0, ess=0)
