"""The work of reading a workbook follows the cells that hold values."""

import io

import openpyxl
import pytest

from relbook.tables import workbook
from relcore import check_table
from relcore._checks import InputError


def saved(book):
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(["x", "y"])
    book.active.append([2, 2])
    return book


def test_empty_styled_cells_far_from_the_table_cost_nothing(book, monkeypatch):
    for row in [*range(1, 50), 2**20]:
        book.active.cell(row, 2**14).number_format = "0.0"  # column XFD
    made, cell = [], workbook.Cell
    monkeypatch.setattr(workbook, "Cell", lambda *a, **k: made.append(a) or cell(*a, **k))
    assert check_table(lambda x: x, saved(book)).summary == "1 of 1 cells match"
    assert 4 <= len(made) <= 8


def test_a_value_beyond_the_last_column_is_not_dropped(book):
    book.active["XFD2"] = 1
    with pytest.raises(InputError, match="size limit"):
        check_table(lambda x: x, saved(book))


def test_a_unit_in_a_number_format_is_converted(book):
    book.active["A2"].number_format, book.active["B2"] = '0" days"', 48
    assert check_table(lambda x: x, saved(book), time_unit="hours").summary == "1 of 1 cells match"


def test_one_of_several_sheets_is_chosen_by_skipping_the_others(book):
    book.copy_worksheet(book.active).title = "Old"
    with pytest.raises(InputError, match="several sheets.*--columns Old="):
        check_table(lambda x: x, saved(book))
    report = check_table(lambda x: x, saved(book), columns={"Old": None})
    assert report.summary == "1 of 1 cells match; 1 table was not read"


def test_a_hidden_sheet_counts_as_a_table_that_was_not_read(book):
    book.copy_worksheet(book.active).sheet_state = "hidden"
    report = check_table(lambda x: x, saved(book))
    assert report.summary == "1 of 1 cells match; 1 table was not read"
    assert "The hidden sheet 'Sheet Copy' was not read." in report.notes
