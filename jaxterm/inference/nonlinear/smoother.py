"""The auxiliary-mixture smoother for a user's own model.

    y_t ~ N(f(x_t), V(x_t)),        x_{t+1} ~ N(g(x_t), W(x_t))

These are Stroud, Müller and Polson's (1)-(2). The Markov chain is in `sampler`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxterm.errors import InputError, announce, require_choice, require_count, require_memory
from jaxterm.filters.gaussians import Gaussian
from jaxterm.inference.mcmc.chains import run_chains
from jaxterm.inference.mcmc.diagnostics import STATE_ESS_PER_CHAIN, low_ess_warnings
from jaxterm.inference.mcmc.sampler import Setup
from jaxterm.inference.mcmc.samples import KEPT_PATHS, new_run, require_plan
from jaxterm.inference.moves.auxiliary_mixture import Tuning
from jaxterm.inference.nonlinear.sampler import Axis, Smoother, State
from jaxterm.inference.target import Target
from jaxterm.numerics.arrays import as_floats, as_key, is_covariance
from jaxterm.numerics.masks import masked_as_nan
from jaxterm.parameters.space import Space

_MAX_KNOTS = 10**4
_ADVICE = "Use knots='adaptive', or if they are, ask for more draws."


@dataclass(frozen=True)
class NonlinearStateSpace:
    """The model `y_t ~ N(f(x_t), V(x_t))` and `x_{t+1} ~ N(g(x_t), W(x_t))`.

    The four functions are JAX functions of the state. If `auxiliary_mixture_smoother` is given
    `inputs`, each also takes that date's row as a second argument.

    Args:
        initial: The law of the first date's state.
        observation_mean: `f`, which gives a value for each series.
        observation_var: `V`, which gives a variance for each series. For a vector state it may give
            a covariance matrix.
        transition_mean: `g`, which gives a value for each entry of the state.
        transition_var: `W`, which gives a variance for each entry of the state. For a vector state
            it may give a covariance matrix.
        positive: Whether to rule out paths that do not stay above zero. A vector state may have a
            flag for each entry.
        index: For a vector state, what the functions are nonlinear in: one or two entries such as
            `[0, 2]`, or one or two rows of weights such as `[[1, 1, 0]]`. For a state of two
            entries the default is both, and a longer state has no default.
    """

    initial: Gaussian
    observation_mean: Callable[..., Any]
    observation_var: Callable[..., Any]
    transition_mean: Callable[..., Any]
    transition_var: Callable[..., Any]
    positive: bool | Sequence[bool] = False
    index: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class SmoothedStates:
    """The states given all observations, from `auxiliary_mixture_smoother`.

    For a vector state, each array has a last axis for the state's entries.

    Attributes:
        mean: The posterior mean on each date, over all draws.
        sd: The posterior standard deviation on each date, over all draws.
        paths: Some of the drawn paths, by chain, draw and date.
        acceptance: The mean probability of accepting a proposed block of states.
        block_length: The number of dates in a block after warm-up, averaged over chains.
        warnings: The text of each warning that the run gave.
    """

    mean: Float[np.ndarray, "T *d"]
    sd: Float[np.ndarray, "T *d"]
    paths: Float[np.ndarray, "chains kept T *d"]
    acceptance: float
    block_length: float
    warnings: tuple[str, ...]


def auxiliary_mixture_smoother(
    key: PRNGKeyArray | int,
    model: NonlinearStateSpace,
    y: ArrayLike,
    inputs: Any = None,
    *,
    knots: str | ArrayLike = "adaptive",
    knot_count: int = 10,
    start: ArrayLike | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int | None = None,
    paths: int = KEPT_PATHS,
    progress: bool | None = None,
) -> SmoothedStates:
    """Draw the states of a nonlinear model given all observations, by MCMC.

    The method is Stroud, Müller and Polson's. It proposes blocks of states from the model
    linearised at a set of knots, and a Metropolis step corrects to the exact model. The knots
    therefore affect only how fast the chains mix. The length of a block is tuned in warm-up.

    Args:
        key: A JAX random key, or a whole number as a seed.
        model: The model.
        y: The observations, of shape (dates,) or (dates, series), with NaN where missing.
        inputs: An array with a row for each date, or a pytree of such arrays. The model's functions
            get that date's row as a second argument.
        knots: `"adaptive"` places them around each date's posterior, and `"quantile"` at quantiles
            of all dates' states. Both are tuned in warm-up. An increasing array fixes them, and
            needs a row for each index if the model has two.
        knot_count: The number of adaptive or quantile knots. Two indices take every pair of their
            knots, so each gets fewer: 5 for the default.
        start: Where the chains begin: one state, or a state for each date. By default the mean of
            `model.initial`.
        chains: The number of chains.
        draws: The number of draws in each chain, after warm-up.
        warmup: The number of warm-up draws in each chain. By default 400.
        paths: About the most whole paths to keep, over all chains.
        progress: Whether to show a progress bar. By default a terminal gets one.

    Returns:
        The states' means and standard deviations, some whole paths, and diagnostics.

    Raises:
        InputError: If an argument is invalid, the model's functions give the wrong shapes, or the
            model has no density at `start` or at the outermost fixed knots.
    """
    require_plan(chains, draws, warmup, 1)
    require_count("paths", paths)
    first, y = _checked_initial(model), _checked_observations(y)
    inputs = jax.tree.map(
        lambda x: _by_date("inputs", np.asarray(masked_as_nan(x)), len(y)), inputs
    )
    size, index = len(first.mean), _checked_index(model.index, len(first.mean))
    positive, path = _checked_flags(model.positive, size), _first_path(start, first, len(y))
    log_scale = tuple(bool(np.all((row == 0) | ((row > 0) & positive))) for row in index)
    axes = _first_axes(knots, knot_count, first, index, log_scale, path)
    count = math.prod(len(axis.grid) + 1 for axis in axes)
    cells = y.size + len(y) * size if size > 1 else y.size
    require_memory(f"{count:,} knots", count, cells, 16 * size)
    functions = (model.observation_mean, model.observation_var)
    sampler = Smoother(
        Target(len, None, Space((), {}), (first, y, inputs, index)),  # type: ignore[arg-type]
        (*functions, model.transition_mean, model.transition_var),
        tuple(positive.tolist()),
        log_scale,
        knots if isinstance(knots, str) else "fixed",
    )
    _require_finite_density(sampler, path, axes)
    setup = Setup(sampler, [State(path, path, axes, 0.0)] * chains)
    store = run_chains(new_run(as_key(key), setup, warmup, 1, paths), draws, progress)[0].store
    stats = store.draws()[1]
    sizes = store.effective_sizes("states")
    warnings = low_ess_warnings(sizes, STATE_ESS_PER_CHAIN * chains, _ADVICE)
    if store.count < draws:
        warnings.append(f"Interrupted after {store.count} of {draws} draws.")
    announce(warnings)
    rate, length = (float(stats[name].mean()) for name in ("accept_blocks", "block_length"))
    return SmoothedStates(*store.latents()["states"], rate, length, tuple(warnings))


def _checked_initial(model: NonlinearStateSpace) -> Gaussian:
    if not isinstance(model, NonlinearStateSpace) or not isinstance(model.initial, Gaussian):
        raise InputError("model must be a jt.NonlinearStateSpace whose initial is a jt.Gaussian.")
    mean, cov = (np.asarray(as_floats("initial", x)) for x in model.initial)
    mean, cov = mean.ravel(), cov.reshape(1, 1) if cov.size == 1 else cov
    valid = mean.size and cov.shape == mean.shape * 2 and np.isfinite(mean + cov).all()
    if not (valid and is_covariance(cov) and np.linalg.slogdet(cov)[0] > 0):
        raise InputError(
            "initial needs one mean and one positive variance, or a vector and a covariance matrix "
            f"of full rank, got {mean.tolist()} and {cov.tolist()}."
        )
    return Gaussian._make((mean, cov))


def _checked_index(index: Any, size: int) -> Float[np.ndarray, "m d"]:
    rows = np.eye(size) if index is None or size == 1 else np.atleast_1d(as_floats("index", index))
    if rows.ndim == 1 and np.isin(rows, np.arange(size)).all():
        rows = np.eye(size)[rows.astype(int)]
    valid = rows.shape in ((1, size), (2, size)) and np.isfinite(rows).all()
    if not valid or np.linalg.matrix_rank(rows) < len(rows):
        raise InputError(
            f"index must say what the functions of these {size} states are nonlinear in: one or "
            f"two entries such as [0], or one or two rows of {size} weights, got {index!r}."
        )
    return np.asarray(rows)


def _checked_flags(positive: Any, size: int) -> np.ndarray:
    if np.shape(positive) not in ((), (size,)):
        raise InputError(
            f"positive must be one flag or {size}, one for each state, got {positive!r}."
        )
    return np.broadcast_to(np.array(positive, bool), size)


def _first_path(start: Any, first: Gaussian, dates: int) -> Float[np.ndarray, "T d"]:
    path = np.asarray(as_floats("start", first.mean if start is None else start))
    size = len(first.mean)
    if path.ndim == 0 or path.shape == (size,):
        return np.broadcast_to(path, (dates, size)).copy()
    if _by_date("start", path, dates).size != dates * size:
        raise InputError(f"start needs {size} states for each date, got shape {path.shape}.")
    return path.reshape(dates, size)


def _checked_observations(y: Any) -> Float[np.ndarray, "T n"]:
    y = np.asarray(as_floats("y", y))
    if y.ndim not in (1, 2) or len(y) < 2 or not y.size or np.isinf(y).any():
        raise InputError(
            f"y must have shape (dates,) or (dates, series), with two dates or more and no "
            f"infinite value, got shape {y.shape}."
        )
    return y.reshape(len(y), -1)


def _by_date(name: str, array: np.ndarray, count: int) -> np.ndarray:
    if array.shape[:1] != (count,):
        raise InputError(f"{name} needs a row for each of {count} dates, got shape {array.shape}.")
    return array


def _first_axes(
    knots: Any, count: int, first: Gaussian, index: np.ndarray, log_scale: tuple, path: np.ndarray
) -> tuple[Axis, ...]:
    means, sds = index @ first.mean, np.sqrt(np.diag(index @ first.cov @ index.T))
    if isinstance(knots, str):
        require_choice("knots", knots, ("adaptive", "quantile"))
        require_count("knot_count", count, 3, _MAX_KNOTS)
        # Two indices take every pair of their knots, so each gets fewer.
        each = count if len(index) == 1 else max(round((2.5 * count) ** 0.5), 3)
        spread = np.linspace(-2, 2, each)[:, None]
        grids = np.where(log_scale, np.abs(means) * np.exp(spread), means + spread * sds).T
    else:
        grids = np.atleast_2d(as_floats("knots", knots))
        shaped = grids.shape[:-1] == (len(index),) and grids.shape[1] >= 2
        if not (shaped and np.all(np.diff(grids) > 0)):
            raise InputError(
                f"knots must be two or more increasing numbers, in a row for each index, "
                f"got {knots!r}."
            )
    with np.errstate(invalid="ignore", divide="ignore"):
        tunings = [
            Tuning.around(np.log(x), 0.5) if log else Tuning.around(x, sd)
            for x, sd, log in zip(index @ path.T, sds, log_scale, strict=True)
        ]
    return tuple(map(Axis, tunings, grids))


_exact_terms = jax.jit(Smoother.exact_terms)


def _require_finite_density(sampler: Smoother, path: np.ndarray, axes: tuple[Axis, ...]) -> None:
    index = sampler.target.data[3]
    ends = np.array([axis.grid[[0, -1]] for axis in axes]).T if sampler.placement == "fixed" else ()
    for x in (path, *(path + (end - path @ index.T) @ np.linalg.pinv(index).T for end in ends)):
        try:
            terms = np.asarray(_exact_terms(sampler, x))
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(
                "The model's functions must take the state (and a row of inputs, if there are "
                "any), and give a value for each entry of it, or for the observations one for each "
                f"series. For a vector state, a variance may be a square matrix: {error}"
            ) from error
        if not np.isfinite(terms).all():
            row = np.isfinite(terms).argmin()
            raise InputError(
                f"The model has no density at the state {np.round(x[row].squeeze(), 6)} in row "
                f"{row}. Check that both variances are positive there, or change start, knots or "
                "positive."
            )
