import jax
import pytest

from jaxterm.numerics.entry_points import PROMOTION


@pytest.fixture(autouse=True)
def _no_silent_broadcasting(monkeypatch):
    monkeypatch.setitem(PROMOTION, jax.numpy_rank_promotion, "raise")
    with jax.numpy_rank_promotion("raise"):
        yield
