"""Timing on a machine whose speed drifts."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

# getrusage would give the parent's peak, which a child inherits. Only Linux has this file.
_PEAK = """
import pathlib, re
status = pathlib.Path("/proc/self/status")
peak = re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else "nan"
print(float(peak) / 1e3)
"""


def seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = jax.block_until_ready(call())
    return time.perf_counter() - start, result


def fastest(calls: dict[str, Callable[[], Any]], rounds: int = 7) -> dict[str, float]:
    """Each call's best time. They take turns, so that a slow spell hits all alike."""
    for call in calls.values():
        seconds(call)
    repeats = {name: int(np.clip(0.03 / seconds(call)[0], 1, 100)) for name, call in calls.items()}
    best = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            best[name] = min(best[name], *(seconds(call)[0] for _ in range(repeats[name])))
    return best


@contextmanager
def fresh() -> Iterator[dict[str, str]]:
    """The environment of a process with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        env = {k: v for k, v in os.environ.items() if "COMPILATION_CACHE" not in k}
        yield env | {"XDG_CACHE_HOME": folder}


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def in_new_process(code: str, env: dict[str, str] | None = None) -> Process:
    """Run the code in a fresh Python process that can import the benchmarks."""
    command, folder = (
        [sys.executable, "-W", "ignore", "-c", code + _PEAK],
        Path(__file__).parents[1],
    )
    elapsed, text = seconds(
        lambda: subprocess.check_output(command, text=True, cwd=folder, env=env)
    )
    output, _, peak = text.strip().rpartition("\n")
    return Process(elapsed, float(peak), output)


def require_same(what: str, ours: Any, theirs: Any, tolerance: float) -> None:
    if not np.allclose(ours, theirs, rtol=tolerance, atol=0):
        raise SystemExit(f"{what} computes {theirs}, and jaxterm {ours}.")
