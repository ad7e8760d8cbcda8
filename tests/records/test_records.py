"""Tables as people save them give the same rows as a clean file, or a clear error."""

import io
import re
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from dknap._records import Wanted, read_records

FREIGHT = Path(__file__).parents[3] / "shared" / "data" / "freight.csv"
NAMES = ["Weight", "Cost"]
EXPECTED = [[12.5, 1500, 3], [1234.5, 1250000.75, 99]]
CLEAN = "Customer,Weight,Cost\nMüller,12.5,1234.5\nZoë,1500,1250000.75\nAcme,3,99\n"
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, numbers=NAMES, answers=None, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_records(path, wanted(numbers, answers), **options)

    return read


def wanted(names=NAMES, answers=None):
    return Wanted(dict(zip(["weight", "total"], names, strict=True)), answers)


def columns(records):
    return [records.columns[role].tolist() for role in ("weight", "total")]


def causes(records):
    return {skip.cause: skip.rows for skip in records.skips}


def costs(*cells):
    return "Weight;Cost\n" + "".join(f"1;{cell}\n" for cell in cells)


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
FORMS = {encoding: CLEAN.encode(encoding) for encoding in ENCODINGS} | {
    "mark before a wanted name": "\ufeffWeight,Cost\n12.5,1234.5\n1500,1250000.75\n3,99",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "end-of-file mark": CLEAN.rstrip() + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'Weight,Cost\n"12,5","1234,5"\n1500,"1250000,75"\n3,99\n',
    "a format for each column": "Weight;Cost\n12,5;1,234.5\n1.500;1,250,000.75\n3;99\n",
    "title": "Sales, north; 2024\nWeight\n\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "names in other case": "customer,WEIGHT,cost\n" + BODY,
    "stray spaces": CLEAN.replace(",", " ,\u00a0"),
    "delimiter ending each row": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "cell over two lines": CLEAN.replace("Acme", '"Acme, Inc.,\n1 Main St, Town, State"'),
    "quotation mark in a cell": CLEAN.replace("Acme", '12" pipe'),
    "customer named like a total": CLEAN.replace("Acme", "Total Logistics"),
}


@pytest.mark.parametrize("form", FORMS)
def test_file_form(read, form):
    records = read(FORMS[form])
    assert columns(records) == EXPECTED
    assert records.skips == []


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Coût €"), ("cp1250", "Opłata"), ("cp1251", "Цена"), ("cp932", "運賃")],
)
def test_code_page_is_the_one_that_spells_the_names(read, encoding, name):
    records = read(f"Weight;{name}\n2;30\n".encode(encoding), ["Weight", name])
    assert columns(records) == [[2], [30]]
    assert records.names == {"weight": "Weight", "total": name}


def test_currency_in_a_code_page(read):
    assert columns(read(costs("1\u00a0234,50 €").encode("cp1252")))[1] == [1234.5]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert columns(read_records("-", wanted())) == EXPECTED


@pytest.mark.parametrize(
    "cell",
    [
        *["1,234.50", "1.234,50", "1 234,5", "1\u202f234,5", "1'234.5", "1\u2019234.5"],
        *["$1,234.50", "$ 1234.5", "US$1234.5", "1.234,50 €", "EUR 1234,5", "R$ 1.234,50"],
        *["1234,5 zł", "kr. 1.234,50", "Rs.1,234.50", "£1234.5/kg", "1234.5 kg", "+1234.5"],
        *["1.2345E+03", "1,2345e3", '="1234.5"', "'1234.5", "001234.5"],
    ],
)
def test_notation(read, cell):
    assert columns(read(costs(cell)))[1] == [1234.5]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "5.5"], [1234, 5.5]),
        (["1,234", "5,5"], [1.234, 5.5]),
        (["1.234", "5,5"], [1234, 5.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "2,000,000"], [1234, 2e6]),
        (["1,234", "12,34,567"], [1234, 1234567]),
        (["1.234", "12,-"], [1234, 12]),
        (["$5", "6", "7 USD", ".5"], [5, 6, 7, 0.5]),
    ],
)
def test_format_is_decided_by_the_whole_column(read, cells, expected):
    assert columns(read(costs(*cells)))[1] == expected


