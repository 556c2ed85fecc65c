"""A structural model with 13 states, beside statsmodels' `UnobservedComponents`."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from harness import Experiment, show

import jaxterm as jt
from benchmarks.timing import fastest, require_same, seconds

MODEL = jt.UnobservedComponents(slope=True, season=12)


def components(experiment: Experiment) -> None:
    warnings.simplefilter("ignore")
    lengths = (120,) if experiment.quick else (1000, 2000, 4000)
    table = pd.DataFrame({count: _times(_series(count)) for count in lengths}).T
    table["ratio"] = table["statsmodels"] / table["jaxterm"]
    show("A level, a slope and 12 seasons: seconds, by dates", table, 3)


def _series(count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    level = (rng.normal(0, 0.02, count).cumsum() + rng.normal(0, 0.5, count)).cumsum()
    season = list(3 * np.sin(np.arange(11) * np.pi / 6))
    for shock in rng.normal(0, 0.2, count):
        season.append(shock - sum(season[-11:]))
    return level + season[11:] + rng.normal(size=count)


def _times(y: np.ndarray) -> dict[str, float]:
    """Each side starts from its own values, and computes standard errors."""
    peer = sm.tsa.UnobservedComponents(y, "lltrend", seasonal=12, use_exact_diffuse=True)
    first, fit = seconds(lambda: jt.fit(MODEL, y))
    variances = [fit.params[f"{x}_sd"] ** 2 for x in ("noise", "level", "slope", "season")]
    require_same("statsmodels", fit.log_likelihood, peer.loglikeobs(variances).sum(), 1e-8)
    calls = {
        "jaxterm": lambda: jt.fit(MODEL, y).log_likelihood,
        "jaxterm, 8 starts": lambda: jt.fit(MODEL, y, starts=8).log_likelihood,
        "statsmodels": lambda: peer.fit(disp=False).llf,
    }
    gain = fit.log_likelihood - peer.fit(disp=False).llf_obs.sum()
    return {"jaxterm, first": first} | fastest(calls, 2) | {"our gain in likelihood": gain}
