"""Tables of prices as debt offices publish them."""

import io

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.bonds.markets import day, humped, small_market, treasury


@pytest.fixture(scope="module")
def table():
    return small_market()


@pytest.fixture(scope="module")
def bonds(table):
    return read(table).bonds


def read(source, **options):
    return jt.read_bonds(source, "us-treasury", **options)


def assert_same(found, expected, tolerance=1e-9):
    columns = ["coupon", "price", "accrued", "yield"]
    assert_allclose(found[columns], expected[columns], rtol=0, atol=tolerance)
    assert list(found["maturity"]) == list(expected["maturity"])


def test_each_dates_own_curve_is_near_the_true_one(table):
    panel = read(table)
    assert panel.frequency == "monthly"
    true = humped(panel.maturities, 0.04 + 0.002 * np.random.default_rng(1).normal())
    assert_allclose(panel.yields[0], true, atol=3e-4)


def test_clean_prices_dirty_prices_and_yields_agree(table, bonds):
    dirty = table.drop(columns="clean").assign(
        **{"Price (dirty)": table["clean"] + bonds["accrued"].to_numpy()}
    )
    assert_same(read(dirty).bonds, bonds)
    yields = []
    for row in table.itertuples():
        bond, rule = treasury(row.coupon / 100, row.maturity), (ql.Compounded, ql.Semiannual)
        price, settlement = (
            ql.BondPrice(row.clean, ql.BondPrice.Clean),
            bond.settlementDate(day(row.date)),
        )
        yields.append(100 * bond.bondYield(price, bond.dayCounter(), *rule, settlement, 1e-13))
    assert_same(read(table.drop(columns="clean").assign(YTM=yields)).bonds, bonds, 1e-7)
    sides = table.assign(Bid=table["clean"] - 0.1, Ask=table["clean"] + 0.1).drop(columns="clean")
    assert_same(read(sides).bonds, bonds)


@pytest.mark.parametrize("form", ["german", "american", "workbook", "parts", "zipped"])
def test_formats_and_spellings(table, bonds, form, tmp_path):
    path = tmp_path / "prices"
    if form == "german":
        renamed = table.set_axis(["Datum", "ISIN", "Kupon in %", "Fälligkeit", "Kurs"], axis=1)
        text = renamed.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
        path.write_text(f"Kurse;;;;\n\n{text}Quelle: keine\n", "cp1252")
    elif form == "american":
        renamed = table.set_axis(
            ["Price Date", "CUSIP", "RATE", "MATURITY DATE", "END OF DAY"], axis=1
        )
        renamed["RATE"] = renamed["RATE"].map("{}%".format)
        renamed.sample(frac=1, random_state=0).to_csv(path, date_format="%m/%d/%y", index=False)
    elif form == "workbook":
        with pd.ExcelWriter(path := tmp_path / "prices.xlsx") as book:
            pd.DataFrame({"Notes": ["Prices for 100"]}).to_excel(book, sheet_name="About")
            table.to_excel(book, sheet_name="Prices", startrow=3, index=False)
    elif form == "parts":
        path = [part for _, part in table.groupby("date")]
    else:
        table.to_csv(path := tmp_path / "prices.csv.gz", index=False)
    assert_same(read(path).bonds, bonds)


def test_a_gilt_file_has_its_coupons_in_the_names():
    text = (
        "Gilt Name,ISIN Code,Redemption Date,Close of Business Date,Clean Price (£),Yield (%)\n"
        "4¼% Treasury Stock 2032,GB0004893086,07-Jun-2032,14-Mar-2016,128.5,2.1\n"
        "0 1/8% Index-linked Treasury Gilt 2029,GB00B3Y1JG82,22-Mar-2029,14-Mar-2016,114,-0.9\n"
        "2% Treasury Gilt 2020,GB00BN65R198,22-Jul-2020,14-Mar-2016,104-16+,0.9\n"
        "3½% War Loan,GB0009386284,Undated,14-Mar-2016,99,3.5\n"
    )
    with pytest.warns(jt.ResultWarning) as caught:
        found = jt.read_bonds(io.StringIO(text)).bonds
    said = " ".join(str(x.message) for x in caught)
    assert "convention='uk-gilt'" in said
    assert "1 of indexed bonds, 1 of bonds with no fixed coupon or maturity" in said
    assert_allclose(found[["coupon", "price"]], [[0.02, 104 + 16.5 / 32], [0.0425, 128.5]])