@pytest.mark.parametrize(
    "content",
    [
        costs("1,234", "850"),
        costs("1.234"),
        'Weight,Cost\n2.5,"1,234"\n',
        "Weight,Cost\n1,1.200\n2,850\n",
        costs(*["1,200", "850"] * 30, "12,5"),
        costs(*["1.234"] * 30, "12,5"),
    ],
)
def test_ambiguous_column_names_the_option(read, content):
    with pytest.raises(ValueError, match=r"(?s)'Cost' is ambiguous.*line 2.*--decimal point"):
        read(content)


def test_decimal_option_settles_it(read):
    assert columns(read(costs("1,234"), decimal="point"))[1] == [1234]
    assert columns(read(costs("1,234"), decimal="comma"))[1] == [1.234]


@pytest.mark.parametrize("content", ["Weight,Cost\n2,1.234\n", "Weight;Cost\n2,5;1,234\n"])
def test_rest_of_the_file_confirms_a_decimal_mark(read, content):
    assert columns(read(content))[1] == [1.234]


def test_mixed_formats_stop_or_are_counted(read):
    with pytest.raises(ValueError, match=r"(?s)'1.5' on line 2.*'2,5' on line 3.*--decimal"):
        read(costs("1.5", "2,5"))
    records = read(costs("1.5", "2,5"), decimal="comma")
    assert columns(records)[1] == [2.5]
    assert causes(records) == {"'Cost' does not fit --decimal": 1}


@pytest.mark.parametrize("cells", [("$5", "€5"), ("5 kg", "5 lb"), ("5", "500 g"), ("$5", "$5/kg")])
def test_mixed_units_stop(read, cells):
    with pytest.raises(ValueError, match=r"mixes units.*line 2.*line 3"):
        read(costs(*cells))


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


@pytest.mark.parametrize(
    "pair",
    ["yes/no", "Y/N", "TRUE/FALSE", "Won/Lost", "1/0", "1.0/0.0", " ja / nein", "WAHR/FALSCH"],
)
def test_answers(read, pair):
    yes, no = pair.split("/")
    records = read(f"Weight,Cost,Won\n1,2,{yes}\n1,3,{no}\n1,4,\n1,5,open\n1,6,2\n", answers="won")
    assert records.columns["accepted"].tolist() == [True, False]
    assert causes(records) == {"'Won' is neither yes nor no": 2, "'Won' is empty": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows below the header"),
        (costs("free"), r"(?s)no row can be used.*'free'"),
        ("Weight,Cost,Cost\n1,2,3\n", "columns 2 and 3"),
        ("Weight,Cost\n1,5,20,25\n2,5,30\n3,40\n", "from line 2, have more cells"),
        (CLEAN.replace("Müller", '"Müller'), "line 2 is left open"),
        (HEADER + '\n"' + BODY * 3000, "line 2 is left open"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "damaged workbook"),
        (bytes(range(256)), "not a text table"),
        ("Weight Cost\n1 2\n", "must be split by"),
        ("A, b, c, d\nId;Weight (kg);Fee\n1;2,5;3,5\n2;1;1", "are 'Id', 'Weight .kg.', 'Fee'$"),
        (CLEAN.replace("Cost", "Costs"), r"no column 'Cost' \(did you mean 'Costs'"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_errors_are_short_and_name_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message) as error:
        read(content)
    assert str(error.value).count("\n") <= 1


def test_missing_file(tmp_path):
    with pytest.raises(ValueError, match=r"cannot read .*absent\.csv"):
        read_records(tmp_path / "absent.csv", wanted())


def test_one_column_cannot_serve_twice(read):
    with pytest.raises(ValueError, match="two different purposes"):
        read(CLEAN, ["Cost", "cost"])


def test_workbook(read):
    rows = [["Title"], [], [None, "Weight", "Cost", "Won"], [None, 1.234, "$1,234.50", True]]
    rows += [[], [None, 3, 99, 0], [None, True, 5, 1]]
    records = read(workbook(Notes=[["none"]], Data=rows), answers="Won")
    assert columns(records) == [[1.234, 3], [1234.5, 99]]
    assert records.columns["accepted"].tolist() == [True, False]
    assert causes(records) == {"'Weight' is not a number": 1}


def test_workbook_with_two_likely_sheets(read):
    book = workbook(May=[NAMES, [1, 2]], June=[NAMES, [3, 4]])
    with pytest.raises(ValueError, match=r"'May', 'June'.*--sheet"):
        read(book)
    with pytest.raises(ValueError, match="the sheets are 'May', 'June'"):
        read(book, sheet="July")
    assert columns(read(book, sheet="june")) == [[3], [4]]


def test_damaged_workbook(read):
    with pytest.raises(ValueError, match="damaged workbook"):
        read(workbook(Data=[NAMES])[:500])


def test_workbook_without_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ValueError, match=r"dknap\[xlsx\]"):
        read(b"PK\x03\x04")


