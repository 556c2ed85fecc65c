"""A write that fails raises InputError, leaves the folder as it was, and can be tried again."""

from pathlib import Path

import numpy as np
import pytest

import jaxterm as jt

SAVED = Path(__file__).parent / "version_2"


@pytest.mark.parametrize("name", ["posterior.nc", "fit.json"])
def test_a_full_disk_loses_neither_the_result_nor_the_old_file(name, tmp_path, full_disk):
    result, old = jt.load(SAVED / name), tmp_path / "old"
    result.save(old)
    before = old.read_bytes()
    for room in (0, 500, len(before) // 2, len(before) - 1):
        for path in (old, tmp_path / "new"):
            with pytest.raises(jt.InputError, match="another folder"), full_disk(room):
                result.save(path)
            assert list(tmp_path.iterdir()) == [old]
            assert old.read_bytes() == before
    result.save(tmp_path / "new")
    np.testing.assert_equal(dict(jt.load(tmp_path / "new").params), dict(result.params))
