"""How a file quotes its yields: the kind, the compounding, and zeros that stand for missing."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxterm as jt
from tests.data.tables import (
    CURVE,
    assert_curve,
    first_advice,
    long_table,
    read,
    read_warned,
    table,
)

PLAIN = "date,2Y,5Y,10Y"
BUNDESBANK = "BBSIS.D.I.{}.ZI.EUR.S1311.B.A604.R{}XX.R.A.A._Z._Z.A"
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM."


def headers(pattern, counts=(2, 5, 10)):
    return ",".join(["date", *(pattern.format(count) for count in counts)])


def continuous(frequency):
    def convert(percent):
        rate = ql.InterestRate(percent / 100, ql.Actual365Fixed(), ql.Compounded, frequency)
        return 100 * rate.equivalentRate(ql.Continuous, ql.NoFrequency, 1.0).rate()

    return np.vectorize(convert)(CURVE)


@pytest.mark.parametrize(
    "header",
    [
        *map(headers, [
            "{} Yr", "{} YR", "X{}.Yr", "BC_{}YEAR", "GS{}", "DSWP{}", "SVENPY{:02}", "Swap {}Y",
            "EUR_IRS_{}Y", "OIS {}Y", "{}-year benchmark", "{}Y government bond", "Gilt {}Y",
            "BTP{}Y", "UST {}Y", "Treasury {}Y", "{}Y YTM", "{}Y par", "国债{}年", "FCMYGBAG{}D",
            "BD.CDN.{}YR.DQ.YLD", "INM.DG1{:02}.NZZCF", "DE{}YT=RR", "USGG{}YR Index",
            "DFII{}", "{}-year real constant maturity",
        ]),
        f"Government bond yields\n{PLAIN}",
        f"Interest rate swaps\n{PLAIN}",
        f"Interest Rate,,,(Unit : %)\n{PLAIN}",
        f"Interest Rate (May 2023),,,(Unit : %)\n{PLAIN}",
        "国債金利情報,,,(単位 : %)\n基準日,2年,5年,10年",
    ],
)  # fmt: skip
def test_par_yields_are_known_and_stay_as_quoted(header):
    panel = read(table(header))
    assert_curve(panel)
    assert panel.kind == "par"


@pytest.mark.parametrize(
    "header",
    [
        *map(headers, [
            "{}Y", "{} yrs", "{}yr", "SVENY{:02}", "SR_{}Y", "ZC{}00YR", "{}Y zero-coupon bond",
            "Swap zero rate {}Y", "{}Y STRIPS", "{}Y (% par an)", "{}Y zero constant maturity",
            "{} years residual maturity", "{}Y fitted bond yield",
        ]),
        "Zero-coupon yields\n" + headers("{} Yr"),
        "Spot curve\n" + headers("Gilt {}Y"),
        f"Zero yields fitted to bond prices\n{PLAIN}",
        f"Annualized continuously-compounded yields\n{PLAIN}",
        f"Prepared by the Treasury department\n{PLAIN}",
        f"Bond yields with continuous compounding\n{PLAIN}",
        f"Annual averages\n{PLAIN}\nFrequency,Annual,Annual,Annual",
        "Converted to continuous compounding\n" + headers(BUNDESBANK.format("ZST", "{:02}")),
    ],
)  # fmt: skip
def test_continuous_zero_yields_are_left_alone(header):
    panel = read(table(header))
    assert_curve(panel)
    assert panel.kind == "zero"


@pytest.mark.parametrize(
    ("header", "frequency"),
    [
        (f"Annually compounded spot rates\n{PLAIN}", 1),
        (f'"Zero rates, compounded annually"\n{PLAIN}', 1),
        (f"Compounding: annual\n{PLAIN}", 1),
        (f"Compounding,Annual\n{PLAIN}", 1),
        (f"Effective annual rates\n{PLAIN}", 1),
        (f"{PLAIN}\ncompounding,annual,annual,annual", 1),
        (headers("{}Y (annual comp.)"), 1),
        (headers(BUNDESBANK.format("ZST", "{:02}")), 1),
        (headers("Term structure of interest rates on listed Federal securities / {}.0 years"), 1),
        (f"Semi-annually compounded zero yields\n{PLAIN}", 2),
        (f"# zero yields with semiannual compounding\n{PLAIN}", 2),
        (f"Spot rates on a bond-equivalent basis\n{PLAIN}", 2),
        (headers("HQMCB{}YR"), 2),
        (f"Quarterly compounding\n{PLAIN}", 4),
        (f"Monthly compounding\n{PLAIN}", 12),
    ],
)
def test_stated_compounding_is_converted_unless_the_option_overrules_it(header, frequency):
    panel = read(table(header))
    assert_curve(panel, percent=continuous(frequency))
    assert (panel.kind, "are converted" in " ".join(panel.notes)) == ("zero", True)
    assert_curve(read(table(header), compounding="continuous"))


def test_the_option_and_a_long_tables_own_column_give_the_compounding():
    assert_curve(read(table(PLAIN), compounding="annual"), percent=continuous(1))
    assert_curve(read(table(PLAIN), compounding="semiannual"), percent=continuous(2))
    rows = ("2Y,annual,{0}", "5Y,annual,{1}", "10Y,annual,{2}")
    assert_curve(read(long_table("date,tenor,compounding,rate", *rows)), percent=continuous(1))
    with pytest.raises(jt.InputError, match="compounding must be one of"):
        read(table(PLAIN), compounding="yearly")


def test_a_title_that_names_two_conventions_warns():
    content = table(f"Either continuously compounded or annually compounded\n{PLAIN}")
    with pytest.warns(jt.ResultWarning, match="compounding="):
        assert_curve(read(content))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table(headers(BUNDESBANK.format("ZAR", "{:02}"))), {}),
        (table(headers("SEGVB{}YC")), {}),
        (table(PLAIN), {"kind": "par", "compounding": "annual"}),
    ],
)
def test_annual_coupons_are_named_since_the_default_is_two(content, options):
    with pytest.warns(jt.ResultWarning, match=r"to_zero\(coupons=1\)"):
        panel = read(content, **options)
    assert_curve(panel)
    assert panel.kind == "par"


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("date,DTB3,DTB6,DTB1YR", {}),
        ("date,TB3MS,TB6MS,TB1YR", {}),
        ("date,RIFSGFSM03_N.B,RIFSGFSM06_N.B,RIFSGFSY01_N.B", {}),
        (headers("{} WEEKS BANK DISCOUNT", (13, 26, 52)), {}),
        (headers("{}-Month Treasury Bill Secondary Market Rate", (3, 6, 12)), {}),
        ("Treasury bills on a discount basis\ndate,3M,6M,1Y", {}),
        ("date,3M,6M,1Y", {"compounding": "discount"}),
        ("date,3 Mo,6 Mo,1 Yr", {"compounding": "discount"}),
    ],
)
def test_bills_on_a_discount_basis_give_the_zero_yields_of_their_prices(header, options):
    panel, days = read(table(header), **options), np.array([91, 182, 364])
    assert panel.kind == "zero"
    np.testing.assert_allclose(np.exp(-panel.yields * days / 365), 1 - CURVE / 100 * days / 360)


def test_bills_among_par_yields_bootstrap_to_their_own_zero_yields():
    content = table("date,DTB3,DTB6,DGS10")
    mixed = read(content)
    assert (mixed.kind, mixed.yields[0, 2]) == ("par", pytest.approx(0.0503))
    bills = read_warned(content, columns="DTB*")[0]
    # A quarter of a year is not quite 91 days, which is worth a hundredth of a basis point.
    np.testing.assert_allclose(mixed.to_zero().yields[:, :2], bills.yields, atol=2e-6)
    for compounding in ("discount", "semiannual"):
        np.testing.assert_array_equal(read(content, compounding=compounding).yields, mixed.yields)


def test_bills_of_no_stated_basis_warn_and_the_advice_converts_only_them():
    content = table("date,3M T-bill,1Y bond,10Y bond")
    panel, (warning,) = read_warned(content)
    assert_curve(panel, ("3M", "1Y", "10Y"))
    right = read(table("date,DTB3,DGS1,DGS10")).yields
    np.testing.assert_array_equal(read(content, **first_advice(warning)).yields, right)


@pytest.mark.parametrize(
    ("title", "options"), [("Bills on a discount basis", {}), ("", {"compounding": "discount"})]
)
def test_a_discount_basis_stops_at_one_year(title, options):
    content = table(f"{title}\ndate,3M,6M,10Y")
    with pytest.warns(jt.ResultWarning, match="'10Y' are not converted"):
        assert read(content, **options).yields[0, 2] == pytest.approx(0.0503)
    right = read(table("date,DTB3,DTB6,DGS10")).yields
    np.testing.assert_array_equal(read(content, kind="par", **options).yields, right)


def test_kind_zero_drops_a_publishers_compounding_but_not_the_files_own():
    assert_curve(read(table(headers("DGS{}")), kind="zero"))
    stated = table(f"Bond yields with annual compounding\n{PLAIN}")
    assert_curve(read(stated, kind="zero"), percent=continuous(1))


def test_the_bank_of_englands_codes():
    assert read(table("DATE,IUDSNPY,IUDMNPY,IUDLNPY")).kind == "par"
    panel = read(table("DATE,IUMASNZC,IUMAMNZC,IUMALNZC"))
    assert_curve(panel, ("5Y", "10Y", "20Y"))
    assert panel.kind == "zero"


def monthly(**columns):
    frame = pd.DataFrame({name[1:]: values for name, values in columns.items()})
    return frame.set_index(pd.date_range("2015-01-31", periods=len(frame), freq="ME"))


@pytest.mark.parametrize("level", [0.6, 2.0, 9.0, -0.7])
@pytest.mark.parametrize(
    "cells",
    [
        np.s_[:3, 2],
        np.s_[5:, 2],
        np.s_[2:5, 1],
        np.s_[4, 0],
        np.s_[3, :],
        np.s_[:4, 1:],
        np.s_[:, 2],
    ],
)
def test_zeros_that_stand_for_missing_are_missing(cells, level):
    steps = np.array([0, 0.02, 0.05, 0.03, 0.01, 0.04, 0.06, 0.05])
    frame = monthly(_2Y=level + steps, _10Y=level + 0.1 + steps, _30Y=level + 0.2 + steps)
    frame.iloc[cells] = 0
    panel, (warning,) = read_warned(frame, units="percent")
    right = frame.where(frame != 0).to_numpy() / 100
    np.testing.assert_allclose(panel.yields, right)
    advised = read_warned(frame, units="percent", **first_advice(warning))[0]
    assert np.isfinite(advised.yields).sum() == np.isfinite(right).sum()
    np.testing.assert_allclose(read(frame, units="percent", missing="").yields, frame / 100)


@pytest.mark.parametrize(
    "frame",
    [
        monthly(_1M=[0.04, 0, 0, 0, 0.02], _10Y=[2.1, 2.2, 2.0, 1.9, 2.0]),
        monthly(_1M=[0, 0, 0], _3M=[0.02, 0.01, 0.02], _10Y=[2.1, 2.2, 2.0]),
        monthly(_1M=[0, 0, 0], _10Y=[2.1, 2.2, 2.0]),
        monthly(_1M=[1.55, 1.56, 1.45, 0], _6M=[1.6, 1.54, 1.11, 0.15]),
        monthly(_1M=[1.56, 1.45, 0, 0.1], _10Y=[1.5, 1.1, 0.9, 0.8]),
        monthly(_2Y=[-0.6, -0.55, 0, 0.6, 0.65], _10Y=[1.1, 1.2, 1.2, 1.3, 1.3]),
    ],
)
def test_real_zero_yields_stay_without_a_warning(frame):
    np.testing.assert_allclose(read(frame, units="percent").yields, frame / 100)


@pytest.mark.parametrize("stride", [1, 5, 21, 63])
def test_the_zero_yields_of_us_bills_stay(data, stride):
    frame = pd.read_csv(data / "us_cmt_daily.csv", index_col=0).dropna(how="all")
    for start in range(0, stride, 4):
        part = frame.iloc[start::stride]
        panel, warned = read_warned(part)
        assert (panel.yields == 0).sum() == (part == 0).sum().sum()
        assert not [warning for warning in warned if "Zeros" in warning]


@pytest.mark.parametrize(
    ("header", "labels", "kind", "percent"),
    [
        ("THREEFY0100.B,THREEFY0500.B,THREEFY1000.B", ("1Y", "5Y", "10Y"), "zero", CURVE),
        ("BC_1MONTH,BC_1_5MONTH,BC_2MONTH", ("1M", "1.5M", "2M"), "par", CURVE),
        ("HQMCB6MT,HQMCB1Y6M,HQMCB10YR", ("6M", "18M", "10Y"), "zero", continuous(2)),
    ],
)
def test_codes_that_spell_their_maturities_oddly(header, labels, kind, percent):
    panel = read(table(f"date,{header}"))
    assert_curve(panel, labels, percent)
    assert panel.kind == kind


@pytest.mark.parametrize("pattern", ["PY_{}Y", ECB + "PY_{}Y"])
def test_the_ecbs_par_yields_compound_continuously(pattern):
    panel, (warning,) = read_warned(table(headers(pattern), values=np.full((4, 3), 4.0)))
    assert (panel.kind, "to_zero(coupons=12)" in warning) == ("par", True)
    np.testing.assert_allclose(panel.to_zero(coupons=12).yields, 0.04, atol=1e-4)


def test_the_ecbs_yields_are_in_percent_however_low():
    low = CURVE / 37
    panel = read_warned(table(headers(ECB + "SR_{}Y"), values=low))[0]
    assert_curve(panel, percent=low)


@pytest.mark.parametrize(
    "title", ["rendoblid\nBond yields", "rendeiduebd", "rendoblim\nSpot rates"]
)
def test_the_swiss_national_banks_bond_yields_are_annual_spot_rates(title):
    rows = long_table("Date,D0,Value", "2J,{0}", "5J,{1}", "10J,{2}")
    panel = read(f"CubeId,{title}\n\n{rows}")
    assert_curve(panel, percent=100 * np.log1p(CURVE / 100))
    assert panel.kind == "zero"


def test_norges_banks_yields_are_annual_effective():
    header, labels = "TIME_PERIOD,TENOR,INSTRUMENT_TYPE,OBS_VALUE", ("3M", "6M", "1Y")
    bills = long_table(header, "3M,TBIL,{0}", "6M,TBIL,{1}", "12M,TBIL,{2}")
    assert_curve(read(bills), labels, 100 * np.log1p(CURVE / 100))
    titled = table("Treasury bills. Source: Norges Bank\ndate,3M,6M,12M")
    assert_curve(read(titled), labels, 100 * np.log1p(CURVE / 100))
    # A flat curve of effective yields is flat in any compounding, from the bills to the bonds.
    with pytest.warns(jt.ResultWarning, match="coupons=1"):
        both = read(long_table(header, "3M,TBIL,{0}", "3Y,GBON,{0}", "10Y,GBON,{0}"))
    flat = np.log1p(CURVE[:, [0, 0, 0]] / 100)
    np.testing.assert_allclose(both.to_zero(coupons=1).yields, flat, atol=1e-6)


@pytest.mark.parametrize(
    ("encoding", "header", "kind"),
    [
        ("cp932", "国債金利情報\n基準日,2Y,5Y,10Y", "par"),
        ("euc-jp", "日付,2年,5年,10年", "zero"),
        ("gbk", headers("国债{}Y"), "par"),
        ("cp949", headers("국고채 {}Y"), "par"),
        ("cp950", headers("{}年"), "zero"),
        *(
            (x, "Дата,2 года,5 лет,10 лет", "zero")
            for x in ("cp1251", "koi8-r", "cp866", "iso8859-5")
        ),
        *((x, headers("{} år"), "zero") for x in ("cp1252", "cp850", "mac-roman")),
    ],
)
def test_words_keep_their_meaning_in_each_code_page(encoding, header, kind):
    panel = read(table(header).encode(encoding))
    assert_curve(panel)
    assert panel.kind == kind


def test_a_stray_byte_does_not_spoil_utf8():
    assert_curve(read(b"\xa9 The bank\n" + table(headers("{}年")).encode()))


def test_simple_rates_are_converted_and_money_market_rates_are_not():
    panel = read(table("Simple interest\ndate,3M,6M,1Y"))
    years = panel.maturities
    np.testing.assert_allclose(np.exp(panel.yields * years), 1 + CURVE / 100 * years)
    assert_curve(read(table(headers("Euribor {}M", (3, 6, 12)))), ("3M", "6M", "1Y"))
