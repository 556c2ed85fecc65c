"""Abanto-Valle, Lachos and Ghosh: Tables 1 to 5, on their priors. Data: diebold_li_monthly.csv."""

import numpy as np
import pandas as pd
import samples
from harness import Experiment, beside, run, show

import jaxterm as jt

ERRORS = ("normal", "t", "slash", "variance-gamma")
FACTORS = ("level", "slope", "curvature")
# The paper's are in percent, and its decay is per month.
PRIORS = {
    "decay": jt.LogNormal(12 * np.exp(-2.8), 10**0.5),
    "mean": jt.Normal((0.0743, -0.0137, 0.0054), 10**0.5 / 100),
    "transition": jt.Normal(0.9 * np.eye(3), 6.0),
    "shock_cov": jt.InverseWishart(5, 10e-4 * np.eye(3)),
    "noise_sd": jt.OnVariance(jt.InverseGamma(2.5, 0.1e-4)),
}
TAIL_PRIORS = {
    "t": jt.Gamma(12, 0.8),
    "slash": jt.Gamma(0.2, 0.05),
    "variance-gamma": jt.Gamma(12, 0.8),
}
STATISTICS = [
    [6.861, 2.717, 2.732, 16.020, 4.595, 0.970, 0.698],
    [7.321, 2.619, 3.107, 15.822, 3.852, 0.971, 0.727],
    [7.967, 2.283, 4.347, 15.005, 3.371, 0.981, 0.778],
    [8.181, 2.158, 3.402, 14.925, 3.592, 0.983, 0.770],
    [1.321, 1.454, -3.505, 4.060, 3.180, 0.929, 0.416],
    [-0.033, 0.825, -2.427, 3.501, 4.779, 0.824, 0.398],
]
# A row for each error law. The paper's variance-gamma slope mean lacks its minus sign.
TRANSITIONS = [
    [0.9914, 0.0270, -0.0160, -0.0246, 0.9412, 0.0350, 0.0244, 0.0257, 0.8453],
    [0.9916, 0.0219, -0.0171, -0.0175, 0.9564, 0.0004, 0.0177, 0.0002, 0.8718],
    [0.9919, 0.0234, -0.0178, -0.0185, 0.9545, 0.0062, 0.0185, 0.0047, 0.8678],
    [0.9921, 0.0273, -0.0181, -0.0246, 0.9421, 0.0344, 0.0225, 0.0244, 0.8467],
]
MEANS = [
    [7.9517, -1.4816, -0.3747], [7.9610, -1.4880, -0.1236],
    [7.9604, -1.4943, -0.1729], [7.9394, -1.4727, -0.3788],
]  # fmt: skip
COVARIANCES = [
    [0.1342, -0.0150, 0.4171, 0.0216, 0.0158, 0.8353],
    [0.1259, -0.0186, 0.3832, 0.0205, 0.0513, 0.6328],
    [0.1271, -0.0187, 0.3873, 0.0247, 0.0501, 0.6614],
    [0.1319, -0.0149, 0.4166, 0.0264, 0.0169, 0.8210],
]
DECAYS, TAILS = [0.0767, 0.0603, 0.0639, 0.0763], [np.nan, 2.6439, 1.7253, 0.6451]
DIC = [-9964.9, -11771.2, -11720.6, -9211.3]


def describe(panel: jt.YieldPanel) -> None:
    y = panel.to_frame()
    middle = y["2Y" if "2Y" in y else "3Y"]
    frame = y[["3M", "1Y", "5Y", "10Y"]].assign(
        slope=y["10Y"] - y["3M"], curvature=2 * middle - y["3M"] - y["10Y"]
    )
    ours = frame.agg(["mean", "std", "min", "max"]).T.assign(kurtosis=frame.kurt() + 3)
    for lag in (1, 12):
        ours[f"lag {lag}"] = frame.apply(pd.Series.autocorr, lag=lag)
    show("Table 1: the yields, in percent", beside(ours, STATISTICS))


