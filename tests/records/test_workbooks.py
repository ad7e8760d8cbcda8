"""Workbooks give the rows that they show, or the true cause of a refusal."""

import io
import sys
import zipfile

import pytest
from written import NAMES, causes, columns


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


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
