"""Nominal yields, real yields and breakeven rates: telling them apart, and picking one."""

import numpy as np
import pytest

import jaxterm as jt
from tests.data.tables import CURVE, DATES, assert_curve, first_advice, read, read_warned, table
from tests.data.test_containers import zipped
from tests.data.test_reading import workbook

REAL = np.array([[1.31, 1.52, 1.77], [1.35, 1.54, 1.82], [1.27, 1.49, 1.76], [1.38, 1.6, 1.81]])
BREAKEVEN = CURVE - REAL
VALUES = {"nominal": CURVE, "real": REAL, "inflation": BREAKEVEN}
PLAIN = "date,2Y,5Y,10Y"


def codes(*prefixes):
    return ",".join(f"{prefix}{years:02}" for prefix in prefixes for years in (2, 5, 10))


BOARD = table(
    '"Note: staff estimates. Breakeven rates hold premia, and compare TIPS with nominal bonds."\n\n'
    "Series,Compounding Convention,Mnemonic(s)\nTIPS Yields\n"
    "Zero-coupon,Continuously Compounded,TIPSYXX\nPar,Coupon-Equivalent,TIPSPYXX\n"
    "Inflation Compensation\nZero-coupon,Continuously Compounded,BKEVENXX\n\n"
    f"Date,{codes('BKEVEN', 'BKEVENF', 'BKEVENPY', 'TIPSF', 'TIPSPY', 'TIPSY')},"
    "BKEVEN1F4,BKEVEN5F05,TIPS1F04,TIPS5F5,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2",
    *(BREAKEVEN + 0.3, BREAKEVEN + 0.02, REAL + 0.3, REAL + 0.02, REAL),
    np.tile([3.1, 3.2, 2.1, 2.2, 2, -1, 0, 0, 3, 9], (4, 1)),
    values=BREAKEVEN,
)
H15 = table(f"date,DGS2,DGS5,DGS10,{codes('DFII')}", REAL)
GILT_LABELS = ("30M", "5Y", "10Y")


def gilts(words, values, dates=DATES):
    """A workbook in the Bank of England's layout, whose first date lacks the shortest maturity."""

    def sheet(title, years, values):
        rows = [[day, *row] for day, row in zip(dates, values.tolist(), strict=True)]
        rows[0][1] = None
        return [[None, title], [], ["Maturity"], ["years:", *years], ["#VALUE!"], *rows]

    sheets = {
        "info": [["Yield curve data"], ["The nominal curve now runs to 40 years."]],
        "1. fwds, short end": sheet(f"UK {words} forward curve", [2.5, 5], values[:, :2] + 0.4),
        "2. fwd curve": sheet(f"UK {words} forward curve", [2.5, 5, 10], values + 0.4),
        "3. spot, short end": sheet(f"UK {words} spot curve, short end", [2.5, 5], values[:, :2]),
        "4. spot curve": sheet(f"UK {words} spot curve", [2.5, 5, 10], values),
    }
    return workbook(**sheets)


BOOKS = {
    "nominal": gilts("nominal", CURVE),
    "real": gilts("implied real", REAL),
    "inflation": gilts("implied inflation", BREAKEVEN),
}
ARCHIVE = {f"GLC {x.title()} daily data current month.xlsx": book for x, book in BOOKS.items()}
ARCHIVE["OIS daily data current month.xlsx"] = gilts("OIS", CURVE - 0.2)


def assert_gilts(panel, curve):
    expected = VALUES[curve].copy()
    expected[0, 0] = np.nan
    assert_curve(panel, GILT_LABELS, expected)
    assert (panel.source.curve, panel.kind) == (curve, "zero")


def rows(header, values=CURVE):
    return [line.split(",") for line in table(header, values=values).splitlines()]


@pytest.mark.parametrize(
    ("header", "curve"),
    [
        (PLAIN, None),
        (f"date,{codes('SVENY')}", "nominal"),
        ("date,DGS2,DGS5,DGS10", "nominal"),
        ("date,nominal 2Y,nominal 5Y,nominal 10Y", "nominal"),
        (f"Nominal zero yields\n{PLAIN}", "nominal"),
        (f"Real yields\ndate,{codes('SVENY')}", "nominal"),
        (f"date,{codes('TIPSY')}", "real"),
        (f"date,{codes('DFII')}", "real"),
        ("date,real_2y,real_5y,real_10y", "real"),
        (f"Daily Treasury Par Real Yield Curve Rates\n{PLAIN}", "real"),
        (f"Index-linked gilts (percent)\nSource: a bank\n{PLAIN}", "real"),
        (f"date,{codes('BKEVEN')}", "inflation"),
        ("date,2Y breakeven,5Y breakeven,10Y breakeven", "inflation"),
        (f"Implied inflation spot curve\n{PLAIN}", "inflation"),
        ("Breakeven inflation curve\nyears,2,5,10", "inflation"),
    ],
)
def test_codes_headers_and_titles_say_the_curve(header, curve):
    panel = read(table(header))
    assert_curve(panel)
    assert panel.source.curve == curve
    assert any("with_real_yields" in x for x in panel.notes) == (curve in ("real", "inflation"))