def test_what_is_left_out_is_said(table):
    odd = table.assign(type="note")
    odd.loc[0, "type"], odd.loc[1, "type"], odd.loc[2, "clean"] = "TIPS", "MARKET BASED FRN", 0.0
    odd.loc[3, ["id", "maturity"]] = "last", odd.loc[3, "date"] + pd.Timedelta(days=12)
    expected = "1 of indexed bonds, 1 of floaters, 1 of bonds in their last 30 days, 1 of bonds"
    with pytest.warns(jt.ResultWarning, match=expected):
        panel = read(odd)
    assert len(panel.bonds) == len(table) - 4
    assert any(expected in note for note in panel.notes)


@pytest.mark.parametrize(("row", "factor"), [(7, 10), (0, 0.1), (30, 1.1), (-1, 0.8)])
def test_a_price_that_cannot_be_right_is_named(table, row, factor):
    wrong = table.copy()
    wrong.iloc[row, -1] *= factor
    date, name = wrong.iloc[row, :2]
    with pytest.warns(jt.ResultWarning, match=f"cannot be right .*: {name} on {date:%Y-%m-%d}"):
        assert len(read(wrong).bonds) == len(table) - 1


def test_the_shortest_bond_may_lie_on_a_steep_curve():
    curve = jt.example_yields().select(start="1982-06", end="1982-06")
    date, ends = curve.dates[0], pd.date_range("1982-09-01", periods=20, freq="6MS")
    prices = [
        jt.Bond(0.085, end).price(lambda t: np.interp(t, curve.maturities, curve.yields[0]), date)
        for end in ends
    ]
    table = pd.DataFrame({"date": date, "coupon": 8.5, "maturity": ends, "clean": prices})
    assert len(read(table).bonds) == len(table)


def test_another_conventions_accrued_interest_warns(table, bonds):
    with_accrued = table.assign(accrued=bonds["accrued"].round(2).to_numpy())
    assert_same(read(with_accrued).bonds, bonds)
    with pytest.warns(jt.ResultWarning, match="check the convention"):
        jt.read_bonds(with_accrued, "german-bund")


def test_coupons_in_decimals_warn_until_that_is_said(table, bonds):
    decimals = table.assign(coupon=table["coupon"] / 100)
    with pytest.warns(jt.ResultWarning, match="units='decimal'"):
        assert_same(read(decimals).bonds, bonds)
    assert_same(read(decimals, units="decimal").bonds, bonds)


def test_advice_works(table, bonds):
    with pytest.raises(jt.InputError, match="Set convention"):
        jt.read_bonds(table)
    with pytest.raises(jt.InputError, match="columns={'clean': 'HEADER'}"):
        read(renamed := table.rename(columns={"clean": "P"}))
    assert_same(read(renamed, columns={"clean": "P"}).bonds, bonds)
    with pytest.raises(jt.InputError, match="duplicates='first'"):
        read(twice := pd.concat([table, table[:1].assign(clean=99.0)]))
    assert_same(read(twice, duplicates="first").bonds, bonds)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clean": "dear"}, "'dear' in row .* is not a number"),
        ({"clean": -5.0}, "is negative"),
        ({"date": "soon"}, "is not a date"),
        ({"coupon": 9.5}, "another coupon or maturity"),
    ],
)
def test_a_bad_row_is_named(table, change, message):
    with pytest.raises(jt.InputError, match=message):
        read(pd.concat([table.drop(60), table.loc[[60]].assign(**change)]))


def test_the_treasurys_file(data):
    with pytest.warns(jt.ResultWarning, match="2,601 of indexed bonds"):
        panel = read(data / "us_treasury_prices_month_end.csv")
    assert panel.bonds["yield"].between(-0.005, 0.05).all()
