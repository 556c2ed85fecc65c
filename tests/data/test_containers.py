"""Archives, Stata and Parquet."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.io.reading.formats import limits, sheets
from tests.data.tables import CURVE, DATES, assert_curve, first_advice, read, table
from tests.data.test_reading import workbook

TEXT = table("date,2Y,5Y,10Y").encode()
FRAME = pd.DataFrame(CURVE, pd.DatetimeIndex(DATES, name="date"), ["y2", "y5", "y10"])
BOOK = workbook(about=[["Notes"]], spot=[line.split(",") for line in TEXT.decode().split()])


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def stata(frame, **options):
    frame.to_stata(stream := io.BytesIO(), **options)
    return stream.getvalue()


LONG = FRAME.melt(var_name="tenor", ignore_index=False)
CONTAINERS = {
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "gzip of UTF-16": gzip.compress(TEXT.decode().encode("utf-16")),
    "zip": zipped({"folder/": "", "folder/a.csv": TEXT, "__MACOSX/folder/._a.csv": b"\0\5"}),
    "zip with notes": zipped(
        {"README.txt": "About the data", "a.pdf": bytes(range(256)), "e": "", "a.csv": TEXT}
    ),
    "zip of a workbook": zipped({"a.xlsx": BOOK}),
    "zip of a workbook and notes": zipped({"a.xlsx": BOOK, "about.html": "<html></html>"}),
    "nominal and real": zipped({"real.csv": TEXT.replace(b"4.", b"1."), "nominal.csv": TEXT}),
    "zip of gzip": zipped({"a.csv.gz": gzip.compress(TEXT)}),
    **{f"Stata {x}": stata(FRAME, version=x) for x in (114, 117, 118, 119)},
    "Stata days": stata(FRAME, convert_dates={"date": "td"}),
    "Stata floats": stata(FRAME.astype("float32")),
    "Stata labels": stata(
        FRAME.set_axis(list("abc"), axis=1),
        variable_labels={"a": "2-year", "b": "5-year", "c": "10-year"},
    ),
    "Stata categories": stata(LONG.astype({"tenor": "category"})),
    "gzip of Stata": gzip.compress(stata(FRAME)),
    "Parquet": FRAME.to_parquet(),
    "Parquet without an index": FRAME.reset_index().to_parquet(index=False),
    "Parquet floats": FRAME.astype("float32").to_parquet(),
    "Parquet with a zone": FRAME.tz_localize("Asia/Tokyo").to_parquet(),
    "Parquet with text dates": FRAME.set_axis(DATES).to_parquet(),
    "Parquet with lists": FRAME.assign(tags=[[1, 2]] * 4).to_parquet(),
    "long Parquet": LONG.to_parquet(),
}  # fmt: skip


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers_are_known_by_their_contents(name):
    assert_curve(read(CONTAINERS[name]))


def test_an_archive_of_parts_joins_and_one_of_rivals_needs_a_choice():
    parts = {"a.csv": FRAME[:2].to_csv(), "b.csv": FRAME[2:].to_csv(), "README": "Two halves"}
    rivals = {"x/a.csv": TEXT, "x/b.csv": TEXT.replace(b"4.", b"1.")}
    for content in map(zipped, (parts, rivals)):
        with pytest.raises(jt.InputError, match="a.csv.*b.csv") as caught:
            read(content)
        assert_curve(read(content, **first_advice(caught.value)))


@pytest.mark.parametrize(
    "name", ["gzip", "bzip2", "xz", "zip", "Stata 114", "Stata 118", "Parquet"]
)
def test_a_damaged_container_is_refused(name):
    with pytest.raises(jt.InputError, match="not a readable"):
        read(CONTAINERS[name][: len(CONTAINERS[name]) // 2])


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TEXT * 1000),
        lzma.compress(TEXT * 1000),
        zipped({"a.csv": TEXT * 1000}),
        zipped({f"{i}.gz": gzip.compress(TEXT * 100) for i in range(10)}),
        FRAME.assign(note="x" * 10**5).to_parquet(compression="zstd"),
    ],
    ids=range(5),
)
def test_the_unpacked_size_is_limited(content, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 50_000)
    assert len(content) < limits.MOST_BYTES
    with pytest.raises(jt.InputError, match="unpacked.*over the limit"):
        read(content)


@pytest.mark.parametrize("write", [stata, pd.DataFrame.to_parquet, lambda _: b"1\n" * 500])
def test_rows_are_counted_before_they_are_held(write, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 100)
    monkeypatch.setattr(sheets, "_grid", None)
    with pytest.raises(jt.InputError, match="cells, over the limit"):
        read(write(pd.DataFrame({"y1": np.zeros(500)})))


def test_endless_nesting_and_pickles_are_refused():
    content = TEXT
    for _ in range(5):
        content = gzip.compress(content)
    with pytest.raises(jt.InputError, match="archives within archives"):
        read(content)
    with pytest.raises(jt.InputError, match="not text"):
        read(gzip.compress(pickle.dumps(FRAME)))


def test_parquet_without_pyarrow_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(jt.InputError, match=r"pip install \"\.\[parquet\]"):
        read(CONTAINERS["Parquet"])