@pytest.mark.parametrize(
    "preamble",
    [
        "Real-time yields", "Real yields are in another file", "For real yields see table 2",
        "Zero yields (excluding TIPS)", "Zero yields (TIPS excluded)", "Real yields: table B",
        "Zero yields\nSee also\nReal yields", "Brazilian real yield curve", "Real estate yields",
        "Overnight indexed swap rates", "Nominal and real yields", "Note: real yields",
        "Yields in a time of high inflation", "Real yields available on request",
    ],
)  # fmt: skip
def test_a_mention_in_passing_says_nothing(preamble):
    panel = read(table(f"{preamble}\n{PLAIN}"))
    assert_curve(panel)
    assert panel.source.curve is None


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("gsw_tips_zero.csv", "real"),
        ("GLC Real daily data_2016 to 2024.csv", "real"),
        ("uk_nominal.csv", "nominal"),
        ("breakevens.csv", "inflation"),
        ("real_data.csv", None),
        ("real-time.csv", None),
        ("yields_ex_tips.csv", None),
        ("yields_and_inflation.csv", None),
        ("montreal.csv", None),
        ("real/yields.csv", None),
    ],
)
def test_the_name_of_a_file_says_the_curve(tmp_path, name, curve):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_text(table(PLAIN))
    assert jt.read_yields(path).source.curve == curve
    assert jt.read_yields(path, maturities=[5]).source.curve == curve


def test_a_name_does_not_count_where_some_headers_or_sheets_single_out_its_curve(tmp_path):
    (tmp_path / "tips.csv").write_text(table(f"{PLAIN},TIPS 2Y,TIPS 5Y,TIPS 10Y", REAL))
    (tmp_path / "tips.xlsx").write_bytes(workbook(zero=rows(PLAIN), tips=rows(PLAIN, REAL)))
    for path in tmp_path.iterdir():
        panel, _ = read_warned(path)
        assert_curve(panel)
        assert panel.source.curve is None
        assert_curve(read(path, curve="real"), percent=REAL)
        with pytest.raises(jt.InputError, match="holds real yields, not breakeven"):
            read(path, curve="inflation")


def test_a_sheet_of_notes_says_the_curve_only_in_a_caption():
    for line, curve in [("UK real yield curve data", "real"), ("Real yields are elsewhere", None)]:
        assert read(workbook(info=[[line]], data=rows(PLAIN))).source.curve == curve


def test_a_series_with_no_maturity_is_no_curve():
    assert read(table("date,real rate", values=CURVE[:, 0])).source.curve is None


@pytest.mark.parametrize(("letter", "curve"), [("N", "nominal"), ("R", "real"), ("I", "inflation")])
def test_the_bank_of_englands_codes_are_picked_or_read_alone(letter, curve):
    headers = {x: ",".join(f"IUD{term}{x}ZC" for term in "SML") for x in "NRI"}
    alone = read(table(f"date,{headers[letter]}", values=VALUES[curve]))
    picked = read(table(",".join(["date", *headers.values()]), REAL, BREAKEVEN), curve=curve)
    for panel in (alone, picked):
        assert_curve(panel, ("5Y", "10Y", "20Y"), VALUES[curve])
        assert panel.source.curve == curve


def test_the_boards_file_gives_real_zero_yields_and_on_request_breakevens():
    panel, _ = read_warned(BOARD)
    assert_curve(panel, percent=REAL)
    assert panel.source.curve == "real"
    assert any("curve='inflation'" in note for note in panel.notes)
    for options in ({"curve": "inflation"}, {"columns": "BKEVEN??"}):
        panel = read(BOARD, **options)
        assert_curve(panel, percent=BREAKEVEN)
        assert (panel.source.curve, panel.kind) == ("inflation", "zero")
    assert_curve(read(BOARD, curve="real"), percent=REAL)
    assert_curve(read(BOARD, curve="inflation", kind="par"), percent=BREAKEVEN + 0.02)


def test_the_boards_parameters_build_real_yields_and_never_breakevens():
    panel, _ = read_warned(BOARD, maturities=[3], curve="real")
    np.testing.assert_allclose(panel.yields, (2 - (1 - np.exp(-1))) / 100)
    assert panel.source.curve == "real"
    panel = read(BOARD, maturities=[5], curve="inflation")
    assert_curve(panel, ["5Y"], BREAKEVEN[:, 1:2])
    with pytest.raises(jt.InputError, match="3Y"):
        read(BOARD, maturities=[3], curve="inflation")


