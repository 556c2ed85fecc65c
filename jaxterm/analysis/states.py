"""The smoothed, filtered or predicted factors, for each draw of the parameters.

A filter gives each draw a normal law of each date's factors. A sampler gives it one path.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_choice
from jaxterm.filters.averaged_smoothing import averaged_smoother
from jaxterm.filters.checks import checked_model
from jaxterm.filters.components import component_count
from jaxterm.filters.gaussians import NoiseMixture, SwitchingMixture
from jaxterm.filters.mixture_smoothing import SMOOTHER_COMPONENTS, smoothed_laws
from jaxterm.filters.state_space import StateSpace
from jaxterm.models.curve_model import Model
from jaxterm.models.padding import padded
from jaxterm.models.particle_filter import filter_and_path
from jaxterm.models.quick_likelihood import quick_states
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.threads import on_all_cores
from jaxterm.numerics.trees import take
from jaxterm.parameters.declaration import Params

KINDS = ("smoothed", "filtered", "predicted")
"""Given all dates, the dates up to each one, or the dates before it."""

_NUMBERS_PER_DATE, _PART = 12, 8
_MOST_NUMBERS, _MOST_SIMULATED, _PARTICLES = 2 * 10**7, 200, 256
_FEW_COMPONENTS, _CLOSE = 4, 0.1
"""A mixture's smoother takes that many for many draws, if it is within that many deviations."""


class StateEstimates(NamedTuple):
    """For equally likely `params`. `cov` is None where `mean` holds drawn paths."""

    params: Params
    mean: Float[np.ndarray, "K T d"]
    cov: Float[np.ndarray, "K T d d"] | None
    shares: Float[np.ndarray, "K T B"] | None = None
    """The probabilities of the shock's components, if it has several."""

    def on(self, dates: slice | np.ndarray) -> "StateEstimates":
        return StateEstimates(self.params, *jax.tree.map(lambda x: x[:, dates], self[1:]))


