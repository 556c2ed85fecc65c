import os
import subprocess
import sys
import warnings
import zlib

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

import jaxterm as jt
from jaxterm.numerics import disk_cache, programs

SCRIPT = """
import jax, jaxterm as jt, numpy as np
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("hits")))
{before}
law = jt.Gaussian(np.zeros(1), np.eye(1))
ssm = jt.StateSpace(law, np.eye(1), law, np.eye(1), 1.0)
jt.kalman_filter(ssm, np.ones((9, 1)))
{after}
print(any(hits))
"""


@pytest.fixture
def found_in_cache(tmp_path):
    def run(before="", after="", **settings):
        command = [sys.executable, "-W", "error", "-c", SCRIPT.format(before=before, after=after)]
        env = os.environ | {"XDG_CACHE_HOME": str(tmp_path)} | settings
        return subprocess.check_output(command, env=env, text=True, cwd=tmp_path) == "True\n"

    return run


EVERYTHING = {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}


def entries(folder):
    return sorted(folder.glob("*-cache"))


@pytest.mark.slow
def test_a_second_process_finds_the_program_and_damage_is_mended(found_in_cache, tmp_path):
    assert not found_in_cache(**EVERYTHING)
    for path in entries(tmp_path / "jaxterm"):
        path.write_bytes(path.read_bytes()[:-10])
    assert not found_in_cache(**EVERYTHING)
    assert found_in_cache(**EVERYTHING)


def test_the_cache_can_be_turned_off(found_in_cache, tmp_path):
    found_in_cache(JAX_ENABLE_COMPILATION_CACHE="0", **EVERYTHING)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def configure(tmp_path, monkeypatch):
    """Caches every program under `tmp_path`. Gives a way to change JAX's settings for one test."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    original = {}

    def update(name, value):
        original.setdefault(name, jax.config.values[name])
        jax.config.update(name, value)

    programs.prepare_process()
    update("jax_persistent_cache_min_compile_time_secs", 0.0)
    yield update
    for name, value in original.items():
        jax.config.update(name, value)
    reset_cache()


def compile_anew(number):
    """A user's own program, which differs for each number."""
    assert float(jax.jit(lambda x: x + number)(np.zeros(()))) == number


def test_a_users_own_folder_wins_even_if_named_late(configure, tmp_path):
    settings, filters = dict(jax.config.values), list(warnings.filters)
    compile_anew(1)
    assert (dict(jax.config.values), warnings.filters) == (settings, filters)
    configure("jax_compilation_cache_dir", str(tmp_path / "late"))
    compile_anew(2)
    assert [len(entries(tmp_path / name)) for name in ("jaxterm", "late")] == [1, 1]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
@pytest.mark.usefixtures("configure")
@pytest.mark.parametrize(("mode", "count"), [(0o755, 1), (0o770, 0), (0o707, 0)])
def test_a_folder_that_others_can_write_is_not_used(mode, count, tmp_path):
    (folder := tmp_path / "jaxterm").mkdir()
    folder.chmod(mode)
    compile_anew(1)
    assert len(entries(folder)) == count


def test_a_users_size_limit_is_kept(configure, tmp_path):
    compile_anew(1)
    size = entries(tmp_path / "jaxterm")[0].stat().st_size
    configure("jax_compilation_cache_max_size", int(2.5 * size))
    for number in (2, 3, 4):
        compile_anew(number)
    assert len(entries(tmp_path / "jaxterm")) == 2


@pytest.mark.usefixtures("configure")
def test_a_full_disk_fails_nothing_and_leaves_nothing(tmp_path, full_disk):
    with full_disk(100):
        compile_anew(1)
    assert not entries(tmp_path / "jaxterm")
    compile_anew(1)
    assert len(entries(tmp_path / "jaxterm")) == 1


def test_damaged_programs_go_and_then_the_longest_unused(tmp_path):
    program = zlib.compress(bytes(100))
    for name, used in zip("abcd", (9, 1, 2, 3), strict=True):
        (tmp_path / f"{name}-cache").write_bytes(program)
        os.utime(tmp_path / f"{name}-cache", (used, 0))
    for name, damaged in zip("efg", (b"", program[:-1], b"text"), strict=True):
        (tmp_path / f"{name}-cache").write_bytes(damaged)
    disk_cache.tidy(tmp_path, 3 * len(program))
    assert [path.name[0] for path in entries(tmp_path)] == ["a", "c", "d"]


def test_only_our_own_programs_are_cleared(monkeypatch):
    traces, law = [], jt.Gaussian(np.zeros(1), np.eye(1))
    ssm, y = jt.StateSpace(law, np.eye(1), law, np.eye(1), 1.0), np.ones((3, 1))

    def own(y):
        traces.append("own")
        return jt.kalman_filter(ssm, y).log_likelihood

    def ours(key):
        traces.append("ours")
        return jax.random.bits(key)

    jitted = jax.jit(own)
    for limit in (10**9, 0):
        monkeypatch.setattr(programs, "MOST_PROGRAMS", limit)
        compile_anew(1)
        jt.replicate(ours, 0, 1)
        compiled = programs._MONITOR.compiled
        jitted(y)
    assert programs._MONITOR.compiled == compiled
    assert traces[traces.index("own") + 1 :] == traces[: traces.index("own")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts mappings")
@pytest.mark.slow
def test_programs_are_freed_whatever_varies(monkeypatch):
    law, counts = jt.Gaussian(np.zeros(1), np.eye(1)), []
    jax.clear_caches()
    monkeypatch.setattr(programs, "MOST_MAPPINGS", 100)
    monkeypatch.setattr(programs._MONITOR, "mappings", start := programs._mappings())
    for width in range(2, 16):
        ssm = jt.StateSpace(law, np.eye(1), law, np.ones((width, 1)), 1.0)
        jt.kalman_filter(ssm, np.ones((width, width)))
        counts.append(programs._mappings() - start)
    assert np.diff(counts).min() < 0
    assert max(counts) < 400