@pytest.mark.parametrize("curve", ["nominal", "real"])
def test_either_curve_of_h15_is_picked(curve):
    panel = read(H15, curve=curve)
    assert_curve(panel, percent=VALUES[curve])
    assert (panel.source.curve, panel.kind) == (curve, "par")
    assert_curve(read_warned(H15)[0])


@pytest.mark.parametrize("curve", BOOKS)
def test_a_gilt_workbook_is_read_alone_or_picked_from_the_archive(curve):
    assert_gilts(read(BOOKS[curve]), curve)
    assert_gilts(read(zipped(ARCHIVE), curve=curve), curve)
    assert_gilts(read(zipped(ARCHIVE), curve=curve, sheet="GLC*spot curve"), curve)
    numbered = {f"{i}.xlsx": book for i, book in enumerate(BOOKS.values())}
    assert_gilts(read(zipped(numbered), curve=curve), curve)


def test_the_archive_gives_nominal_gilts_by_default():
    assert_gilts(read(zipped(ARCHIVE)), "nominal")


@pytest.mark.parametrize("curve", ["real", "inflation"])
def test_the_advice_joins_an_archive_of_periods(curve):
    later = [day.replace("2023", "2024") for day in DATES]
    archive = zipped({
        f"GLC {curve.title()} daily data_2023.xlsx": BOOKS[curve],
        f"GLC {curve.title()} daily data_2024.xlsx": gilts(f"implied {curve}", REAL + 1, later),
    })  # fmt: skip
    with pytest.raises(jt.InputError, match="cover different dates") as caught:
        read(archive)
    panel, _ = read_warned(archive, **first_advice(caught.value))
    np.testing.assert_allclose(panel.yields[[1, -1]], [VALUES[curve][1] / 100, (REAL[3] + 1) / 100])
    assert panel.source.curve == curve


@pytest.mark.parametrize("curve", VALUES)
def test_the_option_states_what_a_silent_file_holds(curve):
    panel = read(table(PLAIN), curve=curve)
    assert_curve(panel)
    assert panel.source.curve == curve


@pytest.mark.parametrize(
    ("content", "curve", "message"),
    [
        (BOARD, "nominal", "holds real yields and breakeven inflation rates, not nominal"),
        (H15, "inflation", "holds nominal yields and real yields, not breakeven"),
        (BOOKS["nominal"], "real", "holds nominal yields, not real.*curve='nominal'"),
        (BOOKS["inflation"], "real", "holds breakeven inflation rates, not real"),
        (zipped({x: y for x, y in ARCHIVE.items() if "Real" not in x}), "real", "not real"),
        (table(PLAIN), "tips", "'nominal', 'real'"),
    ],
    ids=range(6),
)
def test_a_curve_that_the_file_lacks_is_refused(content, curve, message):
    with pytest.raises(jt.InputError, match=message):
        read(content, curve=curve)


def test_named_columns_overrule_a_mislabelled_file_with_a_warning():
    with pytest.warns(jt.ResultWarning, match="as asked, but the file says that they are real"):
        panel = read(table(f"Real yields\n{PLAIN}"), curve="nominal", columns="*")
    assert panel.source.curve == "nominal"


def test_real_and_nominal_files_are_not_joined_in_silence(tmp_path):
    nominal, real, long = (tmp_path / f"{x}.csv" for x in "abc")
    nominal.write_text(table(f"date,{codes('SVENY')}"))
    real.write_text(table(f"date,{codes('TIPSY')}", values=REAL))
    long.write_text(table("date,TIPSY20", values=CURVE[:, 2]))
    with pytest.raises(jt.InputError, match="cannot hold nominal yields.*a.csv.*with real yields"):
        jt.read_yields([nominal, real])
    with pytest.warns(jt.ResultWarning, match="mixes nominal yields.*with real yields.*c.csv"):
        assert jt.read_yields([nominal, long]).source.curve is None


def test_breakevens_are_taken_off_nominal_yields_and_a_swap_of_the_curves_warns():
    nominal = read(table(f"date,{codes('SVENY')}"))
    both = nominal.with_real_yields(read(BOARD, curve="inflation"))
    np.testing.assert_allclose(both.real_yields, REAL / 100)
    with pytest.warns(jt.ResultWarning, match="given as real"):
        nominal.with_real_yields(nominal)
    assert any("given as nominal" in x for x in read(BOARD, curve="real").cautions())


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("gsw_tips_zero_month_end.csv", "real"),
        ("downloads/boe_GLC_Nominal_daily_current_month.xlsx", "nominal"),
        ("downloads/fed_feds200628.csv", "nominal"),
        ("downloads/fed_FRB_H15.csv", "nominal"),
        ("downloads/liuwu_LW_monthly.xlsx", None),
    ],
)
def test_published_files_say_their_curve(data, name, curve):
    assert read_warned(data / name)[0].source.curve == curve
