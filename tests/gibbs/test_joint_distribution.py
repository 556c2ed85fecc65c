"""`python -m tests.gibbs.breaks` shows that this test catches a fault in any one block."""

import pytest

from tests.gibbs import breaks
from tests.gibbs.blocks import SAMPLERS
from tests.gibbs.joint import LIMIT


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("name", SAMPLERS)
def test_each_block_alone_leaves_the_joint_law_unchanged(name):
    scores = SAMPLERS[name]()
    assert {block: z for block, z in scores.items() if not z < LIMIT} == {}
    assert set(scores) <= {each.block for each in breaks.BREAKS}
