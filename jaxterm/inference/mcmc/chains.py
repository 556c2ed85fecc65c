"""The chain runner: one compiled loop, called in short rounds with the chains on all cores.

Each transition's key depends only on its chain and its number. So the draws do not depend on how
the rounds fall, and a run that is stopped and continued equals one that never was.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PRNGKeyArray

from jaxterm._process import without_collection
from jaxterm.errors import require_memory
from jaxterm.inference.mcmc.sampler import Record, Sampler, Window
from jaxterm.inference.mcmc.storage import Store
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.programs import prepare_process
from jaxterm.numerics.progress import progress_bar
from jaxterm.numerics.threads import on_accelerator, on_all_cores
from jaxterm.numerics.trees import take

FEWEST_DRAWS = 8
"""Diagnostics need at least this many draws of each chain."""

_NOT_AVERAGED = ("log_density", "energy")
"""ArviZ takes these to belong to the draw. Other statistics are means over its transitions."""

_ROUND_SECONDS = 1.0
_BUFFER_BYTES, _MOST_PER_ROUND = 2**23, 250


@dataclass(frozen=True)
class Run:
    """Chains at a moment when all have made the same number of draws, warm-up included."""

    sampler: Sampler
    key: PRNGKeyArray
    states: list
    warmup: int
    thin: int
    store: Store
    made: int = 0
    """The draws that each chain has made, warm-up included."""
    window: tuple[Window, ...] = ()
    """The rounds so far of the present window of adaptation."""
    notes: tuple[str, ...] = ()
    dates: int | None = None
    """How many rows of each latent quantity to keep, if the data are padded."""


def run_chains(
    run: Run, draws: int, progress: bool | None, wanted: Callable[[Run], int] | None = None
) -> tuple[Run, bool]:
    """Continue until each chain has `draws` draws after warm-up. Also says if Ctrl-C stopped it.

    `wanted` may ask for fewer. It is asked again whenever the chains have as many as it last said.
    """
    prepare_process()
    run = replace(run, sampler=jax.device_put(run.sampler))
    with without_collection():
        shapes = _one_draw.eval_shape(run.sampler, run.key, _as_numpy(run.states[0]), 1, np.True_)[
            1
        ]
    size = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes))
    capacity = int(np.clip(_BUFFER_BYTES // size, 1, _MOST_PER_ROUND))
    numbers = sum(leaf.size for leaf in jax.tree.leaves((shapes[1].params, shapes[1].stats)))
    require_room(len(run.states), draws, numbers)
    paths = len(run.states) * min(run.store.most_paths, draws)
    require_memory(f"{paths:,} stored paths", paths, 2 * size // 8)
    starts, ends = _windows(run.warmup)
    goal, length = run.warmup + min(draws, wanted(run) if wanted else draws), 1
    try:
        with progress_bar("Sampling", goal - run.made, progress) as advance:
            while run.made < goal:
                stop = min(edge for edge in (*starts, *ends, run.warmup, goal) if edge > run.made)
                count, began = min(length, stop - run.made), time.perf_counter()
                run = _round(run, count, capacity, run.made in starts, run.made + count in ends)
                pace = _ROUND_SECONDS * count / (time.perf_counter() - began)
                length, more = int(np.clip(pace, 1, min(capacity, 8 * length))), 0
                if wanted and run.made == goal:
                    more = run.warmup + min(draws, wanted(run)) - goal
                goal += more
                advance(count, more)
    except KeyboardInterrupt:
        if run.store.count < FEWEST_DRAWS:
            raise
        return run, True
    return run, False


def require_room(chains: int, draws: int, numbers: int = 4) -> None:
    """Refuse draws of that many `numbers` each, if they and their summary exceed the memory."""
    require_memory(f"{chains:,} chains of {draws:,} draws", chains, draws, 4 * numbers)


def _windows(warmup: int) -> tuple[list[int], list[int]]:
    """Where Stan's windows of adaptation start and end."""
    if warmup < 20:
        return [], []
    # Importing BlackJAX for its schedule would add a second to every Gibbs run.
    first, last, size = 75, 50, 25
    if warmup < first + last + size:
        first, last = int(0.15 * warmup), int(0.1 * warmup)
        size = warmup - first - last
    edges, end = [first], warmup - last
    while edges[-1] < end:
        edges.append(edges[-1] + size if edges[-1] + 3 * size <= end else end)
        size *= 2
    return edges[:-1], edges[1:]


