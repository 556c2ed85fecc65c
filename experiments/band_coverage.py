"""How often a fit's 90% band covers the true 10-year premium. Data: the bundled US yields.

Panels are simulated from a fit of the three-factor Gaussian model, and each is fitted again.
"""

import warnings

import numpy as np
import pandas as pd
from harness import Experiment, run, show

import jaxterm as jt


def main(experiment: Experiment) -> None:
    panel = jt.example_yields().select(start="1964", maturities=["3M", "1Y", "3Y", "5Y", "10Y"])
    truth = jt.fit(model := jt.GaussianAffine(), panel, starts=experiment.starts)
    print(truth)
    # The premium is linear in the factors, so a regression gives its loadings exactly.
    regressors = np.column_stack([np.ones(len(panel)), truth.factors()])
    loadings = np.linalg.lstsq(regressors, truth.term_premium("10Y"))[0][:, 0]
    rows = []
    for key in range(2 if experiment.quick else experiment.options.replications):
        factors, simulated = model.simulate(key, truth.params, panel)
        premium = loadings[0] + np.asarray(factors) @ loadings[1:]
        with warnings.catch_warnings(action="ignore", category=jt.ResultWarning):
            fit = jt.fit(model, simulated, truth.params, starts=1)
        for uncertain in (False, True):
            band = fit.term_premium("10Y", quantiles=(0.05, 0.95), parameter_uncertainty=uncertain)
            low, high = band["5%", "10Y"], band["95%", "10Y"]
            covered, width = ((low < premium) & (premium < high)).mean(), (high - low).mean()
            rows.append((band.attrs["band"], covered, 1e4 * width, bool(fit.warnings)))
    table = pd.DataFrame(rows, columns=["band", "coverage", "width_bp", "warned"]).groupby("band")
    summary = table.mean().assign(coverage_error=table["coverage"].sem())
    show("Coverage of the true 10-year premium, over dates and replications", summary, 3)


if __name__ == "__main__":
    run(main, __doc__, replications={"type": int, "default": 100})
