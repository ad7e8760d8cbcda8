"""Dates in any spelling give the same days, and conditions keep the rows that they say."""

import io
from datetime import date, datetime, timedelta

import pytest

from dknap._records import Condition, Wanted, read_records

DEPARTURES = [date(2023, 12, 30) + timedelta(9 * (i % 8)) for i in range(32)]
LEADS = [(7 * i) % 45 for i in range(32)]
BOOKED = [day - timedelta(lead) for day, lead in zip(DEPARTURES, LEADS, strict=True)]
DAYS = {"departure": ["leaves"], "booked": "booked"}


@pytest.fixture
def read(tmp_path):
    def read(columns, where=(), dates=None, **roles):
        columns = {"paid": range(1, 1 + len(next(iter(columns.values()))))} | columns
        rows = [columns, *zip(*columns.values(), strict=True)]
        path = tmp_path / "table.csv"
        path.write_text("".join(";".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
        wanted = Wanted({"value": "paid"}, where=[*map(Condition.parse, where)], **roles)
        return read_records(path, wanted, dates=dates)

    return read


def serial(day):
    return (day - date(1899, 12, 30)).days


GERMAN = ["", "Jan", "Feb", "März", *[""] * 6, "Okt", "Nov", "Dez"]
SPELLINGS = [
    *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%d%b%Y"],
    *["%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%a, %d %b %Y", "%A %dth of %B %Y", "%Y-%b-%d"],
    *["%Y-%m-%dT09:30:00Z", "%Y-%m-%d 23:59:59.5+05:30", "%m/%d/%Y 1:05 PM", "%d.%m.%Y 14:00 Uhr"],
    *["%a %b %d 10:00:00 %Y", "%b. %d, %Y at 9 a.m."],
    *["%d%m%Y", "%m%d%Y", "%Y%m%dT093000Z", "%Y%m%d0930", "%Y%m%d093000", "%Y%m%d 09:30"],
    *["%d.%m.%Y 14.30", "%d-%b-%y 08.24.53.000000 PM", "%d%b%Y:20:24:53", "14:30 %d/%m/%Y"],
    *["%Y-%m-%d 10:00 Europe/Lisbon", "%Y-%m-%dT10:00+01:00[Europe/Paris]", "%d/%m/%Y 10:00 (MSK)"],
    *["%a %b %d %Y 10:00:00 GMT+0200 (Central European Summer Time)", "%Y-%m-%d 10:00 +0000 UTC"],
    *["Mittwoch, %d. %B %Y", "mar. %d/%m/%Y", "quarta-feira, %d de %B de %Y"],
    lambda day: int(day.strftime("%d%m%Y")),
    lambda day: f"{day.year}년 {day.month}월 {day.day}일",
    lambda day: f"{day.year}年{day.month}月{day.day}日",
    lambda day: f"{day.day}/{day.month}/{day.year}",
    lambda day: f"{day.day}. {GERMAN[day.month]} {day.year}",
    serial,
    lambda day: f"{serial(day)},75",
    lambda day: (day - date(1970, 1, 1)).days * 86400 + 60,
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(read, spelling):
    spell = spelling if callable(spelling) else lambda day: day.strftime(spelling)
    table = {"leaves": [*map(spell, DEPARTURES)], "booked": [*map(spell, BOOKED)]}
    records = read(table, **DAYS)
    assert records.columns["departure"][0].tolist() == DEPARTURES
    assert records.columns["departure"][1].tolist() == [i % 8 for i in range(32)]
    assert records.columns["lead_time"].tolist() == LEADS
    kept = read(table, ["leaves>=2024-01-08", "leaves<=2024-01-17"], **DAYS)
    assert set(kept.columns["departure"][0].tolist()) == {date(2024, 1, 8), date(2024, 1, 17)}


def test_dates_of_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["paid", "leaves", "booked"], [5, date(2024, 3, 2), datetime(2024, 2, 28, 18, 30)]]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    (path := tmp_path / "book.xlsx").write_bytes(saved.getvalue())
    assert read_records(path, Wanted({"value": "paid"}, **DAYS)).columns["lead_time"] == [3]


@pytest.mark.parametrize("month", ["%m", "%B"])
def test_a_date_in_three_columns(read, month):
    parts = {"d": "%d", "month": month, "y": "%Y"}
    table = {name: [day.strftime(code) for day in DEPARTURES] for name, code in parts.items()}
    records = read(table | {"booked": BOOKED}, departure=[*parts], booked="booked")
    assert records.columns["lead_time"].tolist() == LEADS


def test_flights_and_times_of_day_are_seasons_but_check_in_times_are_not(read):
    def seasons(**keys):
        table = keys | {"booked": ["2024-01-01"] * 12}
        return read(table, departure=[*keys], booked="booked").columns["departure"][1].tolist()

    assert seasons(flight=["F10", "f2"] * 6, leaves=["2024-02-01"] * 12) == [1, 0] * 6
    assert seasons(leaves=["2024-02-01 18:00", "2024-02-01 07:00"] * 6) == [1, 0] * 6
    assert seasons(leaves=[f"2024-02-0{1 + i % 2} 15:{i:02}" for i in range(12)]) == [0, 1] * 6


def test_instants_in_any_time_zone_give_the_same_lead_time(read):
    leaves = ["2024-03-02T01:00:00Z", "2024-03-01T20:00:00-05:00", "2024-03-02T01:00Z"]
    booked = ["2024-03-01T23:00:00Z", "2024-03-01T18:00:00-05:00", "3/2/24 8:00 AM GMT+9"]
    records = read({"leaves": leaves, "booked": booked}, dates="month-first", **DAYS)
    assert records.columns["lead_time"].tolist() == [1] * 3


def test_dates_that_could_be_read_two_ways(read):
    table = {"leaves": ["03/04/2024", "05/04/2024"], "booked": ["01/01/2024", "02/02/2024"]}
    with pytest.raises(
        ValueError, match=r"(?s)'leaves'.*'03/04/2024' on line 2.*--dates day-first"
    ):
        read(table, **DAYS)
    assert read(table, dates="day-first", **DAYS).columns["lead_time"].tolist() == [93, 63]
    assert read(table, dates="month-first", **DAYS).columns["lead_time"].tolist() == [63, 92]
    table["booked"][1] = "13/02/2024"  # which settles the other column too
    assert read(table, **DAYS).columns["lead_time"].tolist() == [93, 52]
    table["booked"][0] = "01/13/2024"
    with pytest.raises(ValueError, match=r"(?s)'booked' mixes.*line 2.*line 3.*--dates"):
        read(table, dates=None, departure=["booked"], booked="booked")


def test_a_short_year_first_is_not_taken_for_a_day(read):
    table = {"leaves": [f"24-07-{day}" for day in range(10, 20)], "booked": ["24-07-01"] * 10}
    with pytest.raises(ValueError, match="--dates year-first"):
        read(table, **DAYS)
    assert read(table, dates="year-first", **DAYS).columns["lead_time"].tolist() == [*range(9, 19)]


def test_bad_dates_are_skipped_and_named(read):
    booked = ["2024-01-01", "2024-02-30", "soon", "", "2024-03-02"]
    records = read({"leaves": ["2024-03-01"] * 5, "booked": booked}, **DAYS)
    assert list(map(str, records.skips)) == [
        "2 where 'booked' is not a date (line 3: '2024-02-30')",
        "1 where 'booked' is empty (line 5)",
        "1 where 'booked' is after the departure (line 6: '2024-03-02')",
    ]


TABLE = {
    "status": ["OK", "cancelled ", "ok", "", "Cancelled"],
    "size": ["1.200,5", "30", "4", "n/a", "30,0"],
    "day": ["30/06/2023", "01/07/2023 18:00", "31/07/2023", "04/07/2024", "01/08/2024"],
    "month": ["June", "July", "Jul", "July", "August"],
    "period": ["2023-06", "2023-07", "Jul 2023", "07/2024", "2024-08"],
    "a<b": [1, 2, 3, 4, 5],
    "flag": ["TRUE", "FALSE", "FALSE", "TRUE", "FALSE"],
}


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("status=ok", [1, 3]),
        (" Status != 'Cancelled'", [1, 3, 4]),
        ("status=", [4]),
        ("size==30", [2, 5]),
        ("size<>30", [1, 3, 4]),
        ("size>4", [1, 2, 5]),
        ("size>=1200.5", [1]),
        ("day=2023-07-01", [2]),
        ("day<=01/07/2023", [1, 2]),
        ("day<2023-07-01 12:00", [1]),
        ("day>1 July 2023", [3, 4, 5]),
        ("day=2023-07", [2, 3]),
        ("day<=Jul 2023", [1, 2, 3]),
        ("day=July", [2, 3, 4]),
        ("day!=2023", [4, 5]),
        ("month=july", [2, 3, 4]),
        ("month>=July", [2, 3, 4, 5]),
        ("period=July", [2, 3, 4]),
        ("period>2023-07", [4, 5]),
        ("period=2023-07", [2, 3]),
        ('"a<b">3', [4, 5]),
        ("flag=0", [2, 3, 5]),
    ],
)
def test_conditions(read, condition, kept):
    records = read(TABLE, [condition])
    assert records.columns["value"].tolist() == kept
    skipped = int(condition.startswith("size>"))  # nothing can be said of "n/a"
    assert (records.rows_skipped, records.rows_left_out) == (skipped, 5 - len(kept) - skipped)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("status", "expected COLUMN=x"),
        ("state=ok", "did you mean 'status'"),
        ("status=open", r"(?s)keeps no row.*'OK'"),
        ("status>ok", "needs numbers or dates"),
        ("size>2+2", "needs numbers or dates"),
        ("status=__import__('os').getcwd()", "keeps no row"),
    ],
)
def test_bad_conditions(read, condition, message):
    with pytest.raises(ValueError, match=message):
        read(TABLE, [condition])


