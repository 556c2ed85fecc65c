import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxterm as jt

SCRIPT = """
import sys
import jax, jaxterm as jt, numpy as np
if len(sys.argv) > 2:
    address, rank = sys.argv[2], int(sys.argv[3])
    jax.distributed.initialize(address, 2, rank, coordinator_bind_address=address)
np.save(sys.argv[1], jt.replicate(lambda key: jax.random.normal(key, (2,)), 5, 101, chunk_size=4))
if len(sys.argv) > 2:
    given = dict(mean_reversion=1, volatility=0.01, risk_price=0, mean_rate=0.05, noise_sd=0.001)
    panel = jt.YieldPanel.empty(9, [1]).with_yields(np.full((9, 1), 0.02 + 0.1 * rank))
    drawn = jt.fit(jt.Vasicek(1), panel, fixed=given).scenarios(0, 500, 1)
    assert np.abs(drawn - panel.yields[0, 0]).max(axis=None) < 0.03, "another process's paths"
print("devices", jax.device_count())
"""


def draw(key):
    return {"pair": jax.random.normal(key, (2,)), "coin": jax.random.bernoulli(key)}


def one_by_one(count):
    keys = [jax.random.fold_in(jax.random.key(5), i) for i in range(count)]
    return np.array([draw(key)["pair"] for key in keys])


@pytest.mark.parametrize(("count", "chunk"), [(1, None), (101, None), (101, 1), (101, 7), (5, 64)])
def test_results_depend_on_the_key_alone(count, chunk):
    found = jt.replicate(draw, jax.random.key(5), count, chunk)
    assert found["coin"].dtype == bool
    np.testing.assert_allclose(found["pair"], one_by_one(count), rtol=1e-14)


def test_a_key_may_be_passed_as_an_argument():
    other = jax.random.key(1)
    both = jax.tree_util.Partial(lambda a, b: draw(a)["pair"] + draw(b)["pair"], other)
    expected = one_by_one(3) + np.asarray(draw(other)["pair"])[None]
    np.testing.assert_allclose(jt.replicate(both, 5, 3), expected, rtol=1e-14)


def test_the_users_own_mesh_changes_nothing():
    with jax.set_mesh(jax.make_mesh((1,), ("own",), (jax.sharding.AxisType.Explicit,))):
        found = jt.replicate(draw, 5, 3)
    np.testing.assert_allclose(found["pair"], one_by_one(3), rtol=1e-14)


@pytest.mark.parametrize("generator", ["rbg", "unsafe_rbg"])
def test_an_rbg_key_gives_the_draws_of_a_loop(generator):
    with jax.default_prng_impl(generator):
        for key, chunk in [(5, None), (jax.random.key(5), 3), (jax.random.PRNGKey(5), 64)]:
            found = jt.replicate(draw, key, 7, chunk)
            np.testing.assert_allclose(found["pair"], one_by_one(7), rtol=1e-14)


def test_a_function_that_returns_a_key_is_refused():
    with pytest.raises(jt.InputError, match="key_data"):
        jt.replicate(lambda key: key, 0, 3)


def test_a_second_call_traces_nothing():
    traces = []

    def counted(key):
        traces.append(key)
        return draw(key)

    jt.replicate(counted, 0, 50)
    before = len(traces)
    jt.replicate(counted, 1, 5000)
    assert len(traces) == before


def test_the_progress_bar_goes_to_standard_error(capsys):
    jt.replicate(draw, 0, 10, progress=True)
    out, error = capsys.readouterr()
    assert (out, "Replicating" in error) == ("", True)


def test_three_devices_give_the_same_result(tmp_path):
    command = [sys.executable, "-c", SCRIPT, tmp_path / "found.npy"]
    assert b"devices 3" in subprocess.check_output(
        command, env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    )
    np.testing.assert_allclose(np.load(tmp_path / "found.npy"), one_by_one(101), rtol=1e-14)


@pytest.mark.slow
def test_two_processes_share_a_replication_and_nothing_else(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    commands = [
        [sys.executable, "-c", SCRIPT, tmp_path / f"{i}.npy", address, str(i)] for i in (0, 1)
    ]
    processes = [subprocess.Popen(command, env=env, stdout=subprocess.PIPE) for command in commands]
    try:
        assert all(b"devices 2" in process.communicate(timeout=120)[0] for process in processes)
    finally:
        for process in processes:
            process.kill()
    for i in (0, 1):
        np.testing.assert_allclose(np.load(tmp_path / f"{i}.npy"), one_by_one(101), rtol=1e-14)


@pytest.mark.parametrize(
    "setting", [lambda: jax.enable_x64(False), lambda: jax.threefry_partitionable(False)]
)
def test_the_threads_have_the_callers_settings(setting):
    with setting():
        np.testing.assert_allclose(jt.replicate(draw, 5, 200)["pair"], one_by_one(200), rtol=1e-5)
