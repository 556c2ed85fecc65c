"""Settings for every test: strict broadcasting, seeded property tests and the shared data."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

import jaxterm  # noqa: F401  (must set its XLA flag before JAX starts)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("JAXTERM_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real yield files, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the folder of real yield files is absent")
    return DATA


@pytest.fixture(scope="module", autouse=True)
def _free_compiled_programs():
    """Each compiled program holds memory maps, of which a process may have only so many."""
    yield
    import jax

    jax.clear_caches()
