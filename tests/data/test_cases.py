"""The shared folder of small files, each shaped like a real one that is easy to misread."""

import json

import numpy as np
import pytest

import jaxterm as jt
from tests.cases import quietly
from tests.conftest import DATA
from tests.data.tables import first_advice, read_warned

EXPECTED = DATA / "cases" / "expected.json"
CASES = json.loads(EXPECTED.read_text("utf-8")) if EXPECTED.exists() else {}
# These are refused, and the message must offer the option.
ADVICE = {
    "prices-as-yields-a.csv": ("look like prices.*compounding='price'", {"compounding": "price"}),
    "grouped-header-a.xlsx": (r"columns='Federal \*' or 'State \*'", {"columns": "Federal *"}),
}


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_the_right_panel(data, name):
    path, right = data / "cases" / name, CASES[name]
    message, options = ADVICE.get(name, (None, {}))
    if message:
        with pytest.raises(jt.InputError, match=message):
            jt.read_yields(path)
    panel = quietly(jt.read_yields, path, **options)
    assert panel.dates.strftime("%Y-%m-%d").tolist() == right["dates"]
    if right["maturities"]:
        np.testing.assert_allclose(panel.maturities, right["maturities"])
        assert panel.kind == right["kind"]
    if right["yields"]:
        np.testing.assert_allclose(panel.yields, np.array(right["yields"], float), atol=1e-10)


SECOND = DATA / "cases-2" / "expected.json"
SECOND_CASES = json.loads(SECOND.read_text("utf-8")) if SECOND.exists() else {}


@pytest.mark.parametrize("name", SECOND_CASES)
def test_each_further_case_is_right_or_its_first_advice_makes_it_so(data, name):
    path, right = data / "cases-2" / name, SECOND_CASES[name]
    try:
        panel, messages = read_warned(path)
    except jt.InputError as error:
        panel, messages = None, [str(error)]
    if not right["dates"]:
        assert panel is None
        assert right["cure"] in messages[0]
        return
    if panel is None or any("(the command:" in x and "calendar" not in x for x in messages):
        assert right.get("cure", "columns=") in messages[0]
        panel = quietly(jt.read_yields, path, **first_advice(messages[0]))
    assert panel.dates.strftime("%Y-%m-%d").tolist() == right["dates"]
    np.testing.assert_allclose(panel.yields, right["yields"], atol=1e-10)
    if right["maturities"]:
        np.testing.assert_allclose(panel.maturities, right["maturities"])
    assert right["kind"] in (None, panel.kind)
