"""Lemke (2005): Tables 1 to 5 and the main figures. Data: us_zero_spliced_monthly.csv."""

import numpy as np
import pandas as pd
import samples
from harness import Experiment, beside, run, show
from scipy import stats

import jaxterm as jt

MODELS = {
    "2 Gaussian": jt.MixtureAffine(2, 1, priced=(1,)),
    "2 mixture": jt.MixtureAffine(2, 2, mixed=(1,), priced=(1,)),
    "3 Gaussian": jt.MixtureAffine(3, 1, priced=(1, 2)),
    "3 mixture": jt.MixtureAffine(3, 2, priced=(1, 2)),
}
LEVELS = [
    [6.32, 2.67, 1.29, 1.80, 0.974], [6.56, 2.70, 1.23, 1.60, 0.975],
    [6.77, 2.68, 1.12, 1.24, 0.976], [7.02, 2.59, 1.05, 1.02, 0.978],
    [7.36, 2.47, 0.95, 0.68, 0.983], [7.58, 2.40, 0.78, 0.31, 0.987],
]  # fmt: skip
CHANGES = [
    [0.0038, 0.58, -1.80, 14.32, 0.115], [0.0034, 0.57, -1.66, 15.76, 0.155],
    [0.0030, 0.56, -0.77, 12.31, 0.158], [0.0024, 0.50, -0.36, 10.35, 0.146],
    [0.0016, 0.40, 0.12, 4.04, 0.096], [0.0015, 0.33, -0.11, 2.29, 0.087],
]  # fmt: skip
# Below the diagonal, row by row, in thousandths.
LEVEL_CORRELATIONS = [996, 986, 995, 962, 975, 990, 909, 924, 950, 982, 862, 878, 908, 952, 991]
CHANGE_CORRELATIONS = [952, 867, 957, 783, 887, 960, 645, 762, 859, 936, 547, 659, 742, 830, 934]
ESTIMATES = {
    "2 Gaussian": {
        "kappa_1": 0.998, "v_1": 2.85e-4, "kappa_2": 0.949, "v_2": 4.39e-4, "lambda_2 v_2": -0.142,
        "delta": 0.00669, "h^2": 0.0346, "log L": -479.90, "AIC": 973.79,
    },
    "2 mixture": {
        "kappa_1": 0.998, "v_1": 2.63e-4, "kappa_2": 0.950, "v_2": 2.30e-4, "lambda_2 v_2": -0.049,
        "c_2": 26.10, "omega": 0.138, "delta": 0.0121, "h^2": 0.0345, "log L": -404.07,
        "AIC": 826.13,
    },
    "3 Gaussian": {
        "kappa_1": 0.999, "v_1": 2.81e-4, "kappa_2": 0.954, "v_2": 5.10e-4, "lambda_2 v_2": -0.0465,
        "kappa_3": 0.687, "v_3": 5.06e-4, "lambda_3 v_3": -0.340, "delta": 0.0117, "h^2": 0.00855,
        "log L": 157.36, "AIC": -294.72,
    },
}  # fmt: skip


def describe(title: str, frame: pd.DataFrame, moments: list, correlations: list, n: int) -> None:
    ours = {"mean": frame.mean(), "sd": frame.std(), "skew": frame.skew(), "kurtosis": frame.kurt()}
    ours["autocorrelation"] = frame.apply(pd.Series.autocorr)
    show(f"Table {n}: {title}, in percent", beside(pd.DataFrame(ours), moments), 3)
    paper = np.full((6, 6), np.nan)
    paper[np.tril_indices(6, -1)] = np.array(correlations) / 1000
    lower = frame.corr().where(~np.isnan(paper))
    show(f"Table {n + 1}: correlation of {title}", beside(lower.iloc[1:, :-1], paper[1:, :-1]), 3)


def in_papers_units(model: jt.MixtureAffine, entries: pd.Series) -> pd.Series:
    """Per month. `v` is the calm component's deviation and `c` the ratio of the variances."""
    d, count = range(model.factors), model.components
    sd = np.array([[entries.get(f"shock_sd[{b},{j}]") for j in d] for b in range(count)], float)
    sd = np.where(np.isnan(sd), sd[0], sd)
    omega = entries.get("weights[1]", 0.0)
    weights = np.array([1 - omega, omega])[:count]
    price = np.array([entries[f"risk_price[{j}]"] for j in d]) / np.sqrt(12 * weights @ sd**2)
    found = {}
    for j in d:
        found |= {f"kappa_{j + 1}": entries[f"persistence[{j}]"], f"v_{j + 1}": sd[0, j] / 12}
        found |= {f"lambda_{j + 1} v_{j + 1}": price[j] * sd[0, j]} if j in model.priced else {}
        found |= {f"c_{j + 1}": (sd[-1, j] / sd[0, j]) ** 2} if sd[-1, j] != sd[0, j] else {}
    # The paper's delta includes the convexity term for the mixture only.
    convexity = np.log(weights @ np.exp(sd**2 @ price**2 / 2)) if count > 1 else 0.0
    found |= {"omega": omega} if count > 1 else {}
    found |= {"delta": entries["mean_rate"] / 12 + convexity, "h^2": 1e4 * entries["noise_sd"] ** 2}
    return pd.Series(found)


