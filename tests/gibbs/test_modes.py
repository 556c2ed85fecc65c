"""Modes are weighed by their mass, and the paper's three-factor posterior is reached."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import jaxterm as jt
from jaxterm.inference.mcmc.sampler import Window
from jaxterm.models.shared import mode_masses
from jaxterm.parameters.space import Space
from tests.cases import quietly

NARROW, WIDE = stats.norm(-100, 1e-9), stats.norm(100, 1)


def two_modes(monkeypatch, narrow_mass):
    """A stand-in sampler with two chains in each mode of a density of two coordinates."""

    def log_density(key, model, target, z, particles):
        return np.logaddexp(np.log(narrow_mass) + NARROW.logpdf(z).sum(), WIDE.logpdf(z).sum())

    monkeypatch.setattr(mode_masses, "log_posterior", log_density)
    laws, rng = [NARROW, NARROW, WIDE, WIDE], np.random.default_rng(0)
    sampler = SimpleNamespace(
        model=None, target=SimpleNamespace(space=Space.of({"x": jt.Parameter(2)}))
    )
    states = [
        SimpleNamespace(proposal=SimpleNamespace(fitted=SimpleNamespace(root=x.std() * np.eye(2))))
        for x in laws
    ]
    return sampler, states, np.array([law.rvs((400, 2), rng) for law in laws])


def test_chains_leave_a_mode_that_is_high_but_light(monkeypatch):
    sampler, states, positions = two_modes(monkeypatch, 1e-8)
    moved, notes = mode_masses.leave_negligible_modes(sampler, states, Window(positions, None))
    assert [state.proposal.fitted.root[0, 0] for state in moved] == [1, 1, 1, 1]
    assert "were moved" in notes[0]


def test_chains_stay_in_modes_of_like_mass_and_their_shares_are_told(monkeypatch):
    sampler, states, positions = two_modes(monkeypatch, 0.25)
    window = Window(positions, None)
    assert mode_masses.leave_negligible_modes(sampler, states, window) == (states, [])
    share = re.search(
        r"(\d+)% for chains \[0, 1\]", mode_masses.mode_share_warnings(sampler, {"x": positions})[0]
    )
    assert 5 < int(share[1]) < 50


@pytest.mark.slow
@pytest.mark.optimised
def test_three_factors_mix_on_the_papers_panel(data):
    panel = jt.read_yields(data / "mcculloch_kwon_monthly.csv")
    panel = panel.select("1964", None, [*np.arange(1, 12) / 12, 1, 2, 3, 4, 5])
    posterior = quietly(jt.sample, jt.CIR(3), panel, 3, ess=100)
    table = posterior.summary()
    assert table["r_hat"].max() <= 1.05
    assert table["ess_bulk"].min() >= 100
    assert table.loc["degrees_of_freedom[0]", "hpd_high"] < 0.05
    assert np.all(np.diff(posterior.derived["pricing_speed"]) > 0)
