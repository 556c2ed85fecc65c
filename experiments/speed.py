"""Every speed figure of the manual, after checking that all sides compute the same number.

It needs the "dev" extra. Data: a folder with the files of the five papers' scripts, and
gbpusd_returns.csv, gsw_zero_daily.csv, gsw_zero_monthly_1990.csv and
us_treasury_prices_month_end.csv. stochvol is timed if Rscript is on the path.
"""

import os
import platform
from importlib.metadata import version

import jax
from harness import Experiment, run

import jaxterm as jt

PARTS = ("filters", "throughput", "memory", "particles", "fits", "loop", "volatility", "samplers")
PARTS += ("lengths", "defaults", "components", "replicated", "refits", "daily", "posteriors")
PARTS += ("scripts", "bonds")
ON_ACCELERATOR = ("filters", "replicated", "throughput")
"""The parts that `--device gpu` runs by default. They need no data."""


def main(experiment: Experiment) -> None:
    if device := experiment.options.device:
        os.environ["JAX_PLATFORMS"] = platforms = "cuda" if device == "gpu" else device
        jax.config.update("jax_platforms", platforms)
    try:
        kind = jax.devices()[0].device_kind
    except (RuntimeError, AssertionError) as error:
        raise jt.InputError(f"JAX finds no {device} device. {error}") from None
    # Importing the peers starts JAX, so the device has to be chosen first.
    from benchmarks import (
        bonds,
        components,
        defaults,
        filtering,
        fitting,
        release,
        sampling,
        waiting,
    )

    versions = ", ".join(f"{x} {version(x)}" for x in ("jax", "statsmodels", "dynamax", "cuthbert"))
    print(f"Python {platform.python_version()}, {versions}; {kind}, {os.cpu_count()} cores")
    parts = (filtering.filters, filtering.throughput, filtering.memory, filtering.particles)
    parts += (fitting.fits, waiting.loop, waiting.volatility)
    parts += (sampling.samplers, defaults.lengths, defaults.defaults, components.components)
    parts += (release.replicated, release.refits, release.daily, release.posteriors)
    parts += (release.scripts, bonds.bonds)
    chosen = experiment.options.only or (PARTS if device in (None, "cpu") else ON_ACCELERATOR)
    for part in parts:
        if part.__name__ in chosen:
            part(experiment)


if __name__ == "__main__":
    run(
        main,
        __doc__,
        device={"choices": ["cpu", "gpu", "tpu"], "help": "default: JAX's own choice"},
        only={
            "nargs": "+",
            "choices": PARTS,
            "help": "the parts to run; default: all, or three on an accelerator",
        },
        against={"metavar": "COMMIT", "help": "a commit to time beside this tree"},
    )