def test_memory_is_a_few_words_a_row(read):
    rows = 5000
    content = (HEADER + "\n" + "Acme,12.5,1234.5\n" * rows).encode()
    tracemalloc.start()
    records = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert records.rows_used == rows
    assert peak < len(content) + 200 * rows


@pytest.mark.skipif(not FREIGHT.exists(), reason="the freight data set is not at hand")
def test_freight():
    records = read_records(FREIGHT, wanted(["Weight (Kilograms)", "Freight Cost (USD)"]))
    assert (records.rows_used, records.rows_skipped) == (6174, 4150)
    assert [skip.rows for skip in records.skips] == [3952, 197, 1]
    assert np.sum(records.columns["total"]) == pytest.approx(68_686_757.92, abs=0.005)


@pytest.mark.parametrize(("sign", "page"), [("zł", "cp1250"), ("Kč", "cp1250"), ("руб.", "cp1251")])
def test_a_currency_in_a_code_page_that_the_names_do_not_show(read, sign, page):
    records = read(costs(f"2 213,15 {sign}", f"7,50 {sign}").encode(page))
    assert columns(records)[1] == [2213.15, 7.5]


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


@pytest.mark.parametrize("weights", [["700", "750", "1,200"], ["1,200", "1,355", "2,001"]])
@pytest.mark.parametrize("marks", [",.,", ".,;"])
def test_another_column_settles_a_thousands_mark(read, weights, marks):
    rows = (f'"{weight}"|"2,643.15"\n' for weight in weights)
    content = "Weight|Cost\n" + "".join(rows)
    records = read(content.translate(str.maketrans(",.|", marks)))
    assert columns(records) == [[int(w.replace(",", "")) for w in weights], [2643.15] * 3]
    assert records.notes == []


def test_a_mark_that_nothing_proves_gets_a_note(read):
    records = read("Weight,Cost\n2,1.200\n3,2.350\n")
    assert columns(records)[1] == [1.2, 2.35]
    assert re.search(r"'Cost'.*decimal point.*'1.200' on line 2.*--decimal comma", *records.notes)
    assert read("Weight,Cost\n2,1.200\n3,2.35\n").notes == []


@pytest.mark.parametrize("page", ["cp1252", "cp850", "cp437", "cp866", "mac_roman", "cp1250"])
def test_a_no_break_space_in_any_code_page(read, page):
    records = read(costs("950,5", "1\u00a0234,50", "12\u00a0000").encode(page))
    assert columns(records)[1] == [950.5, 1234.5, 12000]


