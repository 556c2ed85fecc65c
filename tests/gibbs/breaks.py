"""Deliberate faults, at least one for each block, which the joint-distribution test must catch.

`python -m tests.gibbs.breaks [WORD ...]` makes each in a scratch copy of the package and prints its
block's largest z-score. It fails if one goes unnoticed. Words pick faults by block or description.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.gibbs.joint import LIMIT

ROOT = Path(__file__).parents[2]


class Break(NamedTuple):
    sampler: str
    block: str
    about: str
    file: str
    right: str
    wrong: str


BREAKS = [
    Break("affine-volatility-noisy", "variance", "the rate shock's variance doubled",
          "models/affine_volatility/gibbs.py", "precision, shock_variance]", "precision, 2 * shock_variance]"),
    Break("affine-volatility", "variance", "the yields' term flipped",
          "models/affine_volatility/gibbs.py", "[row.precision * v,", "[-row.precision * v,"),
    Break("affine-volatility", "short_rate", "the variance of the wrong date",
          "models/affine_volatility/gibbs.py", "slopes, factors[:-1])", "slopes, factors[1:])"),
    Break("normal", "transition", "no first state for the transition",
          "inference/moves/autoregression.py", "new - old + prior", "0 * (new - old) + prior"),
    Break("normal", "shock_cov", "no first state for the covariance",
          "inference/moves/autoregression.py", "new - old + prior", "0 * (new - old) + prior"),
    Break("normal", "mean", "no first state for the mean",
          "inference/moves/autoregression.py", "+ first @ path[0]", ""),
    Break("normal", "decay_and_factors", "no Jacobian of the decay",
          "models/nelson_siegel/gibbs.py", "prior_at(decay) + log_decay", "prior_at(decay)"),
    Break("t", "noise", "errors without their weights",
          "models/nelson_siegel/gibbs.py", "squares = state.weights[:, None] * ", "squares = "),
    Break("t", "mixing_variables", "missing cells counted",
          "models/nelson_siegel/gibbs.py", "(~jnp.isnan(panel.yields)).sum(1)", "jnp.full(len(panel), 4)"),
    Break("t", "tail_and_scale", "no Jacobian of the scale",
          "models/nelson_siegel/gibbs.py", " + sd.size * c / 2", ""),
    Break("slash", "tail_and_scale", "no Jacobian of the tail",
          "models/nelson_siegel/gibbs.py", "prior_at(nu) + log_nu", "prior_at(nu)"),
    Break("cir-feller-fails", "states", "no reverse proposal of a state",
          "models/cir/states.py", "backward.log_density(current.log_x)", "forward.log_density(proposed)"),
    Break("cir-feller-fails", "trajectory", "no Jacobian of the bend",
          "models/cir/hamiltonian.py", "(1 + bent) * ", ""),
    Break("cir", "whole_path", "the proposal's law not divided out",
          "inference/moves/non_centred.py", "here.log_density + correction", "here.log_density"),
    Break("volatility", "non_centred_parameters", "no Jacobian of the transport",
          "inference/moves/non_centred.py", "+ log_jacobian + prior", "+ normals.log_density - self.log_joint(self.params(state), state.path) + prior"),
    Break("single-move", "single_parameters", "no reverse proposal of a parameter",
          "models/cir/single_move.py", "backward.log_density(old) - forward.log_density(new)", "0.0"),
    Break("single-move", "noise", "a conjugate draw kept under another prior",
          "inference/moves/conjugate.py", "    if conjugate:", "    if True:"),
    Break("volatility", "log_variance", "the ratio upside down",
          "inference/moves/auxiliary_mixture.py", "sum(proposed - current", "sum(current - proposed"),
    Break("short-rate", "variance_blocks", "jumps left out",
          "models/volatility/short_rate_gibbs.py", "probability.shape) < probability, 1)", "probability.shape) < 0, 1)"),
    Break("short-rate", "single_dates", "no Jacobian of the volatility",
          "models/volatility/short_rate_gibbs.py", "fit - jnp.log(s)", "fit"),
    Break("short-rate", "parameters_given_path", "no prior given the path",
          "inference/moves/non_centred.py", "(params, state.path) + prior", "(params, state.path)"),
    Break("nuts", "nuts", "no Jacobian of the coordinates",
          "parameters/space.py", "log_prior(params) + log_volume", "log_prior(params)"),
]  # fmt: skip


def score(fault):
    with tempfile.TemporaryDirectory() as folder:
        for part in ("jaxterm", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part))
        file = Path(folder, "jaxterm", fault.file)
        file.write_text(file.read_text("utf-8").replace(fault.right, fault.wrong), "utf-8")
        call = f"SAMPLERS[{fault.sampler!r}](only={fault.block!r})[{fault.block!r}]"
        code = f"import jaxterm; from tests.gibbs.blocks import SAMPLERS; print({call})"
        return float(subprocess.check_output([sys.executable, "-c", code], cwd=folder))


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    chosen = [x for x in BREAKS if any(word in f"{x.block} {x.about}" for word in words)]
    missed = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for fault, z in zip(chosen, pool.map(score, chosen), strict=True):
            missed += not z > LIMIT
            print(f"{z:6.1f}  {fault.sampler}, {fault.block}: {fault.about}", flush=True)
    sys.exit(f"{missed} of {len(chosen)} went unnoticed." if missed else 0)
