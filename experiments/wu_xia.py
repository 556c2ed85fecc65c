"""Wu and Xia (2016): the shadow rate from seven forward rates.

Their model is written here with public names alone, in percent as they have it:

    shadow = level + x[0] + x[1]          x_t = drift + transition @ x_{t-1} + N(0, shock_cov)
    forward_n = bound + s_n g((f_n - bound) / s_n),        g(z) = z Phi(z) + phi(z)

Data: wu_xia_forwards_rebuilt.csv and wu_xia_shadow_rate.csv.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from harness import Experiment, run, show
from jax.scipy.stats import norm

import jaxterm as jt

MONTHS, BOUND = np.array([3, 6, 12, 24, 60, 84, 120]), 0.25
FIRST_STATE = np.diag([100, 100, 100 / 144])
"""The covariance of the first month's state, which the paper leaves out."""

PARAMETERS = {
    "persistence": jt.Parameter(2, jt.Interval(0, 1, "decreasing")),
    "level": jt.Parameter(),
    "drift": jt.Parameter(3, jt.Real(0.1)),
    "transition": jt.Parameter((3, 3), jt.Real(0.1)),
    "shock_cov": jt.Parameter((3, 3), jt.Covariance()),
    "noise_sd": jt.Parameter((), jt.Positive()),
}


def loadings(persistence: jax.Array) -> jax.Array:
    """Of the shadow rate expected 0 to 120 months ahead under the pricing measure."""
    (first, second), n = persistence, np.arange(MONTHS[-1] + 1)
    return jnp.column_stack([first**n, second**n, n * second ** (n - 1)])


def forwards(params: dict, bounded: bool) -> jax.tree_util.Partial:
    b, cov = loadings(params["persistence"]), params["shock_cov"]
    sums = jnp.cumsum(b, 0)[MONTHS - 1]
    offset = params["level"] - (sums @ cov * sums).sum(1) / 2400
    sd = jnp.sqrt(jnp.cumsum((b @ cov * b).sum(1))[MONTHS - 1])

    def observe(x: jax.Array) -> jax.Array:
        gaussian = offset + b[MONTHS] @ x
        z = (gaussian - BOUND) / sd
        return BOUND + sd * (z * norm.cdf(z) + norm.pdf(z)) if bounded else gaussian

    return jax.tree_util.Partial(observe)


def filtered(params: dict, y: np.ndarray, bounded: bool = True) -> jt.FilterResult:
    later = np.arange(len(y))[:, None] > 0
    covs = jnp.where(later[..., None], params["shock_cov"], FIRST_STATE)
    dynamics = jt.Dynamics(
        jt.Gaussian(np.zeros(3), np.zeros((3, 3))),
        later[..., None] * params["transition"],
        jt.Gaussian(later * params["drift"], covs),
    )
    return jt.extended_filter(dynamics, forwards(params, bounded), params["noise_sd"] ** 2, y)


def estimate(y: np.ndarray, bounded: bool, starts: int) -> jt.Maximum:
    """From an autoregression of the factors that fit each month best."""
    start = {"persistence": np.array([0.997, 0.95]), "level": y[:, -1].mean(), "noise_sd": 0.1}
    x = (y - start["level"]) @ np.linalg.pinv(loadings(start["persistence"])[MONTHS]).T
    lagged = np.column_stack([np.ones(len(y) - 1), x[:-1]])
    slopes = np.linalg.lstsq(lagged, x[1:])[0]
    start |= {"drift": slopes[0], "transition": slopes[1:].T}
    start["shock_cov"] = np.cov((x[1:] - lagged @ slopes).T)
    return jt.maximize(
        lambda params, y: filtered(params, y, bounded).log_densities,
        PARAMETERS,
        y,
        start,
        None,
        starts,
    )


def main(experiment: Experiment) -> None:
    if (panel := experiment.read("wu_xia_forwards_rebuilt.csv", alone=False)) is None:
        panel = jt.example_yields().select("1970", maturities=["3M", "6M", 1, 3, 5, 10])
    frame = panel.to_frame().set_axis(panel.maturities, axis=1).reindex(columns=MONTHS / 12)
    y = frame.interpolate(axis=1)[:"2013"].to_numpy()
    bounded, gaussian = (estimate(y, x, min(experiment.starts, 2)) for x in (True, False))
    rows = {
        "log-likelihood": (bounded.log_likelihood, 855.57),
        "without the bound": (gaussian.log_likelihood, 755.46),
        "first eigenvalue": (bounded.params["persistence"][0], 0.99775),
        "second eigenvalue": (bounded.params["persistence"][1], 0.95021),
        "level": (bounded.params["level"], 13.375),
    }
    show("To 2013", pd.DataFrame(rows, ["ours", "reference"], dtype=float).T, 7)
    print(bounded)
    if experiment.options.data is None:
        return
    x = np.asarray(filtered(bounded.params, frame.to_numpy()).filtered.mean)
    ours = pd.Series(bounded.params["level"] + x[:, 0] + x[:, 1], frame.index).to_period("M")
    path = experiment.options.data / "wu_xia_shadow_rate.csv"
    theirs = pd.read_csv(path, index_col=0, parse_dates=True).to_period("M")["shadow_rate"]
    errors = 100 * (ours - theirs).dropna()
    spans = {"2009-2015": errors["2009":"2015"], "2020-2021": errors["2020":"2021"], "all": errors}
    table = {name: ((x**2).mean() ** 0.5, x.abs().max()) for name, x in spans.items()}
    show("The shadow rate less theirs, in basis points", pd.DataFrame(table, ["RMSE", "largest"]).T)
    with experiment.figure("wu_xia") as (axes,):
        axes.plot(theirs.to_timestamp(), color="0.7", lw=3, label="Wu and Xia")
        axes.plot(ours.to_timestamp(), color="#1f5fa8", lw=0.9, label="jaxterm")
        axes.set(ylabel="shadow rate, percent")


if __name__ == "__main__":
    run(main, __doc__)