def tabulate(posteriors: dict[str, jt.Posterior]) -> None:
    summaries = pd.concat({name: x.summary() for name, x in posteriors.items()}, axis=1, sort=False)

    def rows(name: str, scale: float, paper: list, statistic: str = "mean") -> pd.DataFrame:
        ours = summaries.xs(statistic, axis=1, level=1).filter(regex=rf"^{name}\b", axis=0)
        return beside(scale * ours, np.reshape(paper, (4, -1)).T)

    show(
        "Table 2: posterior means",
        pd.concat([rows("transition", 1, TRANSITIONS), rows("mean", 100, MEANS)]),
    )
    show("Table 3: shock covariance, in percent squared", rows("shock_cov", 1e4, COVARIANCES))
    fourth = pd.concat([rows("decay", 1 / 12, DECAYS), rows("tail", 1, TAILS)])
    show("Table 4: decay per month, and tail", fourth)

    criteria = pd.DataFrame({name: x.dic() for name, x in posteriors.items()}).T[["dic", "p_d"]]
    criteria["dic"] += 2 * np.log(100) * np.isfinite(posteriors["t"].panel.yields).sum()
    show("Table 5: conditional DIC, of percent yields", criteria.assign(paper_dic=DIC), 6)

    print("What does not reproduce:")
    for name, scale, paper in (("decay", 12, DECAYS), ("tail", 1, TAILS)):
        for errors, value in zip(ERRORS, paper, strict=True):
            low, high = summaries.loc[name, errors][["hpd_low", "hpd_high"]] / scale
            if value < low or value > high:
                print(f"- {errors} {name}: the paper's {value} is outside {low:.4g} to {high:.4g}")
    gaps = (criteria["dic"] - DIC).round().to_dict()
    print(f"- the levels of the DIC, which differ from the paper's by {gaps}")
    order = [", ".join(np.array(ERRORS)[np.argsort(x)]) for x in (criteria["dic"].to_numpy(), DIC)]
    print(f"Ranking by DIC, best first: {order[0]} (the paper: {order[1]})")


def draw(experiment: Experiment, posteriors: dict[str, jt.Posterior], whole: jt.YieldPanel) -> None:
    with experiment.figure("abanto-valle-factors", 3) as panels:
        for axes, factor in zip(panels, FACTORS, strict=True):
            for errors, posterior in posteriors.items():
                axes.plot(100 * posterior.factors()[factor], lw=0.8, label=errors)
            axes.set(title=factor, ylabel="percent")
    with experiment.figure("abanto-valle-weights", 3) as panels:
        for axes, errors in zip(panels, ERRORS[1:], strict=True):
            axes.semilogy(posteriors[errors].outlier_weights(), ".")
            axes.set(title=f"Outlier weights, {errors}", ylabel="weight")
    with experiment.figure("abanto-valle-forecasts", 1, 2) as panels:
        for axes, maturity in zip(panels, ("3M", "1Y"), strict=True):
            axes.plot(range(-6, 6), whole.to_frame()[maturity].iloc[-12:], "ko-", label="observed")
            for i, (errors, posterior) in enumerate(posteriors.items()):
                fan = 100 * posterior.forecast(5, maturity, (0.025, 0.5, 0.975)).droplevel(
                    1, axis=1
                )
                reach = (fan["50%"] - fan["2.5%"], fan["97.5%"] - fan["50%"])
                axes.errorbar(
                    np.arange(1, 6) + 0.1 * i - 0.15, fan["50%"], reach, fmt=".", label=errors
                )
            axes.set(
                title=f"{maturity}, with 95% intervals", xlabel="months ahead", ylabel="percent"
            )


def main(experiment: Experiment) -> None:
    whole = samples.diebold_li(experiment)
    panel, posteriors = whole.select(end=whole.dates[-6]), {}
    describe(panel)
    for errors in ERRORS:
        priors = PRIORS | ({"tail": TAIL_PRIORS[errors]} if errors in TAIL_PRIORS else {})
        model = jt.NelsonSiegel(errors)
        posteriors[errors] = jt.sample(model, panel, 0, priors=priors, **experiment.plan)
    tabulate(posteriors)
    draw(experiment, posteriors, whole)


if __name__ == "__main__":
    run(main, __doc__)
