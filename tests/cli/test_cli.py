"""The command line, from a seller's file to a menu, a page and a quote."""

import io
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import dknap

FREIGHT = Path(__file__).parents[3] / "shared" / "data" / "freight.csv"
HOME = Path(dknap.__file__).parents[1]  # where a child Python finds the dknap under test
SIZE = ["--capacity", "30", "--periods", "12"]
TOTALS = ["--weight", "kg", "--total", "paid", *SIZE]
QUOTES = ["--weight", "kg", "--price", "rate", "--accepted", "won", *SIZE]


def requests(slope=-0.2, n=400):
    rng = np.random.default_rng(0)
    weights = rng.choice([1, 2, 5, 10], n)
    return weights, 10 * weights**slope * rng.lognormal(0, 0.4, n)


@pytest.fixture
def sales(table):
    weights, values = requests()
    return table("kg,paid", weights, weights * values, extra="n/a,5\n0,5\n3,\n4,\n")


def test_demo(run):
    status, out, err = run("demo")
    assert (status, err) == (0, "")
    for words in ("made-up", "price per unit", "Expected revenue", "fixed price list", "Upper"):
        assert words in out
    assert max(map(len, out.splitlines())) <= 88


def test_version(run):
    assert run("--version") == (0, f"dknap {dknap.__version__}\n", "")


def test_price_agrees_with_the_library(report, sales):
    result = report("price", sales, *TOTALS, "--extrapolate")
    problem = dknap.Problem(dknap.Demand.from_samples(*requests()), 30, 12)
    solution, static = dknap.solve(problem), dknap.solve_deterministic(problem)
    fixed = dknap.evaluate(problem, static.policy).revenue
    assert result["revenue"] == pytest.approx(solution.revenue, rel=1e-4)
    assert result["fixed_list_revenue"] == pytest.approx(fixed, rel=1e-4)
    assert result["upper_bound"] == pytest.approx(static.revenue, rel=1e-4)
    assert result["menu"]["weight"] == [1, 2, 5, 10]
    assert result["menu"]["price"] == pytest.approx(solution.menu()["price"], rel=1e-3)
    assert (result["rows_used"], result["rows_skipped"]) == (400, 4)
    assert [skip["rows"] for skip in result["skipped"]] == [2, 1, 1]


def test_price_explains_itself(run, sales):
    status, out, err = run("price", sales, *TOTALS)
    assert (status, err) == (0, "")
    for words in (
        "Used 400 rows",
        "skipped 4",
        "2 where 'paid' is empty",
        "1 where 'kg' is not a number (line 402: 'n/a')",
        "lognormal values fitted to 400 rows",
        "cannot be gamed",
        "Prices paid understate",
    ):
        assert words in out


def test_values_per_unit_from_standard_input(report, sales, monkeypatch):
    rows = "".join(f"{w};{v}\r\n".replace(".", ",") for w, v in zip(*requests(), strict=True))
    data = io.BytesIO(f"KG;Value\r\n{rows}".encode("utf-16"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(data))
    piped = report("price", "-", "--weight", "kg", "--value", "value", *SIZE)
    assert piped["revenue"] == pytest.approx(report("price", sales, *TOTALS)["revenue"], rel=1e-9)


def test_model_option(report, sales):
    assert report("price", sales, *TOTALS, "--model", "empirical")["model"] == "empirical"


def test_gameable_menu_and_its_cure(run, report, table):
    weights, values = requests(slope=-1.5)
    path = table("kg,paid", weights, weights * values)
    assert "can be gamed" in run("price", path, *TOTALS)[1]
    free, truthful, linear = (
        report("price", path, *TOTALS, "--pricing", pricing)
        for pricing in ("nonlinear", "truthful", "linear")
    )
    assert not free["implementable"]
    assert free["worst"]["weight"] < free["worst"]["stated_weight"]
    assert truthful["implementable"]
    assert np.all(np.diff(truthful["menu"]["total_price"]) > -1e-9)
    assert linear["revenue"] < truthful["revenue"] < free["revenue"]


def test_quotes_and_a_price_outside_those_seen(run, table):
    weights, values = requests(n=2000)
    prices = np.random.default_rng(1).uniform(4, 6, weights.size)
    path = table("kg,rate,won", weights, prices, np.where(values >= prices, "won", "lost"))
    status, out, err = run("price", path, *QUOTES, "--extrapolate")
    assert status == 0
    assert "2,000 rows of quotes" in out
    assert "outside the prices seen" in out
    assert err.startswith("dknap: warning: the menu goes outside the prices seen (4.0")


def test_few_rows_get_a_warning(report, table):
    result = report("price", table("kg,paid", [1, 2], [3, 6]), *TOTALS)
    assert result["warnings"] == ["with under 30 rows, the fit and its prices are a rough guess"]


def test_a_fit_that_fails_mentions_the_skipped_rows(run, table):
    status, _, err = run("price", table("kg,rate,won", [1, 2], [3, 4], ["yes", ""]), *QUOTES)
    assert status == 1
    assert "all quotes were won" in err
    assert "1 where 'won' is empty" in err


def test_many_weights_give_a_short_round_menu(report, table):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 301, 3000)
    path = table("kg,paid", weights, weights * rng.lognormal(0, 0.4, 3000))
    menu = report("price", path, *TOTALS, "--capacity", 200)["menu"]["weight"]
    assert 8 <= len(menu) <= 12
    assert max(menu) <= 200
    assert all(weight < 20 or weight % 10 == 0 for weight in menu)


