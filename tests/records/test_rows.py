"""Rows that are not records are skipped and named, and none is read shifted."""

import pytest
from written import CLEAN, EXPECTED, HEADER, causes, columns, costs


def test_skipped_rows_are_counted_by_cause(read):
    text = ["n/a", "NaN", "inf", "1e999", "5k", "1.2M", "12%", "1-2", "R-104", "See 93", "1_000"]
    text += ["2024-01-05", "01.02.2024", "3 4", "#DIV/0!"]
    negative = ["-5", "\u22125", "(5.00)", "-$5", "$-5", "5-"]
    records = read(costs("7", *text, *negative, "", " ", "0", "0.00") + "3\n")
    assert columns(records) == [[1, 1, 1], [7, 0, 0]]
    assert causes(records) == {
        "'Cost' is not a number": len(text),
        "'Cost' is negative": len(negative),
        "'Cost' is empty": 3,
    }
    assert str(records.skips[0]) == "15 where 'Cost' is not a number (line 3: 'n/a')"


@pytest.mark.parametrize(
    ("ending", "totals"),
    [
        ("Total,12,60\n", 1),
        (",12,60\n", 1),
        ("North Total,12,60\na,2,10\nSouth Total,2,10\nGrand Total:,14,70\n", 3),
    ],
)
def test_totals_are_not_requests(read, ending, totals):
    records = read(HEADER + "\n" + "a,2,10\n" * 6 + ending)
    assert set(columns(records)[0]) == {2}
    assert causes(records) == {"the row is a total of others": totals}


def test_a_slipped_row_is_not_misread(read):
    records = read("Weight,Cost,Note\n1,5,\n2,6,\n3,1,234.5,\n")
    assert columns(records) == [[1, 2], [5, 6]]
    assert causes(records) == {"the row has more cells than the header": 1}


def test_thousands_commas_that_spill_into_an_unused_column_are_refused(read):
    rows = "".join(f"{kg},{250.5 * kg:,.2f}\n" for kg in range(1, 12))
    with pytest.raises(ValueError, match="quotation marks"):
        read("Weight,Cost,Note\n" + rows)


def sales(header="id,kg,paid,tax"):
    rows = [[i + 1, 1 + i % 7, 20 + 3.5 * (i % 11), 2 + i % 5] for i in range(40)]
    return header, rows


def as_text(header, rows, ending=""):
    return header + "\n" + "".join(",".join(map(str, row)) + ending + "\n" for row in rows)


@pytest.mark.parametrize("ending", ["", ","])
@pytest.mark.parametrize("missing", [0, 1, 2])
def test_rows_that_lack_a_cell_are_not_read_shifted(read, missing, ending):
    header, rows = sales()
    damaged = [
        row[:missing] + row[missing + 1 :] if i % 4 == 3 else row for i, row in enumerate(rows)
    ]
    records = read(as_text(header, damaged, ending), ["kg", "paid"])
    assert columns(records) == [[r[at] for i, r in enumerate(rows) if i % 4 < 3] for at in (1, 2)]
    (skip,) = records.skips
    assert (skip.rows, skip.line) == (10, 5)
    assert "lacks a cell" in skip.cause


@pytest.mark.parametrize("last", ["rush", "2024-01-05", "", 900_000])
def test_rows_that_can_lack_only_their_last_cell_are_used(read, last):
    header, rows = sales()
    content = as_text(
        header, [row[:3] if i % 4 else [*row[:3], last] for i, row in enumerate(rows)]
    )
    assert columns(read(content, ["kg", "paid"])) == [[row[at] for row in rows] for at in (1, 2)]


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_vast_cell_in_an_unused_column(read, quote):
    assert columns(read(CLEAN.replace("Zoë", quote + "ab " * 50_000 + quote))) == EXPECTED


def test_a_cell_that_every_row_lacks_gets_a_note(read):
    header, rows = sales()
    (note,) = read(as_text(header, [row[1:] for row in rows]), ["kg", "paid"]).notes
    assert "fewer cells than the header" in note
    assert read(as_text(header + ",", rows), ["kg", "paid"]).notes == []
