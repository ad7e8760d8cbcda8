"""Text files as people save them give the same rows as a clean one, or a clear error."""

import io
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from written import BODY, CLEAN, EXPECTED, HEADER, columns, costs, wanted

from dknap._records import read_records

FREIGHT = Path(__file__).parents[3] / "shared" / "data" / "freight.csv"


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


@pytest.mark.parametrize("page", ["cp1252", "cp850", "cp437", "cp866", "mac_roman", "cp1250"])
def test_a_no_break_space_in_any_code_page(read, page):
    records = read(costs("950,5", "1\u00a0234,50", "12\u00a0000").encode(page))
    assert columns(records)[1] == [950.5, 1234.5, 12000]


@pytest.mark.parametrize("page", ["cp1252", "cp850", "mac_roman"])
def test_a_pound_sign_in_any_code_page(read, page):
    assert columns(read(costs("£5.50", "£7").encode(page)))[1] == [5.5, 7]
