"""From a booking file to prices that can be posted: segments, days, limits and the report."""

import csv
import io
import re
import shlex
import sys
from pathlib import Path

import known_market as known
import numpy as np
import pytest

import dknap

ROOT = Path(__file__).parents[2]
HOTEL = ROOT.parent / "shared" / "data" / "hotel.csv"
ROWS = known.records(25)
VALUES = ["--weight", "size", "--value", "rate", "--capacity", 20]
DAYS = ["--departure", "leaves", "--lead-time", "ahead"]
TIMES = {"days": DAYS, "periods": ["--periods", 30]}
COUNTS = ["--price", "rate", "--won", "yes", "--lost", "no", "--capacity", 50, "--periods", 300]
OFFERS = [10, 30, 60, 120], [67, 52, 50, 34], [33, 48, 50, 66]


@pytest.fixture
def bookings(table):
    return table("size,rate,kind,leaves,ahead", *ROWS.values())


def flat(text):
    return " ".join(text.split())


def test_the_records_hold_a_price_down(run, report, table):
    path = table("rate,yes,no", *OFFERS)
    assert report("price", path, *COUNTS)["menu"]["price"] == pytest.approx([120])
    status, out, err = run("price", path, *COUNTS)
    assert (status, err) == (0, "")
    for words in ("400 quotes (203 won)", "won at 10 to 120", "reach no higher", "--extrapolate"):
        assert words in flat(out)
    assert "reach no higher" in run("price", path, *COUNTS, "--prices", "79,99,129")[1]
    assert "reach no higher" not in run("price", path, *COUNTS, "--max-price", 99)[1]
    assert "sells nothing" in flat(run("price", path, *COUNTS, "--min-price", 200)[1])
    for penalty, endless in ((140, True), (160, False)):
        notes = report("price", path, *COUNTS, "--show-up", 0.8, "--penalty", penalty)["notes"]
        assert any("never close" in note for note in notes) == endless
    beyond = report("price", path, *COUNTS, "--extrapolate")
    assert beyond["menu"]["price"] == pytest.approx([323_937], rel=1e-5)
    assert "outside the prices seen (10 to 120" in beyond["warnings"][0]


def test_the_fixed_list_does_not_wait_to_open(report, table):
    """Some 110 buyers would pay 120, so that price alone sells all 50 units."""
    result = report("price", table("rate,yes,no", *OFFERS), *COUNTS)
    assert result["fixed_list_revenue"] == pytest.approx(50 * 120)


def test_the_fixed_list_stops_overbooking(report, bookings):
    """With nothing to gain from overbooking, it is the list of a seller who does not."""
    command = "price", bookings, *VALUES, "--periods", 30
    plain, sure = report(*command), report(*command, "--show-up", 1, "--penalty", 5000)
    assert sure["fixed_list_revenue"] == pytest.approx(plain["fixed_list_revenue"], rel=1e-3)


def test_overbooking_more_units_than_can_be_counted(report, table):
    rest = "--weight", "size", "--periods", 30, "--total", "sum", "--show-up", 0.8, "--capacity"
    sums, results = ROWS["weights"] * ROWS["values"], []
    for unit in (10**6, 0.5):
        path = table("size,sum", ROWS["weights"] * unit, sums)
        results.append(report("price", path, *rest, 20 * unit, "--penalty", 400 / unit))
        assert any("80% of the weight" in note for note in results[-1]["notes"])
    assert results[0]["revenue"] == pytest.approx(results[1]["revenue"], rel=1e-4)


def test_a_backtest_says_when_the_latest_departures_differ(run, table):
    late = ROWS["departure"] >= np.datetime64("2024-03-18")
    for scale, said in ((0.5, True), (1, False)):
        rows = ROWS | {"values": ROWS["values"] * np.where(late, scale, 1)}
        path = table("size,rate,kind,leaves,ahead", *rows.values())
        out = run("price", path, *VALUES, *DAYS, "--backtest", "--model", "lognormal")[1]
        assert ("worse than the earlier ones" in flat(out)) == said