@pytest.mark.parametrize("page", ["cp1252", "cp850", "mac_roman"])
def test_a_pound_sign_in_any_code_page(read, page):
    assert columns(read(costs("£5.50", "£7").encode(page)))[1] == [5.5, 7]


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_vast_cell_in_an_unused_column(read, quote):
    assert columns(read(CLEAN.replace("Zoë", quote + "ab " * 50_000 + quote))) == EXPECTED


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["4 nights", "1 night", "2", "3 Nights"], [4, 1, 2, 3]),
        (["1 person", "2 people"], [1, 2]),
        (["4 berths", "1 berth"], [4, 1]),
        (["$90 per night", "$80/night"], [90, 80]),
        (["4", "5", "2 weeks", "3 approx"], [4, 5]),
        (["4", "2 thousand", "3 million", "5 mio"], [4]),
    ],
)
def test_words_after_numbers(read, cells, expected):
    assert columns(read(costs(*cells)))[1] == expected


def test_sums_and_constant_weights(read):
    content = "a,b,a+c,2,Cost\n1,0,7,8,5\n2,3,7,8,6\n0,0,7,8,7\n1,,7,8,8\n"
    records = read(content, ["a + b", "Cost"])
    assert columns(records) == [[1, 5], [5, 6]]
    assert causes(records) == {"'a+b' is zero": 1, "'b' is empty": 1}
    for spec, weight in [("a+c", 7), ("2", 8), ("2.5", 2.5)]:
        assert columns(read(content, [spec, "Cost"]))[0] == [weight] * 4
    with pytest.raises(ValueError, match="no column 'd'"):
        read(content, ["a+d", "Cost"])
    with pytest.raises(ValueError, match="positive number"):
        read(content, ["0", "Cost"])


def edited(book, *changes):
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for before, after in changes:
                text = text.replace(before, after)
            new.writestr(name, text)
    return out.getvalue()


OPEN, STRICT = "http://schemas.openxmlformats.org", "http://purl.oclc.org/ooxml"
DECORATIONS = {
    "strict": [
        (f"{OPEN}/spreadsheetml/2006/main", f"{STRICT}/spreadsheetml/main"),
        (f"{OPEN}/officeDocument/2006/relationships", f"{STRICT}/officeDocument/relationships"),
    ],
    "text filter": [
        (
            "</sheetData>",
            '</sheetData><autoFilter ref="A1:B3"><filterColumn colId="0"><customFilters>'
            '<customFilter val="*north*"/></customFilters></filterColumn></autoFilter>',
        )
    ],
    "data bars": [
        (
            "</worksheet>",
            '<extLst><ext uri="{78C0D931-6437-407d-A8EE-F0AAD7539E65}"/></extLst></worksheet>',
        )
    ],
    "saved formula": [("<v>4</v>", "<f>2+2</f><v>4</v>")],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", DECORATIONS)
def test_decorated_workbooks(read, kind):
    plain = workbook(Data=[NAMES, [1, 2], [3, 4]])
    assert edited(plain, *DECORATIONS[kind]) != edited(plain)
    assert columns(read(edited(plain, *DECORATIONS[kind]))) == [[1, 3], [2, 4]]


def test_formulas_with_no_saved_value_are_named(read):
    with pytest.raises(ValueError, match="2 where 'Cost' is a formula with no saved value"):
        read(workbook(Other=[["x"]], Data=[[None, *NAMES], [None, 1, "=B2*2"], [None, 3, "=B3*2"]]))


def test_open_document_sheet(read):
    def row(*cells):
        kinds = (
            f'value-type="string"><text:p>{c}</text:p>'
            if c in NAMES
            else f'value-type="float" office:value="{c}">'
            for c in cells
        )
        inner = "".join(f"<table:table-cell office:{kind}</table:table-cell>" for kind in kinds)
        return f"<table:table-row>{inner}</table:table-row>"

    with zipfile.ZipFile(saved := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="S">{row(*NAMES)}{row(2, 7.5)}</table:table>'
        book.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    assert columns(read(saved.getvalue())) == [[2], [7.5]]