@pytest.mark.parametrize("size", [("--capacity", 0), ("--capacity", 0.5), ("--periods", 0)])
def test_nothing_to_sell(run, report, sales, size):
    assert report("price", sales, *TOTALS, *size)["revenue"] == 0
    assert "There is no menu" in run("price", sales, *TOTALS, *size)[1]


def test_an_accuracy_warning_is_one_plain_line(run, monkeypatch):
    solve = dknap.solve

    def inaccurate(*args, **options):
        warnings.warn("missed\nthe tolerance", dknap.AccuracyWarning, stacklevel=1)
        return solve(*args, **options)

    monkeypatch.setattr(dknap, "solve", inaccurate)
    status, _, err = run("demo")
    assert (status, err) == (0, "dknap: warning: missed the tolerance\n")


def test_save_then_quote(run, report, sales, tmp_path):
    policy = tmp_path / "policy.dknap"
    menu = report("price", sales, *TOTALS, "--save", policy)["menu"]
    quote = ["quote", policy, "--capacity", 30, "--time-left", 12, "--weight"]
    assert report(*quote, 5)["total_price"] == pytest.approx(menu["total_price"][2], rel=1e-9)
    assert float(run(*quote, 5)[1].split()[0]) == pytest.approx(menu["price"][2], rel=1e-7)
    assert report(*quote, 31)["price"] is None
    assert "does not fit" in run(*quote, 31)[1]

    command = [sys.executable, "-X", "importtime", "-m", "dknap", *map(str, quote), "5"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=HOME)
    assert done.stdout == run(*quote, 5)[1]
    assert "numpy" in done.stderr
    assert "scipy" not in done.stderr


def test_page_keeps_column_names_plain(run, table, tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    name, page = r"$kg_\x$", tmp_path / "page.svg"
    path = table(f"{name},value", *requests()).rename(tmp_path / "$a_$.csv")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        result = run("price", path, "--weight", name, "--value", "value", *SIZE, "--plot", page)
    assert result[0] == 0, result
    for text in (name, "$a_$.csv"):
        assert f">{text}<" in page.read_text(encoding="utf-8")


def test_page_without_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import dknap.__main__ as m; m.main()"
    command = [sys.executable, "-c", code, "demo", "--plot", "page.png"]
    err = subprocess.run(command, capture_output=True, text=True, cwd=HOME).stderr
    assert err == "dknap: error: pictures need the plot extra: pip install 'dknap[plot]'\n"


QUOTE = ["--weight", "1", "--capacity", "1", "--time-left", "1"]


@pytest.mark.parametrize(
    ("argv", "status", "message"),
    [
        ([], 2, "required"),
        (["price", "records.csv", "--weight", "kg", *SIZE], 2, "--value --total --price"),
        (["price", "records.csv", *QUOTES[:4], *SIZE], 2, "go together"),
        (["price", "records.csv", *QUOTES, "--model", "empirical"], 2, "--model empirical"),
        (["price", "records.csv", *TOTALS, "--capacity", "nan"], 2, "--capacity"),
        (["price", "records.csv", *TOTALS, "--capacity", "1,000"], 2, "plain number"),
        (["price", "records.csv", *TOTALS, "--periods", "2.5"], 2, "whole number"),
        (["price", "records.csv", *TOTALS, "--weight", "mass"], 1, "columns are 'kg', 'paid'"),
        (["price", "records.csv", *TOTALS, "--save", "records.csv"], 1, "overwrite"),
        (["price", "records.csv", *TOTALS, "--save", "absent/policy"], 1, "folder"),
        (["price", "absent.csv", *TOTALS], 1, "absent.csv"),
        (["quote", "absent.dknap", *QUOTE], 1, "absent.dknap"),
        (["quote", "records.csv", *QUOTE], 1, "policy"),
    ],
)
def test_errors_are_a_line_or_two(run, sales, monkeypatch, argv, status, message):
    monkeypatch.chdir(sales.parent)
    code, out, err = run(*argv)
    assert (code, out) == (status, "")
    assert message in err
    assert err.count("\n") <= 2
    assert "unexpected" not in err


@pytest.mark.skipif(not FREIGHT.exists(), reason="the freight data set is not at hand")
def test_freight(report):
    columns = ["--weight", "Weight (Kilograms)", "--total", "Freight Cost (USD)"]
    result = report("price", FREIGHT, *columns, "--capacity", 100_000, "--periods", 300)
    assert (result["rows_used"], result["rows_skipped"]) == (6174, 4150)
    assert result["converged"]
    assert 0 < result["fixed_list_revenue"] < result["revenue"] < result["upper_bound"]
