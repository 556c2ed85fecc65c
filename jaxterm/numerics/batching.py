"""One function over many random keys, in batches, on all cores and devices."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jax.tree_util import Partial
from jaxtyping import PRNGKeyArray

from jaxterm.errors import InputError, require_count, require_memory
from jaxterm.numerics.arrays import as_key, holds_keys, is_concrete
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.programs import prepare_process
from jaxterm.numerics.progress import progress_bar
from jaxterm.numerics.threads import chosen_device, core_count, on_accelerator, on_all_cores

# A CPU is fastest when a chunk's state stays in its cache; an accelerator needs width.
_CPU_CHUNK, _ACCELERATOR_CHUNK = 16, 2048
_BATCH_BYTES, _MOST_CHUNKS = 2**23, 512
_BATCHES_PER_WORKER = 20


def replicate(
    fn: Callable[[PRNGKeyArray], Any],
    key: PRNGKeyArray | int,
    count: int,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Run a function of a random key many times, on all cores and devices.

    Replication `i` is `fn(jax.random.fold_in(key, i))`. Under `jax.distributed`, every process must
    make the same call, and each gets the whole result. If `jax.default_device` is set, only that
    device is used.

    Args:
        fn: A JAX function from one key to a pytree of arrays. It is compiled once. Wrap it in
            `jax.tree_util.Partial` to pass arrays that may change without a new compilation.
        key: A JAX random key, or a whole number to use as a seed.
        count: The number of replications.
        chunk_size: How many keys to vectorise over at a time. By default 16 on a CPU and 2,048 on
            an accelerator. An `rbg` key is not vectorised.
        progress: Whether to show a progress bar. By default, only on a terminal.

    Returns:
        The outputs of `fn` as NumPy arrays, stacked along a new first axis of length `count`.

    Raises:
        InputError: If an argument is invalid, `fn` returns a key, or the results would not fit in
            memory.

    Examples:
        >>> import jax
        >>> draws = jt.replicate(lambda key: jax.random.normal(key, (2,)), key=0, count=1000)
        >>> draws.shape, round(float(draws.std()))
        ((1000, 2), 1)
    """
    prepare_process()
    return _replicate(fn, key, count, chunk_size, progress, local=False)


