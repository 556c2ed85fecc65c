"""Babbs and Nowman (1997): Table 1 and its figures. Data: us_zero_weekly.csv.

The paper's own yields are not public, so these are other yields of the same weeks.
"""

import numpy as np
import pandas as pd
import samples
from harness import Experiment, run, show

import jaxterm as jt

PAPER = {
    1: {"xi_1": 0.1908, "c_1": 0.0132, "mu": 0.0594, "theta_1": 0.6483, "log L": 20494},
    2: {
        "xi_1": 0.5529, "xi_2": 0.0652, "c_1": 0.0195, "c_2": 0.0186, "rho": -0.8360, "mu": 0.0728,
        "theta_1": -0.0849, "theta_2": 0.0963, "log L": 24397,
    },
}  # fmt: skip
NOISE_BP = {1: [36, 22, 4, 37, 42, 52, 62, 73], 2: [17, 4, 17, 28, 19, 9, 8, 8]}


def table(fit: jt.Fit) -> pd.DataFrame:
    """The paper puts the fast factor first, and leaves the constant out of the likelihood."""
    d, params = fit.model.factors, fit.params
    names = {"mean_rate": "mu", "correlation[1,0]": "rho"}
    for j in range(d):
        names |= {f"mean_reversion[{j}]": f"xi_{d - j}", f"volatility[{j}]": f"c_{d - j}"}
    noise = [f"h_{i + 1}" for i in range(len(fit.panel.labels))]
    names |= {f"noise_sd[{label}]": h for label, h in zip(fit.panel.labels, noise, strict=True)}
    ours = (
        fit.summary().filter(items=names, axis=0).rename(names)[["estimate", "std_error", "note"]]
    )
    root = np.linalg.cholesky(params["correlation"][::-1, ::-1])
    for j, theta in enumerate(-np.linalg.solve(root, params["risk_price"][::-1])):
        ours.loc[f"theta_{j + 1}", "estimate"] = theta
    constant = np.isfinite(fit.panel.yields).sum() * np.log(2 * np.pi) / 2
    ours.loc["log L", "estimate"] = fit.log_likelihood + constant
    paper = PAPER[d] | dict(zip(noise, np.array(NOISE_BP[d]) / 1e4, strict=True))
    return ours.fillna({"note": ""}).assign(paper=pd.Series(paper))


def main(experiment: Experiment) -> None:
    panel = samples.babbs_nowman(experiment)
    fits = [jt.fit(jt.Vasicek(d, "per-maturity"), panel, starts=experiment.starts) for d in (1, 2)]
    for fit in fits:
        show(f"Table 1: {fit.model}", table(fit), 5)
        print(f"Half-lives in years: {fit.derived['half_life'].round(2)}")
    print(jt.likelihood_ratio_test(*fits))
    years = np.linspace(0.05, 10, 200)
    with experiment.figure("babbs-nowman-loadings") as (axes,):
        loadings = 100 * fits[1].model.rotated_loadings(fits[1].params, years)
        axes.plot(years, loadings, label=["level", "slope"])
        axes.set(title="Rotated loadings", xlabel="maturity in years", ylabel="percent a year")
    for fit in fits:
        experiment.save(f"babbs-nowman-fit-{fit.model.factors}", jt.plot(fit))


if __name__ == "__main__":
    run(main, __doc__)