def _round(run: Run, count: int, capacity: int, opens: bool, closes: bool) -> Run:
    """Advance every chain by `count` draws. The run is replaced whole, so Ctrl-C is safe."""
    adapting = run.made < run.warmup
    sweeps = run.sampler.sweeps * (1 if adapting else run.thin)

    numbers = (run.made, count, sweeps, np.bool_(adapting))
    states, outputs = _all_chains(run, numbers, capacity)
    positions, record = jax.tree.map(lambda *x: np.stack([y[:count] for y in x]), *outputs)
    if run.dates:
        record = _without_padding(record, run.dates)
    run = replace(run, states=list(states), made=run.made + count)
    if not adapting:
        return replace(run, store=run.store.extended(record))
    earlier = () if opens else run.window
    pieces = (*earlier, Window(positions, record.stats["log_density"]))
    if not closes:
        return replace(run, window=pieces)
    window = jax.tree.map(lambda *x: np.concatenate(x, axis=1), *pieces)
    retuned, notes = run.sampler.retune(run.states, window)
    return replace(run, states=retuned, window=(), notes=(*run.notes, *notes))


def _without_padding(record: Record, dates: int) -> Record:
    """By chain and draw. The last factors are those of the data's own last date."""
    latents = take(record.latents, np.s_[:, :, :dates])
    last = {"last_factors": latents["factors"][:, :, -1].copy()} if "factors" in latents else {}
    return Record(record.params, latents, record.stats | last)


def _all_chains(run: Run, numbers: tuple, capacity: int) -> tuple[list, list]:
    """Each chain's new state and its buffers: in threads on a CPU, else as one batch."""
    shared, states = (capacity, run.sampler, run.key), list(map(_as_numpy, run.states))
    chains = range(len(states))
    if on_accelerator():
        stacked = jax.tree.map(lambda *x: np.stack(x), *states)
        batch = jax.device_get(_advance_all(*shared, stacked, np.array(chains), *numbers))
        done = [take(batch, chain) for chain in chains]
    else:
        # Compiling on every core at once would only be slower.
        with without_collection():
            _advance_one.lower(*shared, states[0], 0, *numbers).compile()
        done = on_all_cores(
            lambda i: jax.device_get(_advance_one(*shared, states[i], i, *numbers)), chains
        )
    return [state for state, _ in done], [buffers for _, buffers in done]


def _as_numpy(state: Any) -> Any:
    """NumPy arrays have no weak types, so states from any source share one compilation."""
    return jax.tree.map(np.asarray, state)


def _advance(
    capacity: int,
    sampler: Sampler,
    key: PRNGKeyArray,
    state: Any,
    chain: int,
    first: int,
    count: int,
    sweeps: int,
    adapting: Array,
) -> tuple[Any, Any]:
    """Make `count` draws of one chain, numbered from `first`, into buffers of `capacity` rows."""

    def one(i: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        own = jax.random.fold_in(jax.random.fold_in(key, chain), first + i)
        state, outputs = _one_draw(sampler, own, carry[0], sweeps, adapting)
        return state, jax.tree.map(lambda buffer, x: buffer.at[i].set(x), carry[1], outputs)

    _, shapes = _one_draw.eval_shape(sampler, key, state, sweeps, adapting)
    empty = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape), x.dtype), shapes)
    return lax.fori_loop(0, count, one, (state, empty))


_advance_one = compiled(_advance, static_argnums=0)
_CHAIN_AXES = (None, None, None, 0, 0, None, None, None, None)
_advance_all = compiled(jax.vmap(_advance, _CHAIN_AXES), static_argnums=0)


@jax.jit
def _one_draw(
    sampler: Sampler, key: PRNGKeyArray, state: Any, sweeps: int, adapting: Array
) -> tuple[Any, tuple[Array, Record]]:
    def sweep(i: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        state, info = _step(sampler, jax.random.fold_in(key, i + 1), carry[0], adapting)
        means = jax.tree.map(lambda total, x: total + x / sweeps, carry[1], info)
        # Warm-up compares chains by their mean log-density, which is the less noisy.
        last = {k: jnp.where(adapting, means[k], info[k]) for k in _NOT_AVERAGED if k in info}
        return state, means | last

    _, shapes = _step.eval_shape(sampler, key, state, adapting)
    zeros = jax.tree.map(lambda x: jnp.zeros(x.shape), shapes)
    state, info = lax.fori_loop(0, sweeps, sweep, (state, zeros))
    key = jax.random.fold_in(key, 0)
    blank = jax.tree.map(jnp.zeros_like, _record.eval_shape(sampler, key, state))
    record = lax.cond(adapting, lambda: blank, lambda: _record(sampler, key, state))
    return state, (sampler.position(state), record._replace(stats=record.stats | info))


# These are jitted so that each is traced once, for its shapes and for the program.
@jax.jit
def _step(sampler: Sampler, key: PRNGKeyArray, state: Any, adapting: Array) -> tuple[Any, Any]:
    return sampler.step(key, state, adapting)


@jax.jit
def _record(sampler: Sampler, key: PRNGKeyArray, state: Any) -> Record:
    record = sampler.record(key, state)
    return record._replace(params=sampler.target.reported(record.params))
