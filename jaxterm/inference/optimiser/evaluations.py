"""Batched evaluations of the loss: the only place where a search waits on the device.

A *task* is a generator that yields a list of requests and is sent their evaluations. `together`
merges the requests of several tasks, so that all starts of a search share each wait. A CPU spreads
them over its cores, and an accelerator takes them as one batch.
"""

import itertools
from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm._process import without_collection
from jaxterm.inference.optimiser.lbfgs import Matrix, Point, Vector, blank_point, descend, value_at
from jaxterm.inference.target import Target
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.programs import prepare_process
from jaxterm.numerics.threads import on_accelerator, on_all_cores
from jaxterm.numerics.trees import take

Outcome = TypeVar("Outcome")

_FEWEST_OFFSETS, _BATCH = 16, 8
_NEAR = 3.0
_LEVEL = 1e-2
"""A whitened gradient of this length leaves nothing worth gaining."""


class Request(NamedTuple):
    """Descend from `z` within `budget` evaluations, then evaluate at `offsets` from the end.

    There may be as many offsets as coordinates, or 16. A descent that stops early skips them.
    """

    z: Vector
    basis: Matrix
    budget: int
    offsets: Float[np.ndarray, "m p"]

    @classmethod
    def around(cls, z: Vector, offsets: Any = ()) -> "Request":
        """A request to evaluate at `z` and at `offsets` from it, without a descent."""
        return cls(z, np.eye(len(z)), 1, np.reshape(offsets, (len(offsets), len(z))))


class Evaluation(NamedTuple):
    """The reply to a `Request`: where it ended, whether it stopped early, and its offsets."""

    point: Point
    at_rest: bool
    around: list[Point]


Task = Generator[list[Request], list[Evaluation], Outcome]


def visit(z: Vector) -> Task[Point]:
    """The task of evaluating one point."""
    return (yield [Request.around(z)])[0].point


def together(tasks: Iterable[Task[Outcome]]) -> Task[list[Outcome]]:
    """One task that runs all of `tasks` side by side, and returns their outcomes in order."""
    listed, outcomes = list(tasks), {}
    replies: dict[int, Any] = dict.fromkeys(range(len(listed)))
    while True:
        asked = {}
        for i, reply in replies.items():
            try:
                asked[i] = listed[i].send(reply)
            except StopIteration as end:
                outcomes[i] = end.value
        if not asked:
            return [outcomes[i] for i in range(len(listed))]
        found = iter((yield list(itertools.chain(*asked.values()))))
        replies = {i: list(itertools.islice(found, len(own))) for i, own in asked.items()}


def run_task(target: Target, task: Task[Outcome]) -> Outcome:
    """Evaluate the task's requests until it ends, and return its outcome."""
    prepare_process()
    target = jax.device_put(target)
    quick, full = target.by_shortcut(), replace(target, shortcut=None)
    compiled_for: set[Callable] = set()
    evaluations: Any = None
    while True:
        try:
            requests = task.send(evaluations)
        except StopIteration as end:
            return end.value
        evaluations = _run(quick, requests, compiled_for)
        if target.shortcut:
            again = [i for i, x in enumerate(requests) if _was_blocked(x, evaluations[i])]
            redone = iter(_run(full, [requests[i] for i in again], compiled_for) if again else ())
            evaluations = [next(redone) if i in again else x for i, x in enumerate(evaluations)]


def _was_blocked(request: Request, found: Evaluation) -> bool:
    """Whether a shortcut met NaN where a value is needed, or a descent may have stopped at NaN.

    The offsets that follow a descent only steer the next one, which can do without some. A
    long probe that passes the shortcut's limits counts as one along which the loss rises.
    """
    is_needed = (request.budget == 1) & (np.linalg.norm(request.offsets, axis=1) < _NEAR)
    needed = [found.point, *itertools.compress(found.around, is_needed)]
    stuck = found.at_rest and np.linalg.norm(found.point.gradient @ request.basis) > _LEVEL
    return bool(stuck) or not all(np.isfinite(point.loss) for point in needed)


def _run(target: Target, requests: list[Request], compiled_for: set[Callable]) -> list[Evaluation]:
    if not target.space.size:
        return [Evaluation(jax.device_get(value_at(target, np.zeros(0))), True, [])] * len(requests)
    room = max(target.space.size, _FEWEST_OFFSETS)
    calls = [
        (z, basis, budget, np.pad(offsets, ((0, room - len(offsets)), (0, 0))), len(offsets))
        for z, basis, budget, offsets in requests
    ]
    if on_accelerator():
        filled = calls + calls[-1:] * (-len(calls) % _BATCH)
        arguments = [np.array(x) for x in zip(*filled, strict=True)]
        parts = np.arange(len(filled)).reshape(-1, _BATCH)
        batches = jax.device_get([_batch(target, *(x[i] for x in arguments)) for i in parts])
        done = [take(batch, i) for batch in batches for i in range(_BATCH)]
    else:
        if target.log_densities not in compiled_for:  # Or every core would compile at once.
            with without_collection():
                _single.lower(target, *calls[0]).compile()
            compiled_for.add(target.log_densities)
        done = on_all_cores(lambda call: jax.block_until_ready(_single(target, *call)), calls)
        done = jax.device_get(done)
    return [_unpacked(*outputs) for outputs in done[: len(calls)]]


def _unpacked(points: Point, at_rest: np.ndarray, count: np.ndarray) -> Evaluation:
    point, *around = [take(points, (i, ...)) for i in range(count)]
    return Evaluation(point, bool(at_rest), around)


def evaluate(
    target: Target,
    z: Array,
    basis: Array,
    budget: Array | int,
    offsets: Array,
    count: Array | int,
    always: bool = False,
) -> tuple[Point, Array, Array]:
    """One loop makes the descent and the evaluations, so the gradient is compiled once.

    A descent that comes to rest skips the offsets, unless they are `always` wanted.
    """

    def job(carry: tuple[Point, Array, Array]) -> tuple[Point, Array, Array]:
        points, at_rest, i = carry
        start = jnp.where(i == 0, z, points.z[0] + offsets[i - 1])
        point, resting = descend(target, start, basis, jnp.where(i == 0, budget, 1))
        points = jax.tree.map(lambda rows, x: rows.at[i].set(x), points, point)
        return points, jnp.where(i == 0, resting & (budget > 1) & (not always), at_rest), i + 1

    blank = blank_point(target, z)
    blank = blank._replace(reported=jax.eval_shape(target.reported, blank.reported))
    empty = jax.tree.map(lambda x: jnp.zeros((len(offsets) + 1, *x.shape), x.dtype), blank)
    first = empty, jnp.zeros((), bool), jnp.zeros((), int)
    return lax.while_loop(lambda carry: ~carry[1] & (carry[2] <= count), job, first)


_single, _batch = compiled(evaluate), compiled(jax.vmap(evaluate, (None, 0, 0, 0, 0, 0)))