def estimates(name: str, fit: jt.Fit) -> pd.DataFrame:
    entries, cov = fit.summary()["estimate"], fit.covariance.fillna(0)
    ours = in_papers_units(fit.model, entries)
    steps = np.diag(1e-6 * entries.abs() + 1e-14)
    slopes = np.array([(in_papers_units(fit.model, entries + h) - ours) / h.sum() for h in steps])
    errors = pd.Series(np.sqrt(np.diag(slopes.T @ cov.to_numpy() @ slopes)), ours.index)
    ours["log L"] = fit.log_likelihood - np.isfinite(fit.panel.yields).sum() * np.log(100)
    ours["AIC"] = 2 * fit.parameter_count - 2 * ours["log L"]
    paper = pd.Series(ESTIMATES.get(name, {}), dtype=float)
    return pd.DataFrame({"ours": ours, "std_error": errors, "paper": paper}, ours.index)


def draw_model(experiment: Experiment, fits: dict[str, jt.Fit]) -> None:
    with experiment.figure("lemke-model", 2, 2) as (shocks, loadings, *residuals):
        x = np.linspace(-3, 3, 601)
        for name in ("2 Gaussian", "2 mixture"):
            params = fits[name].params
            densities = stats.norm.pdf(x[:, None], 0, 100 * params["shock_sd"][:, 1])
            shocks.plot(x, densities @ params["weights"], label=name)
        shocks.set(title="Density of the second factor's shock", xlabel="percent")
        fits["3 Gaussian"].loadings(np.arange(1, 121) / 12).set_axis(range(1, 121)).plot(
            ax=loadings
        )
        loadings.set(title="Loadings, three Gaussian factors", xlabel="maturity in months")
        for axes, name in zip(residuals, ("2 mixture", "3 Gaussian"), strict=True):
            fits[name].residual_autocorrelations(24, "predicted").plot(ax=axes)
            axes.set_title(f"Autocorrelation of one-step errors, {name}")


def draw_changes(experiment: Experiment, fits: dict[str, jt.Fit], panel: jt.YieldPanel) -> None:
    changes, years = panel.to_frame().diff().dropna(), np.arange(1, 121) / 12
    with experiment.figure("lemke-moments", 1, 2) as (volatility, kurtosis):
        for name, fit in fits.items():
            sd, excess = fit.model.change_moments(fit.params, years)
            volatility.plot(years, 100 * sd, label=name)
            kurtosis.plot(years, excess, label=name)
        volatility.plot(panel.maturities, changes.std(), "ko", label="data")
        kurtosis.plot(panel.maturities, changes.kurt(), "ko", label="data")
        volatility.set(title="Deviation of monthly changes", xlabel="years", ylabel="percent")
        kurtosis.set(title="Excess kurtosis of monthly changes", xlabel="years")

    levels, x = (np.arange(len(changes)) + 0.5) / len(changes), np.linspace(-2.5, 2.5, 301)
    bandwidth = 1.364 * len(changes) ** -0.2
    with experiment.figure("lemke-densities", 2, 2) as axes:
        for (density, quantiles), maturity in zip(axes.reshape(2, 2), ("3M", "5Y"), strict=True):
            data = np.sort(changes[maturity])
            density.plot(x, stats.gaussian_kde(data, bandwidth)(x), "k", label="data")
            for name in ("2 Gaussian", "2 mixture"):
                drawn = fits[name].scenarios(0, 50, len(panel), maturity, noise=True)
                drawn = 100 * drawn.groupby("path").diff().dropna().iloc[:, 0]
                density.plot(x, stats.gaussian_kde(drawn, bandwidth)(x), label=name)
                quantiles.plot(drawn.quantile(levels), data, ".", label=name)
            quantiles.axline((0, 0), slope=1, color="k", lw=0.7)
            density.set(title=f"Density of monthly changes, {maturity}", xlabel="percent")
            quantiles.set(title=f"QQ plot, {maturity}", xlabel="model", ylabel="data")


def main(experiment: Experiment) -> None:
    panel = samples.lemke(experiment)
    describe("yields", panel.to_frame(), LEVELS, LEVEL_CORRELATIONS, 1)
    describe("monthly changes", panel.to_frame().diff(), CHANGES, CHANGE_CORRELATIONS, 3)
    used = panel.select(maturities=["3M", "6M", 1, 5, 10])
    fits = {name: jt.fit(model, used, starts=experiment.starts) for name, model in MODELS.items()}
    for name, fit in fits.items():
        show(f"Table 5: {name} (the likelihood is of percent yields)", estimates(name, fit), 5)
    draw_model(experiment, fits)
    draw_changes(experiment, fits, panel)


if __name__ == "__main__":
    run(main, __doc__)
