"""What the workbook parser does with sizes, dates and damage."""

import datetime
import io
import re
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import jaxterm as jt
from jaxterm.io.reading.formats import limits, sheets
from tests.data.test_containers import zipped
from tests.data.test_reading import ROWS, assert_clean, read, workbook

BOOK, SHEET = workbook(spot=ROWS), "xl/worksheets/sheet1.xml"


def edited(change):
    book = openpyxl.load_workbook(io.BytesIO(BOOK))
    change(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rewritten(content, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[SHEET], count = re.subn(pattern, replacement, parts[SHEET])
    assert count
    return zipped(parts)


def test_a_far_cell_that_is_only_formatted_takes_no_room():
    assert_clean(read(edited(lambda book: setattr(book.active["XFD9999"], "style", "Percent"))))


@pytest.mark.parametrize("declared", [b"", b'<dimension ref="A1"/>', b'<dimension ref="A1:C4"/>'])
@pytest.mark.parametrize("chunk", [7, 2**20])
def test_a_far_value_is_refused_whatever_size_the_sheet_declares(declared, chunk, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    monkeypatch.setattr(sheets, "_CHUNK", chunk)
    content = edited(lambda book: book.active.cell(100, 30, 1.0))
    with pytest.raises(jt.InputError, match="3,000 cells in a sheet's used range"):
        read(rewritten(content, rb"<dimension[^>]*>", declared))


def test_dates_counted_from_1904_and_error_cells():
    def change(book):
        book.epoch, book.active["C3"] = CALENDAR_MAC_1904, "#DIV/0!"

    panel = read(edited(change))
    assert_clean(panel)
    assert panel.dates[0].date() == datetime.date(2020, 1, 31)


def test_a_sheet_that_cannot_be_unpacked_is_refused():
    content = bytearray(BOOK)
    content[BOOK.index(SHEET.encode()) + len(SHEET)] = 0xFF
    with pytest.raises(jt.InputError, match="not a readable workbook"):
        read(bytes(content))


def test_an_xls_sheet_that_lies_beyond_the_files_end_is_refused():
    (book := xlwt.Workbook()).add_sheet("a").write(0, 0, "date")
    book.save(stream := io.BytesIO())
    content = bytearray(stream.getvalue())
    sheets_record = content.index(b"\x85\x00\x09\x00")
    content[sheets_record + 6] = 1
    with pytest.raises(jt.InputError, match="not a readable workbook|is damaged"):
        read(bytes(content))
