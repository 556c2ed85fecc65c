"""The deliberate faults still apply to the source, and the joint-distribution test catches them."""

import pytest

from tests.gibbs.breaks import BREAKS, ROOT, score
from tests.gibbs.joint import LIMIT

CHEAP = [("normal", "mean"), ("single-move", "noise"), ("short-rate", "single_dates")]


@pytest.mark.parametrize("fault", BREAKS, ids=lambda fault: fault.about)
def test_a_break_finds_the_code_that_it_replaces(fault):
    assert (ROOT / "jaxterm" / fault.file).read_text("utf-8").count(fault.right) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "block"), CHEAP)
def test_a_break_is_caught(sampler, block):
    (fault,) = (x for x in BREAKS if (x.sampler, x.block) == (sampler, block))
    assert score(fault) > LIMIT