def estimate_states(
    model: Model, draws: Params, panel: YieldPanel, kind: str, by_particles: bool = False
) -> dict[str, StateEstimates]:
    """Filter or smooth for each draw, or for as many as fit in memory.

    For one draw it gives every kind, as one program compiles sooner than two.
    """
    require_choice("kind", kind, KINDS)
    count, dates = draw_count(draws), len(panel)
    numbers = _NUMBERS_PER_DATE
    if not model.describes_rates:  # Such a model may have dozens of states.
        ssm = jax.eval_shape(model.state_space, take(draws, 0), panel)
        numbers = max(numbers, ssm.transition.shape[-1] ** 2)
    stride = math.ceil(count * dates * numbers / _MOST_NUMBERS)
    stride = max(stride, -(-count // _MOST_SIMULATED)) if by_particles else stride
    draws = {name: x[::stride] for name, x in draws.items()}
    if by_particles:
        laws = jax.device_get(_by_particles(model, draws, panel))
    else:
        laws = _by_filter(model, kind, draws, padded(model, panel), len(panel))
    found = {name: StateEstimates(draws, *law).on(slice(dates)) for name, law in laws.items()}
    found = {name: states for name, states in found.items() if np.isfinite(states.mean).all()}
    if kind not in found:
        raise InputError("The factors are not finite on these data. Check their units.")
    return found


def _by_filter(
    model: Model, kind: str, draws: Params, panel: YieldPanel, dates: int
) -> dict[str, tuple]:
    """By the whitened filter if it serves every draw, and else by the model's own."""
    kinds = KINDS if draw_count(draws) == 1 else (kind,)
    if quick := quick_states(model, take(draws, 0), panel, rough=draw_count(draws) > 1):
        laws = _for_each(quick, kinds, draws, panel)
        if np.isfinite(laws[kind][0]).all():
            return laws
    if draw_count(draws) == 1:
        return _for_each(_ByOwnFilter(model, kinds, SMOOTHER_COMPONENTS), kinds, draws, panel)
    return _of_many(model, kind, draws, panel, dates)


def _of_many(
    model: Model, kind: str, draws: Params, panel: YieldPanel, dates: int
) -> dict[str, tuple]:
    """A mixture is smoothed with few components, unless the first draw shows them too few."""

    def run(components: int) -> dict[str, tuple]:
        return _for_each(_ByOwnFilter(model, (kind,), components), (kind,), draws, panel)

    laws = run(_FEW_COMPONENTS)
    mean, cov, shares = laws[kind]
    if kind != "smoothed" or shares is None or model.has_many_regimes:
        return laws
    best_mean, best_cov, _ = _by_filter(model, kind, take(draws, slice(1)), panel, dates)[kind]
    sd, best_sd = (np.abs(np.diagonal(x[0, :dates], 0, 1, 2)) ** 0.5 for x in (cov, best_cov))
    errors = np.abs([(mean[0] - best_mean[0])[:dates], sd - best_sd])
    # A factor that is seen exactly has only rounding errors for a deviation.
    allowed = _CLOSE * best_sd + 1e-6 * best_mean[0, :dates].std(0)
    return laws if (errors <= allowed).all() else run(SMOOTHER_COMPONENTS // 2)


def _for_each(
    laws_at: Callable, kinds: tuple[str, ...], draws: Params, panel: YieldPanel
) -> dict[str, tuple]:
    """Many draws go to all cores in parts of one size, so that any number shares a program."""
    if (count := draw_count(draws)) == 1:
        return jax.device_get(_for_one(laws_at, kinds, draws, panel))
    rows = np.minimum(np.arange(count + -count % _PART), count - 1).reshape(-1, _PART)

    def run(part: np.ndarray) -> dict[str, tuple]:
        return jax.device_get(_for_many(laws_at, kinds, take(draws, part), panel))

    parts = [run(rows[0]), *on_all_cores(run, list(rows[1:]))]  # The first call compiles.
    return jax.tree.map(lambda *x: np.concatenate(x)[:count], *parts)


def draw_count(draws: Params) -> int:
    return len(next(iter(draws.values())))


@compiled(static_argnums=0)
def _by_particles(model: Model, draws: Params, panel: YieldPanel) -> dict[str, tuple]:
    """Each draw gives one smoothed path. The keys are fixed, so a result does not vary."""

    def one(draw: tuple[Array, Params]) -> dict[str, tuple]:
        result, path = filter_and_path(draw[0], model, draw[1], panel, _PARTICLES)
        return {
            "smoothed": (path, None),
            "filtered": result.filtered,
            "predicted": result.predicted,
        }

    count = draw_count(draws)
    return lax.map(one, (jax.random.split(jax.random.key(0), count), draws))


def _infer(
    laws_at: Callable, kinds: tuple[str, ...], draws: Params, panel: YieldPanel
) -> dict[str, tuple]:
    def one(params: Params) -> dict[str, tuple]:
        laws = laws_at(params, panel)
        return {kind: laws[kind] for kind in kinds}

    return lax.map(one, draws)


@dataclass(frozen=True)
class _ByOwnFilter:
    model: Model
    kinds: tuple[str, ...]
    components: int

    def __call__(self, params: Params, panel: YieldPanel) -> dict[str, tuple]:
        model = self.model
        result = model.filter(params, panel)
        ssm = checked_model(model.state_space(params, panel), len(panel))
        shares = result.component_probabilities
        laws = {
            "filtered": (*result.filtered, shares),
            "predicted": (*result.predicted, None if shares is None else _ahead(ssm, shares)),
        }
        if model.two_step:  # Later dates do not revise the factors.
            laws["smoothed"] = laws["filtered"]
        elif "smoothed" in self.kinds and model.has_many_regimes:
            smoothed, shares = averaged_smoother(ssm, result)
            laws["smoothed"] = (*smoothed, shares)
        elif "smoothed" in self.kinds:
            carried = max(self.components, component_count(ssm))
            smoothed, shares = smoothed_laws(ssm, panel.observations, carried)
            laws["smoothed"] = (*smoothed, shares)
        return laws


def _ahead(ssm: StateSpace, filtered: Float[Array, "T B"]) -> Float[Array, "T B"]:
    """Each date's probabilities of the components, given the dates before."""
    shock, dates = ssm.shock, len(filtered)
    count = shock.as_mixture().means.shape[-2]
    if isinstance(shock, SwitchingMixture):
        before = jnp.vstack([shock.start(), filtered.reshape(dates, count, -1).sum(2)[:-1]])
        switching = jnp.broadcast_to(jnp.asarray(shock.switching), (dates, count, count))
        of_shock = jnp.einsum("ti,tij->tj", before, switching)
    else:
        of_shock = jnp.broadcast_to(shock.as_mixture().weights, (dates, count))
    weights = ssm.noise_var.weights if isinstance(ssm.noise_var, NoiseMixture) else jnp.ones(1)
    of_noise = jnp.broadcast_to(weights, (dates, filtered.shape[1] // count))
    return (of_shock[:, :, None] * of_noise[:, None, :]).reshape(filtered.shape)


_for_one = compiled(_infer, static_argnums=(0, 1), once=True)
_for_many = compiled(_infer, static_argnums=(0, 1))
