"""Spellings of numbers, and one decimal mark for a whole file."""

import pytest

from ldp_lib.columns import Categories, Range
from ldp_lib.tables import cells
from ldp_lib.tables.delimited import Delimited

pytestmark = pytest.mark.usefixtures("any_blocks")
X = {"x": Range(0, 1)}


def column(*cells, separator=";"):
    return f"n{separator}x\n" + "".join(f'1{separator}"{cell}"\n' for cell in cells)


def values(table):
    return [row[0] for row in table.rows]


SPELLINGS = {
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1 234,5": 1234.5,
    "1\u00a0234,5": 1234.5,
    "1\u202f234\u202f567": 1234567,
    "1’234.5": 1234.5,
    "1.234.567": 1234567,
    "12,34,567": 1234567,
    "0,125": 0.125,
    "1234,567": 1234.567,
    "−3": -3,
    "0,25-": -0.25,
    "１２．５": 12.5,
    "+3": 3,
    " 007 ": 7,
    ".5": 0.5,
    "5.": 5,
    "1,5E+03": 1500,
    "1e-05": 1e-5,
    "$1,200.00": 1200,
    "-£3": -3,
    "$-3": -3,
    "12,50\u00a0€": 12.5,
    "R$ 5,25": 5.25,
    "CHF 5": 5,
    "($1,200.50)": -1200.5,
    " $-   ": 0,
    "TRUE": 1,
    "False": 0,
    "0.30000000000000004": 0.1 + 0.2,
}


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_spelling(read, text):
    assert values(read(column(text, 2), X)) == [SPELLINGS[text], 2]


@pytest.mark.parametrize(
    "text",
    [
        *("inf", "-Inf", "1e999", "0x10", "1_000", "10²", "1 2", "1,23,4", "1.2.3", "-"),
        *("<5", "12 kg", "1/2", "2024-01-02", "12:30", "(-3)", "$", "####", "5%", "nan(1)"),
    ],
)
@pytest.mark.parametrize("first", ["1", "0.5", "0,5"])
def test_not_a_number(read, first, text):
    with pytest.raises(ValueError, match="line 3, column 'x': expected a number, found"):
        read(column(first, text, 2), X)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "0,5"], [1234, 0.5]),
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1,234", "1,000,000"], [1234, 1e6]),
        (["1,234", "12,5"], [1.234, 12.5]),
    ],
)
def test_two_later_rows_settle_an_earlier_one(read, cells, expected):
    table = read(column(cells[0], cells[1], *[7] * 80, cells[1]), X)
    assert values(table) == [*expected, *[7] * 80, expected[1]]
    for one in (cells, cells[::-1], [cells[1], *[7] * 80, cells[0]]):
        with pytest.raises(
            ValueError, match=r"may not decide that for the others.*--decimal"
        ):
            read(column(*one), X)


def test_a_row_may_settle_its_own_numbers(read):
    assert read("x;y\n1.234;2,5\n", X | {"y": Range(0, 1)}).rows == [(1234, 2.5)]


@pytest.mark.parametrize("separator", ";\t")
def test_an_ambiguous_file_asks(read, separator):
    text = column(7, "1.234", separator=separator)
    with pytest.raises(
        ValueError, match=r"line 3.*'1.234' is ambiguous.*--decimal.*\[table\]"
    ):
        read(text, X)
    assert values(read(text, X, decimal=".")) == [7, 1.234]
    assert values(read(text, X, decimal=",")) == [7, 1234]


def test_commas_between_cells_imply_a_decimal_point(read):
    plain = read(column("1.234", separator=","), X)
    assert (values(plain), plain.notes) == ([1.234], "")
    grouped = read(column("52,000", separator=","), X)
    assert values(grouped) == [52000]
    assert "read '52,000' as 52000" in grouped.notes
    commas = column("52,125", *[7] * 80, "1,5", "2,5", separator=",")
    assert values(read(commas, X))[0] == 52.125


@pytest.mark.parametrize(("first", "last"), [("1.5", "1,5"), ("1,5", "1.5")])
def test_two_marks_in_one_file(read, first, last):
    with pytest.raises(ValueError, match=f"line 83.*'{first}' on line 2.*found '{last}'"):
        read(column(first, *[7] * 80, last), X)


def test_a_given_mark_is_enforced(read):
    with pytest.raises(ValueError, match=r"line 2.*decimal comma, as the decimal setting"):
        read(column("1.5"), X, decimal=",")


def test_two_currencies_in_one_column(read):
    with pytest.raises(ValueError, match=r"line 4.*amount in \$.*'€5'"):
        read(column("$5", "6", "€5"), X)


def test_an_ambiguous_category_asks(read):
    columns = {"x": Categories([1, 1000])}
    with pytest.raises(ValueError, match="ambiguous"):
        read(column("1.000"), columns)
    assert values(read(column("1.000"), columns, decimal=",")) == [1000]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    "text",
    [
        *SPELLINGS,
        *("inf", "-Infinity", "NAN", "nan(1)", "1e999", "0x1A", "1_0", "1d3", "1e", "-"),
        *("1.234", "1,234", "1,5.5", "\t5", "5 ", "  ", "", "NA", "-99", "DK"),
    ],
)
def test_arrow_converts_a_cell_as_the_full_grammar_does(read, monkeypatch, text, mark):
    def outcome():
        try:
            return read(
                column(1, text, 2), {"x": Range(0, 1, missing=[-99, "DK"])}, decimal=mark
            )
        except ValueError as error:
            return str(error)

    quick = outcome()
    monkeypatch.setattr(Delimited, "_regular", lambda *_: None)
    monkeypatch.setattr(cells, "read_plain", lambda *_: None)
    assert quick == outcome()


def test_numbers_whose_sum_overflows_are_read(read):
    assert values(read(column("1e308", "1.5e308"), X, decimal=".")) == [1e308, 1.5e308]


def test_a_column_declared_twice_keeps_its_spelling_as_a_category(read):
    columns = X | {"X": Categories(["1", "01"])}
    assert read(column("01", "1"), columns, decimal=".").rows == [(1, "01"), (1, "1")]