def replicate_locally(
    fn: Callable[[PRNGKeyArray], Any],
    key: PRNGKeyArray | int,
    count: int,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> Any:
    """`replicate` on this process's devices, as other processes may be at work on other data.

    The library's own replications are brief, so they take the quicker compiler. They need
    width, so an `rbg` key only seeds a key that can be vectorised.
    """
    key = as_key(key)
    if not _vectorises(key):
        key = as_key(jax.random.bits(key, (2,), jnp.uint32))
    return _replicate(fn, key, count, chunk_size, progress, local=True)


def _replicate(
    fn: Callable[[PRNGKeyArray], Any],
    key: PRNGKeyArray | int,
    count: int,
    chunk_size: int | None,
    progress: bool | None,
    local: bool,
) -> Any:
    if not callable(fn):
        raise InputError(f"fn must be a function of one random key, got {fn!r}.")
    require_count("count", count, most=2**32)
    devices = jax.local_devices() if local else jax.devices()
    if (device := chosen_device()) is not None:
        devices = [device]
    on_cpu = not on_accelerator()
    default_chunk = _CPU_CHUNK if on_cpu else _ACCELERATOR_CHUNK
    chunk = default_chunk if chunk_size is None else chunk_size
    require_count("chunk_size", chunk)
    # The next power of two, so that counts of about one size share a program.
    chunk = min(chunk, max(_CPU_CHUNK, 1 << (int(count) - 1).bit_length()))
    fn, key = fn if isinstance(fn, Partial) else Partial(fn), as_key(key)
    if not _vectorises(key):
        chunk = 1
    leaves, structure = jax.tree.flatten(_call.eval_shape(fn, key))
    numbers = -(-sum(leaf.size * leaf.dtype.itemsize for leaf in leaves) // 8)
    require_memory(f"{count:,} replications", count + chunk, max(numbers, 1))
    if not is_concrete(fn, key):
        indices = jnp.arange(count)
        return lax.map(lambda i: fn(jax.random.fold_in(key, i)), indices, batch_size=chunk)

    mesh = Mesh(np.array(devices), ("replications",))
    if any(map(holds_keys, leaves)):
        raise InputError("fn must return numbers, got a key. Return jax.random.key_data(key).")
    results = [np.empty((count, *leaf.shape), leaf.dtype) for leaf in leaves]
    chunk_bytes = chunk * sum(result[:1].nbytes for result in results)
    capacity = int(np.clip(_BATCH_BYTES // max(chunk_bytes, 1), 1, _MOST_CHUNKS))
    # JAX sees all the cores of a CPU as one device, so threads have to spread the work over them.
    threaded = on_cpu and mesh.size == 1
    workers = core_count() if threaded else mesh.size
    chunks = int(np.clip(count // (workers * chunk * _BATCHES_PER_WORKER), 1, capacity))
    size = mesh.size * chunks * chunk
    program = _brief_batch if local else _long_batch
    # Host arrays are committed to no device, so every process can hand them to the whole mesh.
    arguments = jax.tree.map(_uncommitted, (fn, key))

    with progress_bar("Replicating", count, progress) as advance:

        def run(first: int) -> None:
            kept = min(size, count - first)
            with jax.set_mesh(mesh):
                batches = program(mesh, chunk, capacity, *arguments, first, chunks)
            for result, batch in zip(results, batches, strict=True):
                filled = np.asarray(batch)[:, :chunks]
                result[first : first + kept] = filled.reshape(size, *result.shape[1:])[:kept]
            advance(kept)

        firsts = range(0, count, size)
        if threaded:
            on_all_cores(run, firsts)
        else:
            for first in firsts:
                run(first)
    return jax.tree.unflatten(structure, results)


def _vectorises(key: PRNGKeyArray) -> bool:
    """Under `vmap` the `rbg` generators use only the first key, so draws would depend on chunks."""
    return "rbg" not in str(jax.random.key_impl(key))


def _uncommitted(leaf: Any) -> Any:
    if not holds_keys(leaf):
        return np.asarray(leaf)
    data = jnp.asarray(np.asarray(jax.random.key_data(leaf)))
    return jax.random.wrap_key_data(data, impl=jax.random.key_impl(leaf))


@jax.jit
def _call(fn: Partial, key: PRNGKeyArray) -> Any:
    return fn(key)


def _batch(mesh: Mesh, chunk: int, capacity: int, *arguments: Any) -> list:
    """Each device fills as many of its `capacity` chunks as asked, so any count reuses this."""

    def on_device(fn: Partial, key: PRNGKeyArray, first: jax.Array, chunks: jax.Array) -> list:
        first += lax.axis_index("replications") * chunks * chunk

        def fill(i: jax.Array, buffers: list) -> list:
            numbers = first + i * chunk + jnp.arange(chunk)
            keys = jax.vmap(jax.random.fold_in, (None, 0))(key, numbers)
            outputs = jax.tree.leaves(jax.vmap(_call, (None, 0))(fn, keys))
            return [buffer.at[0, i].set(x) for buffer, x in zip(buffers, outputs, strict=True)]

        leaves = jax.tree.leaves(_call.eval_shape(fn, key))
        empty = [jnp.zeros((1, capacity, chunk, *leaf.shape), leaf.dtype) for leaf in leaves]
        return lax.fori_loop(0, chunks, fill, empty)

    whole, split = PartitionSpec(), PartitionSpec("replications")
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=whole, out_specs=split, check_vma=False)
    return sharded(*arguments)


_brief_batch = compiled(_batch, static_argnums=(0, 1, 2), out_shardings=PartitionSpec())
_long_batch = jax.jit(_batch, static_argnums=(0, 1, 2), out_shardings=PartitionSpec())
