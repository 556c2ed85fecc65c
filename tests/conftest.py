"""Settings for every test: strict broadcasting, seeded property tests and the shared data."""

import gc
import logging
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import jax
import pytest
from hypothesis import settings

import jaxterm  # noqa: F401  (must set its XLA flag before JAX starts)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("JAXTERM_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))

QUICK_TO_COMPILE = [
    "--xla_backend_optimization_level=1",
    "--xla_cpu_parallel_codegen_split_count=1",
]
if jax.lib.__version__.startswith("0.10."):
    QUICK_TO_COMPILE.append("--xla_cpu_use_fusion_emitters=false")


def pytest_configure(config):
    """Compiled programs go to a scratch folder, which the workers and their children share."""
    gc.set_threshold(100_000)  # Tracing makes many objects, which the collector would scan in vain.
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["XDG_CACHE_HOME"] = folder.name
        os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
        os.environ["XLA_FLAGS"] = " ".join([os.environ.get("XLA_FLAGS", ""), *QUICK_TO_COMPILE])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    listed = tuple(Path(__file__).with_name("exhaustive.txt").read_text("utf-8").splitlines())
    for item in items:
        long = item.get_closest_marker("slow") or item.get_closest_marker("experiments")
        if long and item.nodeid.startswith(listed):
            item.add_marker("exhaustive")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Most tests only wait for the compiler, so only the marked ones have their code optimised."""
    plain = item.get_closest_marker("optimised") is None
    jax.config.update("jax_disable_most_optimizations", plain)
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(int(plain))


@pytest.fixture
def compiles(caplog):
    """Whether a call compiles anything."""

    def watch(function, *arguments, **options):
        caplog.clear()
        with jax.log_compiles(), caplog.at_level(logging.WARNING):
            function(*arguments, **options)
        return any("Compiling" in record.message for record in caplog.records)

    return watch


@pytest.fixture(scope="session")
def data():
    """The folder of real yield files, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the folder of real yield files is absent")
    return DATA


@pytest.fixture
def full_disk():
    """A context in which a write fails once its file has that many bytes."""
    resource = pytest.importorskip("resource")

    @contextmanager
    def limited(size):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return limited
