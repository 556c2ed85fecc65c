"""Settings for every test: strict broadcasting, seeded property tests and the shared data."""

import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

import jaxterm  # noqa: F401  (must set its XLA flag before JAX starts)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("JAXTERM_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_configure(config):
    """Compiled programs go to a scratch folder, which the workers and their children share."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["XDG_CACHE_HOME"] = folder.name
        os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
        if config.option.markexpr in ("slow", "experiments"):
            compile_sooner(brief=config.option.markexpr == "experiments")


def compile_sooner(brief):
    """These tests mostly wait for XLA, so all their programs get the estimators' options."""
    from jaxterm.numerics.compilation import options_for

    flags = (f"--{name}={str(value).lower()}" for name, value in options_for(brief).items())
    os.environ["XLA_FLAGS"] = " ".join([os.environ["XLA_FLAGS"], *flags])


@pytest.fixture(scope="session")
def data():
    """The folder of real yield files, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the folder of real yield files is absent")
    return DATA
