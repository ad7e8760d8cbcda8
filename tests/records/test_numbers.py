"""Numbers and answers in any notation, which is decided once for a column."""

import re

import pytest
from written import causes, columns, costs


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


@pytest.mark.parametrize(
    "pair",
    ["yes/no", "Y/N", "TRUE/FALSE", "Won/Lost", "1/0", "1.0/0.0", " ja / nein", "WAHR/FALSCH"],
)
def test_answers(read, pair):
    yes, no = pair.split("/")
    records = read(f"Weight,Cost,Won\n1,2,{yes}\n1,3,{no}\n1,4,\n1,5,open\n1,6,2\n", answers="won")
    assert records.columns["accepted"].tolist() == [True, False]
    assert causes(records) == {"'Won' is neither yes nor no": 2, "'Won' is empty": 1}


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
