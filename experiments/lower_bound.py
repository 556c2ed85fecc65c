"""GaussianAffine under a lower bound: its maxima, and the errors of its prices and its filters.

Data: gsw_zero_monthly_1990.csv.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import samples
from benchmarks.timing import seconds
from harness import Experiment, run, show

import jaxterm as jt

AT_BOUND, FLAT, MONTHS = 0.002, 0.01, 128
FILTERS = ("extended", "unscented", "iterated")


def maxima(experiment: Experiment) -> jt.Fit:
    """Prints them, and returns the fit with a bound of zero."""
    panel, fits, rows = samples.since_1990(experiment), {}, {}
    for bound in (0.0, 0.001, "estimate")[: 1 if experiment.quick else None]:
        model = jt.GaussianAffine(lower_bound=bound)
        fits[bound] = fit = jt.fit(model, panel, starts=experiment.starts)
        rows[bound] = {
            "log-likelihood": fit.log_likelihood,
            "bound, %": 100 * fit.params["lower_bound"],
            "lowest shadow rate, %": 100 * fit.shadow_rate().min().item(),
            "refit seconds": seconds(lambda x=model: jt.fit(x, panel, starts=experiment.starts))[0],
        }
    show("Maxima", pd.DataFrame(rows, dtype=float).T, 8)
    return fits[0.0]


def simulated_yields(fit: jt.Fit, factors: np.ndarray, paths: int) -> np.ndarray:
    """Estimates of the yields at 1 to 120 months, from 20 batches of paths of the pricing measure.

    That measure is read off the Gaussian prices: a bond's log price falls by the short rate.
    """
    params, months = fit.params, np.arange(1, 121)
    offset, loading = (
        np.asarray(x).T * months / 12 for x in fit.model.pricing(params, months / 12)
    )
    b, cov = loading.T, params["shock_cov"]
    transition = np.linalg.lstsq(b[:-1], b[1:] - b[0])[0]
    convexity = (b[:-1] @ cov * b[:-1]).sum(1) / 2
    drift = np.linalg.lstsq(b[:-1], np.diff(offset) - offset[0] + convexity)[0]
    rng, x = np.random.default_rng(0), np.tile(factors, (2, 20, paths // 40, 1))
    floored, plain, found = 0.0, 0.0, []
    for n in months:
        rate = offset[0] + x @ b[0]
        floored, plain = floored + np.maximum(rate, params["lower_bound"] / 12), plain + rate
        # The Gaussian price is known, which leaves only the difference to estimate.
        price = np.exp(-offset[n - 1] - b[n - 1] @ factors)
        found.append(-12 / n * np.log(price + (np.exp(-floored) - np.exp(-plain)).mean((0, 2))))
        shocks = rng.normal(size=x.shape[1:]) @ np.linalg.cholesky(cov).T
        x = drift + x @ transition.T + np.stack([shocks, -shocks])
    return np.array(found).T


def price_errors(experiment: Experiment, fit: jt.Fit) -> None:
    at, paths, errors = np.array([3, 12, 24, 60, 120]), 4000 if experiment.quick else 100_000, {}
    for date, factors in fit.factors()["2007"::12].iterrows():
        exact = simulated_yields(fit, factors.to_numpy(), paths)[:, at - 1]
        ours = np.asarray(fit.model.yields(fit.params, factors.to_numpy(), at / 12))
        error = exact.std(0, ddof=1).max() / len(exact) ** 0.5
        errors[f"{date:%Y-%m}"] = 1e4 * np.append(ours - exact.mean(0), error)
    table = pd.DataFrame(errors, ["3M", "1Y", "2Y", "5Y", "10Y", "standard error"]).T
    show("Yields less simulated ones, in basis points", table.round(2))


def simulated_panels(fit: jt.Fit, count: int) -> Iterator[tuple[dict, np.ndarray, jt.YieldPanel]]:
    """Parameters, factors and yields, with ever lower means and so ever more dates at the bound."""
    blank = jt.YieldPanel.empty(MONTHS, fit.panel.maturities)
    for key, mean in enumerate(np.linspace(0.05, -0.05, count)):
        truth = fit.params | {"mean": fit.params["mean"] - fit.params["mean"][0] + mean}
        yield truth, *fit.model.simulate(key, truth, blank)


def groups_of(panel: jt.YieldPanel) -> list[str]:
    """By the share of dates at the bound, and where that is high, by the height of the curve."""
    share = np.mean(panel.yields.min(1) < AT_BOUND)
    if share <= 2 / 3:
        return ["1: up to a third" if share <= 1 / 3 else "2: up to two thirds"]
    flat = panel.yields.max(1).mean() < FLAT
    return ["3: more", "3b: more, flat curve" if flat else "3a: more, sloping curve"]


def band_errors(model: jt.Model, truth: dict, factors: np.ndarray, panel: jt.YieldPanel) -> dict:
    """Of the filtered factors, at the true parameters."""
    mean, cov = map(np.asarray, model.filter(truth, panel).filtered)
    error, sd = mean - np.asarray(factors), np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    return {
        "band covers": np.mean(np.abs(error) < 1.96 * sd),
        "RMSE, bp": 1e4 * np.sqrt(np.mean(error**2)),
    }


def refit_errors(model: jt.Model, truth: dict, true_sd: np.ndarray, panel: jt.YieldPanel) -> dict:
    """Of the three volatilities. An interval that has no standard error counts as a miss."""
    volatility = jt.fit(model, panel, truth, starts=1).summary().filter(like="volatility", axis=0)
    estimate, std_error = volatility["estimate"], volatility["std_error"]
    return {
        "volatility / truth": np.mean(estimate / true_sd),
        "interval covers": np.mean((estimate - true_sd).abs() < 1.96 * std_error),
        "no interval": std_error.isna().mean(),
    }


def filter_errors(experiment: Experiment, fit: jt.Fit) -> None:
    """Every filter gets the same panels. A quick run refits only with the first."""
    options, rows = experiment.options, []
    panels = list(simulated_panels(fit, 2 if experiment.quick else options.replications))
    for name in options.filters:
        model = replace(fit.model, nonlinear_filter=name)
        for truth, factors, panel in panels[:: options.every]:
            row = {"filter": name, "dates at the bound": groups_of(panel)}
            row |= band_errors(model, truth, factors, panel)
            if not experiment.quick or name == options.filters[0]:
                row |= refit_errors(model, truth, fit.derived["volatility"], panel)
            rows.append(row)
    table = pd.DataFrame(rows).explode("dates at the bound")
    groups = table.groupby(["dates at the bound", "filter"])
    summary = groups.agg(
        {
            "volatility / truth": ["size", "median"],
            "interval covers": ["mean", "sem"],
            "no interval": "mean",
            "band covers": ["mean", "sem"],
            "RMSE, bp": "mean",
        }
    )
    show(f"Refits of {MONTHS} simulated months, with errors across panels (sem)", summary, 3)


def main(experiment: Experiment) -> None:
    warnings.simplefilter("ignore", jt.ResultWarning)
    fit = maxima(experiment)
    price_errors(experiment, fit)
    filter_errors(experiment, fit)


if __name__ == "__main__":
    run(
        main,
        __doc__,
        replications={"type": int, "default": 120},
        every={"type": int, "default": 1, "help": "2 refits every second panel"},
        filters={"nargs": "+", "choices": FILTERS, "default": FILTERS},
    )