def test_an_odd_row_is_named_by_its_line(report, table):
    path = table("rate", ["n/a", 9999, *np.linspace(70, 140, 60)[1:]])
    result = report("price", path, "--value", "rate", "--capacity", 10, "--periods", 40)
    assert result["menu"]["price"] == pytest.approx([122], abs=1)
    assert result["odd"] == [{"line": 3, "price": 9999}]
    assert "line 3 (9999 per unit)" in result["warnings"][0]
    assert result["ranges"]["price"][1] == 140


def test_quotes_kept_as_totals(report, table):
    rates = np.random.default_rng(0).uniform(50, 250, ROWS["values"].size)
    sizes = ROWS["weights"]
    path = table("size,rate,sum,won", sizes, rates, rates * sizes, ROWS["values"] > rates)
    rest = "--weight", "size", "--accepted", "won", "--capacity", 20, "--periods", 30
    totals, units = (
        report("price", path, *by, *rest) for by in (["--total", "sum"], ["--price", "rate"])
    )
    assert totals["revenue"] == pytest.approx(units["revenue"], rel=1e-9)


def test_zeros_count_as_they_do_in_python(report, table):
    values = np.r_[ROWS["values"][:200], [0] * 40]
    result = report(
        "price",
        table("rate", values),
        "--value",
        "rate",
        "--weight",
        2,
        *VALUES[4:],
        "--periods",
        30,
    )
    demand = dknap.Demand.from_samples(2, values, extrapolate=False)
    assert result["rows_used"] == 240
    assert result["revenue"] == pytest.approx(
        dknap.solve(dknap.Problem(demand, 20, 30)).revenue, 1e-4
    )


def test_the_command_is_the_library(report, bookings):
    result = report("price", bookings, *VALUES, *DAYS, "--segment", "kind", "--backtest")
    fit = dknap.Bookings(**ROWS, extrapolate=False)
    assert result["revenue"] == fit.solve(20, rtol=1e-4).revenue
    assert result["backtest"] == fit.backtest(20, rtol=1e-4).to_dict()
    assert result["expected_requests"] == pytest.approx(ROWS["values"].size / 25)
    assert (result["departures"], result["days"], result["periods"]) == (25, 60, None)
    assert result["fixed_list_revenue"] < result["revenue"] < result["upper_bound"]


def test_rows_left_out_are_counted_apart(run, report, bookings):
    bookings.write_text(
        bookings.read_text() + "1,,leisure,2024-03-01,1\n1,,business,2024-03-01,1\n"
    )
    command = "price", bookings, *VALUES, *DAYS, "--where", "kind=leisure"
    result, others = report(*command), np.sum(ROWS["segment"] != "leisure") + 1
    assert (result["rows_skipped"], result["rows_left_out"]) == (1, others)
    assert f"{others} that fail kind=leisure" in run(*command)[1]


TERMS = {
    "range": ["--min-price", 105, "--max-price", 190],
    "truthful range": ["--pricing", "truthful", "--min-price", 105, "--max-price", 190],
    "linear overbooked": ["--pricing", "linear", "--show-up", 0.8, "--penalty", 400],
    "overbooked ladder": ["--prices", "105,140,190", "--show-up", 0.8, "--penalty", 400],
}


