"""The level that the US short rate reverts to, beside Bauer and Rudebusch's (2020).

Data: a folder with bauer_rudebusch_yields_quarterly.csv and bauer_rudebusch_istar_year_end.csv.
"""

import pandas as pd
from harness import Experiment, run, show

import jaxterm as jt

PUBLISHED = {"istar_ese": "their estimate from yields", "istar_realtime": "their real-time proxy"}


def main(experiment: Experiment) -> None:
    if (folder := experiment.options.data) is None:
        print(f"No --data: this comparison has no stand-in.\n\n{__doc__}")
        return
    years = [0.25, 0.5, 1, 2, 3, 5, 7, 10]
    panel = jt.read_yields(folder / "bauer_rudebusch_yields_quarterly.csv", maturities=years)
    fit = jt.fit(jt.GaussianAffine(volatility="moving", trend=True, shrinkage=10), panel)
    band = fit.trend(quantiles=(0.05, 0.95), parameter_uncertainty=True)
    ours = 100 * band.droplevel("series", axis=1)
    theirs = pd.read_csv(folder / "bauer_rudebusch_istar_year_end.csv", index_col=0)
    at_year_ends = ours.groupby(ours.index.year).last().reindex(theirs.index)
    rows = {
        name: {
            "RMSE in points": ((at_year_ends["mean"] - theirs[column]) ** 2).mean() ** 0.5,
            "correlation": at_year_ends["mean"].corr(theirs[column]),
            "inside our band": theirs[column].between(*at_year_ends[["5%", "95%"]].T.values).mean(),
        }
        for column, name in PUBLISHED.items()
    }
    show("Our trend against", pd.DataFrame(rows).T, 2)
    with experiment.figure("trend") as (axes,):
        axes.figure.set_size_inches(8, 3.8)
        ends = pd.to_datetime([f"{year}-12-31" for year in theirs.index])
        axes.plot(panel.to_frame()["10Y"], color="0.7", lw=0.8, label="ten-year yield")
        (line,) = axes.plot(ours["mean"], lw=2, label="our trend, with its 90% band")
        axes.fill_between(ours.index, ours["5%"], ours["95%"], color=line.get_color(), alpha=0.2)
        for column, name in PUBLISHED.items():
            axes.plot(ends, theirs[column], label=name)
        axes.set(title="The short rate's trend, beside Bauer and Rudebusch's", ylabel="percent")


if __name__ == "__main__":
    run(main, __doc__)
