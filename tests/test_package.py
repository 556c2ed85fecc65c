import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import jaxterm as jt
from jaxterm._settings import with_loop_threshold
from jaxterm.models.catalogue import FAMILIES

PACKAGE = Path(jt.__file__).parent
LAYERS = [
    "cli", "report", "results", "analysis", "models", "io", "data", "inference", "filters",
    "parameters", "numerics", "_process", "errors", "_settings",
]  # fmt: skip


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-3])
def test_imports_run_one_way(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for name in imports(path):
            root, _, rest = name.partition(".")
            if root == "jaxterm" and rest:
                assert rest.split(".")[0] in LAYERS[LAYERS.index(layer) :], (path, name)
            assert root != "matplotlib" or layer == "report", path
            assert root != "jax" or layer not in ("data", "io"), path


def test_only_a_family_imports_its_own_modules():
    """So nothing outside can ask which class a model is."""
    families = tuple(f"{family.__name__}." for family in FAMILIES)
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "_public.py"}:
        own = f"jaxterm.models.{path.parent.name}."
        assert all(x.startswith(own) for x in imports(path) if x.startswith(families)), path


def test_experiments_use_the_public_names_only():
    scripts = list((Path(__file__).parents[1] / "experiments").rglob("*.py"))
    assert scripts
    assert not [name for path in scripts for name in imports(path) if name.startswith("jaxterm.")]


def test_no_private_part_of_jax_is_used():
    assert not [path for path in PACKAGE.rglob("*.py") if "jax._" in path.read_text("utf-8")]


def printed(code, **settings):
    env = {k: v for k, v in os.environ.items() if k not in ("JAX_ENABLE_X64", "XLA_FLAGS")}
    return subprocess.check_output([sys.executable, "-c", code], env=env | settings, text=True)


PRECISIONS = """
import importlib.util, os
{imports}
show = lambda: print(jax.dtypes.canonicalize_dtype(float))
show()
jax.config.update("jax_enable_x64", False)
jaxterm.fit
show()
print(os.environ.get("JAX_ENABLE_X64"))
"""


@pytest.mark.parametrize(
    ("imports", "setting", "first"),
    [
        ("import jaxterm; importlib.util.find_spec('jax'); import jax.numpy", None, "float64"),
        ("import jax; jax.config.update('jax_enable_x64', False); import jaxterm", None, "float64"),
        ("import jaxterm, jax", "0", "float32"),
    ],
)
def test_the_import_turns_float64_on_and_a_later_choice_sticks(imports, setting, first):
    settings = {"JAX_ENABLE_X64": setting} if setting else {}
    found = printed(PRECISIONS.format(imports=imports), **settings)
    assert found.split() == [first, "float32", str(setting)]


FLAGS = """
import os, sys
before, finders = dict(os.environ), list(sys.meta_path)
import jaxterm as jt
assert dict(os.environ) == before
os.environ["XLA_FLAGS"] = own = "--xla_force_host_platform_device_count=2"
import jax, numpy as np
assert all(finder in finders or "jaxterm" not in repr(finder) for finder in sys.meta_path)
jax.numpy.ones(3).sum()
assert os.environ["XLA_FLAGS"] == own and jax.device_count() == 2
law = jt.Gaussian(np.zeros(3), np.eye(3))
ssm = jt.StateSpace(law, np.eye(3), law, np.ones((5, 3)), 1.0)
program = jax.jit(jt.kalman_filter).lower(ssm, np.ones((50, 5))).compile()
print("xla_cpu_small_call" in program.as_text())
"""


def test_the_xla_flag_leaves_the_environment_and_still_holds_for_a_users_jit():
    assert printed(FLAGS) == "True\n"


def test_a_users_xla_flags_are_kept():
    own = "--xla_dump_to=out --xla_backend_extra_options=a=1"
    merged = with_loop_threshold(own)
    assert merged.startswith("--xla_dump_to=out --xla_backend_extra_options=xla_cpu_small")
    assert merged.endswith(",a=1")
    assert with_loop_threshold(merged) == merged


FORK = """
import multiprocessing, jax
{before}
def work():
    import jaxterm as jt
    try:
        return jt.fit(jt.Vasicek(1), jt.example_yields(), starts=1).converged
    except jt.InputError as error:
        return str(error)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work).get(100))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks are Linux's habit")
@pytest.mark.parametrize(
    ("before", "outcome"),
    [
        ("import jaxterm; jax.numpy.ones(3).sum()", "spawn"),
        ("jax.numpy.ones(3).sum()", "spawn"),
        ("import jaxterm", "True"),
    ],
)
def test_a_forked_worker_raises_if_jax_had_started(before, outcome):
    command = [sys.executable, "-W", "ignore", "-c", FORK.format(before=before)]
    assert outcome in subprocess.check_output(command, text=True)
