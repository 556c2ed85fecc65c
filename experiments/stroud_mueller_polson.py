"""Stroud, Müller and Polson: Tables 1 and 2. Data: fed_funds_daily.csv and us_cmt_daily.csv.

The federal funds rate stands in for the paper's Hong Kong rate, so Table 1 compares only in kind.
The paper's Table 2 mixes units and signs, and only its pricing error compares.
"""

import numpy as np
import pandas as pd
import samples
from harness import Experiment, run, show

import jaxterm as jt

PAPER = {False: [0.02, 0.99, 0.001, 0.900, 0.025], True: [0.0218, 0.987, 0.0001, 0.935, 0.0002]}
PAPER_PRICING_ERROR_BP = 7.2


def in_papers_form(posterior: jt.Posterior) -> pd.DataFrame:
    """Per day, for rates in percent."""
    draws = posterior.draws
    rate, variance = np.moveaxis(draws["persistence"], -1, 0)
    rows = {
        "kappa_r theta_r": (1 - rate) * np.log(100 * draws["mean_rate"]),
        "1 - kappa_r": rate,
        "kappa_v theta_v": (1 - variance) * 100 * draws["mean_variance"],
        "1 - kappa_v": variance,
        "sigma_v": 10 * draws["shock_sd"],
    }
    paper = pd.Series(PAPER[posterior.model.jumps], list(rows))
    rows |= {name: x for name, x in draws.items() if name.startswith("jump")}
    table = pd.DataFrame({name: x.ravel() for name, x in rows.items()}).agg(["mean", "std"]).T
    return table.assign(paper=paper)


def main(experiment: Experiment) -> None:
    rates = samples.federal_funds(experiment)
    for jumps in (False, True):
        posterior = jt.sample(jt.ShortRateVolatility(jumps), rates, 0, **experiment.plan)
        show(f"Table 1: {posterior.model}", in_papers_form(posterior))
        experiment.save(
            f"short-rate-{'jumps' if jumps else 'plain'}", jt.plot(posterior, "factors")
        )
    experiment.save("short-rate-jump-dates", jt.plot(posterior, "jumps"))

    posterior = jt.sample(
        jt.AffineVolatility(), samples.constant_maturity(experiment), 0, **experiment.plan
    )
    show("Table 2: the affine model, in decimals per year", posterior.summary())
    error = 1e4 * posterior.params["noise_sd"]
    print(f"Pricing error: {error:.1f} bp (the paper: {PAPER_PRICING_ERROR_BP} bp)")
    experiment.save("affine-volatility-factors", jt.plot(posterior, "factors"))
    experiment.save("affine-volatility-fit", jt.plot(posterior))


if __name__ == "__main__":
    run(main, __doc__)
