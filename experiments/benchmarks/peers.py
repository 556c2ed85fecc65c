"""The Kalman log-likelihood in other libraries, in each mode that might be their fastest."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import cuthbert
import jax
import jax.numpy as jnp
import numpy as np
from cuthbert.gaussian import kalman
from dynamax.linear_gaussian_ssm import inference
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

import jaxterm as jt


def first_prediction(ssm: jt.StateSpace) -> tuple:
    """These libraries start at the first date, and jaxterm one step before it."""
    f, (mean, cov) = ssm.transition, ssm.initial
    return f @ mean + ssm.shock.mean, f @ cov @ f.T + ssm.shock.cov


def in_statsmodels(ssm: jt.StateSpace, y: np.ndarray, **mode: bool) -> SimulationSmoother:
    ssm, size = jax.tree.map(np.asarray, ssm), len(ssm.transition)
    model = SimulationSmoother(y.shape[1], size, **mode)
    model.bind(np.array(y))
    model["design"], model["obs_intercept"] = ssm.loading, ssm.offset
    model["obs_cov"], model["transition"] = np.diag(ssm.noise_var), ssm.transition
    model["selection"], model["state_cov"] = np.eye(size), ssm.shock.cov
    model.initialize_known(*first_prediction(ssm))
    return model


def statsmodels_modes(ssm: jt.StateSpace, y: np.ndarray) -> dict[str, Callable[[], float]]:
    modes = {"conventional": {}, "univariate": {"filter_univariate": True}}
    if ssm.loading.shape[0] > ssm.loading.shape[1] and len(ssm.transition) < 10:
        modes |= {f"collapsed {name}": {"filter_collapsed": True, **x} for name, x in modes.items()}
    # Its collapsed filter ignores the intercept, so that is taken out first.
    centred, ssm = y - ssm.offset[None], ssm._replace(offset=0 * ssm.offset)
    return {name: in_statsmodels(ssm, centred, **mode).loglike for name, mode in modes.items()}


def in_dynamax(ssm: jt.StateSpace, y: jax.Array, diagonal: bool = False) -> jax.Array:
    noise = ssm.noise_var if diagonal else jnp.diag(ssm.noise_var)
    params = inference.make_lgssm_params(
        *first_prediction(ssm), ssm.transition, ssm.shock.cov, ssm.loading, noise,
        dynamics_bias=ssm.shock.mean, emissions_bias=ssm.offset,
    )  # fmt: skip
    return inference.lgssm_filter(params, y).marginal_loglik


def in_cuthbert(ssm: jt.StateSpace, y: jax.Array) -> jax.Array:
    dynamics = (ssm.transition, ssm.shock.mean, jnp.linalg.cholesky(ssm.shock.cov))
    measurement = (ssm.loading, ssm.offset, jnp.diag(jnp.sqrt(ssm.noise_var)))
    built = kalman.build_filter(
        ssm.initial.mean,
        jnp.linalg.cholesky(ssm.initial.cov),
        lambda _: dynamics,
        lambda row: (*measurement, row),
    )
    return cuthbert.filter(built, y, built.init_prepare()).log_normalizing_constant[-1]


def in_c(ssm: jt.StateSpace, y: np.ndarray) -> Callable[[], float] | None:
    """Only the recursion is timed: the observations are collapsed beforehand."""
    if not shutil.which("cc"):
        return None
    ssm, source = jax.tree.map(np.asarray, ssm), Path(__file__).with_name("recursion.c")
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-shared", "-fPIC", f"-DD={len(ssm.transition)}"]
        subprocess.run(["cc", *flags, source, "-o", f"{folder}/c.so", "-lm"], check=True)
        misfit = ctypes.CDLL(f"{folder}/c.so").misfit
    misfit.restype, sd = ctypes.c_double, np.sqrt(ssm.noise_var)
    basis, rows = np.linalg.qr(ssm.loading / sd[:, None])
    white = (np.asarray(y) - ssm.offset) / sd
    rest = ((white - white @ basis @ basis.T) ** 2).sum() + len(y) * np.log(2 * np.pi * sd**2).sum()
    arrays = (ssm.transition, ssm.shock.cov, ssm.initial.cov, rows, white @ basis)
    pointers = [np.ascontiguousarray(x).ctypes.data_as(ctypes.c_void_p) for x in arrays]
    return lambda: -(misfit(len(y), *pointers) + rest) / 2
