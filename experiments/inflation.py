"""The split of the US breakeven rate, beside three published ones, and the time of a refit.

Data: a folder with gsw_zero_monthly_1990.csv, gsw_tips_zero_month_end.csv, us_cpi_monthly.csv,
spf_cpi_quarterly.csv, the Philadelphia Fed's workbooks in surveys/, and the published splits
dkw_month_end.csv, cleveland_fed_monthly.csv and aacm_inflation_month_end.csv.
"""

import time
from pathlib import Path

import pandas as pd
from harness import Experiment, run, show

import jaxterm as jt

PARTS = ("expected_inflation", "risk_premium", "liquidity_premium")
PUBLISHED = {
    "D'Amico, Kim and Wei": (
        "dkw_month_end.csv",
        ("exp.inflation.10", "inflation.risk.prem.10", "tips.liq.prem.10"),
    ),
    "Cleveland Fed": (
        "cleveland_fed_monthly.csv",
        ("exp_inflation_10Y", "inflation_risk_premium_10Y"),
    ),
    "Abrahams et al.": (
        "aacm_inflation_month_end.csv",
        ("exp_inflation_10Y", "inflation_risk_premium_10Y"),
    ),
}


def table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def panels(folder: Path) -> dict[str, jt.YieldPanel]:
    real = jt.read_yields(folder / "gsw_tips_zero_month_end.csv", maturities=[5, 10])
    both = jt.read_yields(folder / "gsw_zero_monthly_1990.csv").with_real_yields(real)
    prices, answers = (table(folder / x) for x in ("us_cpi_monthly.csv", "spf_cpi_quarterly.csv"))
    next_year = answers[["CPI3", "CPI4", "CPI5", "CPI6"]].mean(axis=1)
    surveys = [
        *jt.read_surveys(folder / "surveys"),
        jt.Survey(next_year / 100, of="inflation", ahead=(1, 12), sd=0.003),
        jt.Survey(answers["CPI10"] / 100, of="inflation", ahead=(1, 120), sd=0.001),
    ]
    return {
        "jaxterm": both.with_price_index(prices["cpi_sa"]).with_surveys(surveys),
        "jaxterm, no surveys": both.with_price_index(prices["cpi_nsa"]),
    }


def published(folder: Path) -> dict[str, pd.DataFrame]:
    """In percent by month. A first day of a month stands for the end of the month before."""
    found = {}
    for name, (file, columns) in PUBLISHED.items():
        frame = table(folder / file)[list(columns)].set_axis(PARTS[: len(columns)], axis=1)
        found[name] = frame.set_axis((frame.index - pd.Timedelta(days=1)).to_period("M"))
    return found


def main(experiment: Experiment) -> None:
    if (folder := experiment.options.data) is None:
        print(f"No --data: this comparison has no stand-in.\n\n{__doc__}")
        return
    splits = {}
    for name, panel in panels(folder).items():
        seconds = []
        for _ in range(2):
            began = time.perf_counter()
            fit = jt.fit(jt.GaussianAffine(), panel, starts=experiment.starts)
            seconds.append(time.perf_counter() - began)
        print(f"{name}: {seconds[0]:.1f} s, {seconds[1]:.1f} s to refit, warnings {fit.warnings}")
        show(f"{name}: the latest split, in percent", 100 * fit.breakeven("10Y").tail(2), 3)
        split = 100 * fit.breakeven("10Y", "filtered").droplevel("maturity", axis=1)
        splits[name] = split.to_period("M")
    months = split["1999":].to_period("M").index
    splits = {name: x.reindex(months) for name, x in (splits | published(folder)).items()}

    with experiment.figure("inflation", rows=3) as axes:
        for own, part in zip(axes, PARTS, strict=True):
            series = pd.DataFrame({name: x[part] for name, x in splits.items() if part in x})
            errors = {x: 100 * (series.sub(series[x], axis=0) ** 2).mean() ** 0.5 for x in series}
            show(f"{part}: RMSE in basis points", pd.DataFrame(errors), 2)
            show(f"{part}: correlation", series.corr(), 2)
            print(f"Peaks: {series.idxmax().astype(str).to_dict()}")
            for name, values in series.to_timestamp().items():
                own.plot(values, label=name, lw=2 if name == "jaxterm" else 0.9)
            own.set(title=f"Ten-year {part.replace('_', ' ')}", ylabel="percent")
            own.figure.set_size_inches(9, 8.5)


if __name__ == "__main__":
    run(main, __doc__)