def test_a_misspelt_exclusion_gets_a_note(read):
    (note,) = read(TABLE, ["status!=canceled"]).notes
    assert "leaves out no row" in note
    assert "'cancelled'" in note
    assert read(TABLE, ["status!=cancelled"]).notes == []


def test_rows_left_out_may_be_in_another_currency(read):
    records = read({"paid": ["$1.50", "2,50 €", "$3"], "shop": "aba"}, ["shop=a"])
    assert records.columns["value"].tolist() == [1.5, 3]


@pytest.mark.parametrize("page", ["utf-8", "cp1252", "cp850", "mac_roman"])
def test_segments_in_any_spelling_and_code_page(tmp_path, page):
    content = "paid,kind\n1,Gäste\n2, gäste\n3,Gäste\n4,Société\n5,\n"
    (path := tmp_path / "table.csv").write_bytes(content.encode(page))
    records = read_records(path, Wanted({"value": "paid"}, segment="kind"))
    assert records.columns["segment"].tolist() == ["Gäste"] * 3 + ["Société"]
    assert records.rows_skipped == 1


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp932", ["団体", "ビジネス客"]),
        ("cp936", ["团体", "商务旅客"]),
        ("cp949", ["단체", "개인 여행"]),
        ("cp950", ["團體", "商務旅客"]),
        ("cp1251", ["Группа", "Опт"]),
        ("cp1251", ["ГРУППА", "ФИРМЫ"]),
        ("cp850", ["Höhe", "Büro"]),
    ],
)
def test_segments_in_a_code_page_that_the_header_does_not_show(tmp_path, page, names):
    (path := tmp_path / "table.csv").write_bytes(
        "paid,kind\n1,{}\n2,{}\n".format(*names).encode(page)
    )
    records = read_records(path, Wanted({"value": "paid"}, segment="kind"))
    assert records.columns["segment"].tolist() == names
    assert f"was read as {page}" in records.notes[0]


def test_segments_lose_their_colour_codes(read):
    records = read({"kind": ["\x1b[32mspot\x1b[0m", "spot"]}, segment="kind")
    assert records.columns["segment"].tolist() == ["spot", "spot"]
