"""Prices from a fitted demand earn what they should on demand they were not fitted to."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dknap

ROOT = Path(__file__).parents[2]
FREIGHT = ROOT.parent / "shared" / "data" / "freight.csv"


@pytest.mark.parametrize("seed", range(3))
def test_prices_from_quotes_earn_nearly_the_optimum(seed):
    weights = {1: 0.35, 2: 0.25, 5: 0.2, 10: 0.15, 20: 0.05}
    truth = dknap.Demand(weights, lambda w: stats.lognorm(0.5, scale=20 * w**-0.3))
    rng = np.random.default_rng(seed)
    asked, values = truth.sample(40_000, rng=rng)
    prices = rng.uniform(5, 35, asked.size)
    fitted = dknap.Demand.from_quotes(asked, prices, values >= prices)
    assert "40,000 rows" in str(fitted)

    policy = dknap.solve(dknap.Problem(fitted, 100, 100)).policy
    market = dknap.Problem(truth, 100, 100)
    assert 0.995 <= dknap.evaluate(market, policy).revenue / dknap.solve(market).revenue <= 1


@pytest.fixture
def backtest(monkeypatch, capsys):
    """Run the example, and give promised over realised revenue for each policy."""

    def backtest(*arguments):
        monkeypatch.setattr(sys, "argv", ["backtest.py", *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / "backtest.py"), run_name="__main__")
        rows = (line.rsplit(maxsplit=3) for line in capsys.readouterr().out.splitlines()[2:])
        return {row[0]: float(row[3]) for row in rows}

    return backtest


def test_backtest_keeps_its_promise_on_made_up_records(backtest, tmp_path):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 9, 8000)
    rows = np.c_[weights, weights**0.7 * rng.lognormal(3, 0.5, weights.size)]
    np.savetxt(path := tmp_path / "sales.csv", rows, delimiter=",", header="w,t", comments="")
    ratios = backtest(
        path, "--weight=w", "--total=t", "--capacity=60", "--periods=40", "--splits=1"
    )
    expected = dict.fromkeys(["optimal", "fixed list", "single price"], 1)
    assert ratios == pytest.approx(expected, abs=0.05)


@pytest.mark.skipif(not FREIGHT.exists(), reason="the freight data set is not at hand")
def test_backtest_keeps_its_promise_on_freight(backtest):
    assert backtest(FREIGHT, "--splits=2", "--shuffles=40")["optimal"] == pytest.approx(1, abs=0.15)