@pytest.mark.parametrize(
    ("time", "segments", "terms"),
    [
        ("days", False, "truthful range"),
        ("days", False, "overbooked ladder"),
        ("days", True, "truthful range"),
        ("days", True, "linear overbooked"),
        ("periods", False, "linear overbooked"),
        ("periods", True, "range"),
        ("periods", True, "overbooked ladder"),
    ],
)
def test_flags_work_together_and_the_saved_policy_quotes_the_card(
    report, bookings, tmp_path, time, segments, terms
):
    saved, card = tmp_path / "policy.dknap", tmp_path / "card.csv"
    flags = (
        *TIMES[time],
        *["--segment", "kind"] * segments,
        *TERMS[terms],
        "--backtest",
        "--save",
        saved,
        "--table",
        card,
    )
    result = report("price", bookings, *VALUES, *flags)
    assert result["fixed_list_revenue"] <= result["upper_bound"] >= result["revenue"]
    assert result["backtest"]["realised"] == pytest.approx(result["revenue"], rel=0.2)
    rows = [row for row in csv.DictReader(io.StringIO(card.read_text())) if row["price"]]
    prices = {float(row["price"]) for row in rows}
    assert max(float(row["time_left"]) for row in rows) == {"days": 60, "periods": 30}[time]
    assert (min(float(row["capacity_left"]) for row in rows) < 0) == ("overbooked" in terms)
    if "range" in terms:
        assert (min(prices), max(prices)) == (105, 190)
    if "ladder" in terms:
        assert prices <= {105, 140, 190}
    for row in rows[:: len(rows) // 4]:
        state = {"weight": "weight", "capacity": "capacity_left", "time-left": "time_left"}
        state |= {"segment": "segment"} if segments else {}
        quote = report("quote", saved, *(f"--{flag}={row[name]}" for flag, name in state.items()))
        assert quote["price"] == pytest.approx(float(row["price"]), rel=1e-7)


@pytest.mark.parametrize(
    ("most_weights", "rtol"), [(200, 1e-4), (0, 4e-3)], ids=["exact", "simulated"]
)
def test_segments_in_periods_are_a_network(report, bookings, monkeypatch, most_weights, rtol):
    monkeypatch.setattr("dknap._bookings.outlook._MANY_WEIGHTS", most_weights)
    result = report("price", bookings, *VALUES, "--periods", 30, "--segment", "kind")
    products = {}
    for name in known.SHARES:
        mine = ROWS["segment"] == name
        fit = dknap.Demand.from_samples(
            ROWS["weights"][mine], ROWS["values"][mine], extrapolate=False
        )
        products[name] = dknap.Product(fit, {"room": 1}, arrival_probability=mine.mean())
    network = dknap.Network({"room": 20}, products, 30)
    fixed = dknap.evaluate(network, dknap.solve_deterministic(network).policy)
    assert result["revenue"] == pytest.approx(dknap.solve(network).revenue, rel=1e-4)
    assert result["fixed_list_revenue"] == pytest.approx(fixed.revenue, rel=rtol)
    assert any("is simulated" in note for note in result["notes"]) == (most_weights == 0)


def test_overbooking_is_the_librarys(report, bookings):
    result = report("price", bookings, *VALUES, "--periods", 30, "--show-up", 0.8, "--penalty", 400)
    demand = dknap.Demand.from_samples(ROWS["weights"], ROWS["values"], extrapolate=False)
    terms = dknap.Overbooking(penalty=400, show_probability=0.8)
    solution = dknap.solve(dknap.Problem(demand, 20, 30, overbooking=terms))
    assert result["revenue"] == pytest.approx(solution.revenue, rel=1e-4)


@pytest.mark.parametrize("time", TIMES)
def test_a_quote_needs_the_right_segment(run, bookings, tmp_path, time):
    saved = tmp_path / "policy.dknap"
    run("price", bookings, *VALUES, *TIMES[time], "--segment", "kind", "--save", saved)
    quote = "quote", saved, "--capacity", 9, "--time-left", 3
    assert "needs --segment, one of 'business', 'leisure'" in run(*quote)[2]
    assert "'crew' is no segment" in run(*quote, "--segment", "crew")[2]
    dear, cheap = (
        float(run(*quote, "--segment", s)[1].split()[0]) for s in ("Business", "leisure")
    )
    assert dear > 1.3 * cheap


def test_names_stay_text_in_the_card_and_the_picture(run, table, tmp_path):
    pytest.importorskip("matplotlib")
    names = np.resize(["=1+1", "@a", "_b $x_$", "Gäste"], ROWS["values"].size)
    path, card = table("size,rate,kind", ROWS["weights"], ROWS["values"], names), tmp_path / "c.csv"
    outputs = "--table", card, "--plot", tmp_path / "page.png"
    assert run("price", path, *VALUES, "--periods", 9, "--segment", "kind", *outputs)[0] == 0
    rows = csv.DictReader(io.StringIO(card.read_text("utf-8-sig")))
    assert {row["segment"] for row in rows} == {"'=1+1", "'@a", "_b $x_$", "Gäste"}


def test_gaming_is_claimed_only_as_far_as_it_was_checked(run, bookings):
    assert "cannot be gamed by overstating" in run("price", bookings, *VALUES, "--periods", 9)[1]
    sampled = flat(run("price", bookings, *VALUES, *DAYS, "--pricing", "truthful")[1])
    assert "cannot be gamed" not in sampled
    assert "states sampled" in sampled


@pytest.mark.parametrize("slope", [0.4, -0.6])
def test_splitting_is_mentioned_where_it_costs_less(run, report, table, tmp_path, slope):
    rng, saved = np.random.default_rng(0), tmp_path / "policy.dknap"
    sizes = rng.integers(1, 5, 500)
    path = table("size,rate", sizes, 50 * sizes**slope * rng.lognormal(0, 0.3, 500))
    command = "price", path, *VALUES, "--periods", 6, "--save", saved
    assert ("Splitting a request in two" in flat(run(*command)[1])) == (slope > 0)
    if split := report(*command)["split"]:
        (a, b), price = split["parts"], dknap.load_policy(saved).price
        assert split["split_price"] == pytest.approx(a * price(a, 20, 6) + b * price(b, 20 - a, 6))
        assert split["split_price"] < (a + b) * price(a + b, 20, 6)


def test_unlike_departures_get_a_note(report, table):
    summer = np.where(ROWS["departure"] < np.datetime64("2024-03-12"), 3, 1)
    for scale, noted in ((summer, True), (1, False)):
        path = table(
            "size,rate,kind,leaves,ahead", *(ROWS | {"values": ROWS["values"] * scale}).values()
        )
        notes = report("price", path, *VALUES, *DAYS)["notes"]
        assert any("differ greatly between departures" in note for note in notes) == noted


def test_a_departure_for_each_row_gets_a_warning(report, table):
    rows = ROWS | {"departure": range(ROWS["values"].size)}
    path = table("size,rate,kind,leaves,ahead", *rows.values())
    assert "check that --departure" in report("price", path, *VALUES, *DAYS)["warnings"][0]


def test_progress_shows_on_a_terminal_and_is_wiped(run, bookings, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert run("price", bookings, *VALUES, "--periods", 30)[0] == 0
    assert re.search(
        r"(?s)reading 100%.*fitting.*solving \[#+\] 100%.*\r +\r$", terminal.getvalue()
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--periods is required"),
        ([*DAYS, "--periods", 3], "--periods is not given"),
        (DAYS[:2], "--lead-time or --booked"),
        ([*DAYS, "--show-up", 0.9], "--penalty go together"),
        ([*DAYS, "--show-up", 90, "--penalty", 1], "such as 0.9"),
        ([*DAYS, "--min-price", 9, "--max-price", 8], "above --max-price"),
        ([*DAYS, "--prices", "5,7", "--min-price", 8], "none of --prices"),
        ([*DAYS, "--won", "a"], "--lost go together"),
        ([*DAYS, "--accepted", "a"], "not with --value"),
        ([*DAYS, "--where", "kind"], "COLUMN=x"),
    ],
)
def test_wrong_usage(run, bookings, flags, message):
    status, _, err = run("price", bookings, *VALUES, *flags)
    assert status == 2
    assert message in err


def worked_example():
    page = (ROOT / "docs" / "records.md").read_text(encoding="utf-8")
    code, command, shown = re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S)[:3]
    return code, shlex.split(command.replace("\\\n", ""))[1:], shown


def test_the_manuals_example_prints_what_it_shows(run, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    code, command, shown = worked_example()
    exec(code, {})
    status, out, err = run(*command)
    assert (status, err) == (0, "")
    # The figures may move with NumPy's random streams; the words may not.
    words = [
        re.sub(r"[\d.,%]+", "", line).split() for line in shown.splitlines() if "..." not in line
    ]
    assert {word for line in words for word in line} <= set(re.sub(r"[\d.,%]+", "", out).split())
    assert min((tmp_path / name).stat().st_size for name in ("card.csv", "july.png")) > 10_000


@pytest.mark.skipif(not HOTEL.exists(), reason="the hotel data set is not at hand")
def test_the_manuals_command_on_the_real_hotel(report, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    _, (verb, _, *flags), _ = worked_example()
    result = report(verb, HOTEL, *flags)
    assert (result["rows_used"], result["departures"], len(result["segments"])) == (2012, 61, 5)
    assert result["backtest"]["realised"] > result["backtest"]["single_price_realised"]
