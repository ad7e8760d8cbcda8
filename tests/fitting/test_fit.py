"""Fits recover known laws, do not overfit, and refuse data that cannot support them."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

from dknap import Demand
from dknap._fitting import fit_quotes, fit_samples
from dknap._model.demand import laws_of


def lognormal_rows(n, seed=0):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(1, 1, n)
    return weights, 20 * weights**-0.3 * rng.lognormal(0, 0.5, n)


def two_kinds_of_buyer(n):
    rng = np.random.default_rng(1)
    weights = rng.integers(1, 30, n).astype(float)
    return weights, rng.choice([1, 5], n) * rng.uniform(1, 1.2, n) * np.where(weights > 15, 1, 3)


def quotes(n, seed=0):
    weights, values = lognormal_rows(n, seed)
    prices = 18 * weights**-0.2 * np.random.default_rng(seed + 1).lognormal(0, 0.4, n)
    return weights, prices, values >= prices


def best_revenue(law):
    values = np.array(sorted(law, reverse=True))
    return (values * np.cumsum([law[value] for value in values])).max()


def test_lognormal_is_least_squares():
    weights, values = lognormal_rows(500)
    fit = fit_samples(weights, values, "lognormal")
    line = np.polynomial.Polynomial.fit(np.log(weights), np.log(values), 1)
    residuals = np.log(values) - line(np.log(weights))
    at = np.array([1e-3, 2, 1e6])
    assert fit.value(at).median() == pytest.approx(np.exp(line(np.log(at))), rel=1e-10)
    assert fit.value(2.0).args[0] == pytest.approx(residuals.std(ddof=2), rel=1e-10)
    assert fit.price_range == (values.min(), values.max())
    assert "lognormal" in fit.summary
    assert "500 rows" in fit.summary


def test_weights_keep_their_frequencies_and_zero_is_no_request():
    fit = fit_samples([2, 0, 2, 0.5], [3, 1000, 4, 5])
    assert fit.weight == {0: 0.25, 0.5: 0.25, 2: 0.5}
    assert fit.price_range == (3, 5)


@pytest.mark.parametrize("n", [5, 40, 300, 5000])
def test_auto_prefers_lognormal(n):
    assert {fit_samples(*lognormal_rows(n, seed)).model for seed in range(5)} == {"lognormal"}


def test_auto_sees_what_lognormal_misses():
    fit = fit_samples(*two_kinds_of_buyer(2000))
    assert fit.model == "empirical"
    assert min(fit.value(2)) >= 3
    assert max(fit.value(28)) <= 6


@pytest.mark.parametrize("rows", [lognormal_rows(900), two_kinds_of_buyer(900)])
def test_order_and_units_do_not_matter(rows):
    weights, values = rows
    fit = fit_samples(weights, values)
    order = np.random.default_rng(2).permutation(900)
    assert pickle.dumps(fit_samples(weights[order], values[order]).value) == pickle.dumps(fit.value)
    scaled = fit_samples(weights * 1000, values / 7)
    assert scaled.model == fit.model
    for weight in (1, 4, 20):
        law, other = fit.value(weight), scaled.value(weight * 1000)
        if fit.model == "lognormal":
            assert other.ppf(0.8) * 7 == pytest.approx(law.ppf(0.8), rel=1e-10)
        else:
            assert [7 * value for value in other] == pytest.approx(list(law), rel=1e-12)


def test_one_value_a_weight_does_not_promise_price_discrimination():
    rng = np.random.default_rng(3)
    weights = rng.uniform(1, 10, 3000)
    fit = fit_samples(weights, rng.exponential(1, 3000), "empirical")
    # Knowing each value would earn 1; the best price for Exp(1) values earns 1 / e.
    promise = np.mean([best_revenue(fit.value(weight)) for weight in weights[:50]])
    assert promise == pytest.approx(1 / np.e, rel=0.08)


@pytest.mark.parametrize("n", [150, 900, 20_000])
def test_bands_are_few_large_and_shared(n):
    weights, values = lognormal_rows(n)
    fit = fit_samples(weights, values, "empirical")
    _, rows = np.unique([id(fit.value(weight)) for weight in weights], return_counts=True)
    assert rows.size <= 16
    assert rows.min() >= 100
    assert fit.value(1e-300) is fit.value(weights.min())
    assert fit.value(1e300) is fit.value(weights.max())
    assert sum(fit.value(3).values()) == pytest.approx(1, abs=1e-12)


def test_one_freak_value_does_not_set_the_price():
    values = np.r_[np.linspace(1, 2, 199), 1e6]
    assert best_revenue(fit_samples(np.ones(200), values, "empirical").value(1)) < 2


def test_thinning_a_large_band_keeps_its_revenue():
    values = np.random.default_rng(4).exponential(1, 30_000)
    law = fit_samples(np.ones(values.size), values, "empirical").value(1)
    exact = best_revenue(dict.fromkeys(values, 1 / values.size))
    assert len(law) <= 1000
    assert exact * 0.998 < best_revenue(law) <= exact * (1 + 1e-12)


def test_degenerate_samples():
    assert fit_samples([2], [3]).value(9) == {3: 1}
    assert fit_samples(np.arange(1, 500), np.full(499, 3)).value(9) == {3: 1}
    assert fit_samples([1, 2], [3, 3], "lognormal").value(9).median() == pytest.approx(3)
    assert fit_samples([1, 2, 3, 4], [0, 0, 0, 8]).value(1) == {0: 0.75, 8: 0.25}
    one_weight = fit_samples(np.full(20, 0.1), np.tile([2, 8], 10))
    assert one_weight.value([0.1, 50]).median() == pytest.approx([4, 4])
    two_rows = fit_samples([1, 2], [8, 2]).value([1, 2])
    assert two_rows.median() == pytest.approx([4, 4])
    assert two_rows.args[0] > 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, np.nan], [1, 2]), r"weights\[1\] is NaN"),
        (([1, 2], [np.inf, 2]), r"values\[0\] is inf"),
        (([1, 2], [1, -2]), r"negative, but values\[1\] is -2"),
        (([1, 2], [1]), "same length; got 2 weights, 1 values"),
        (([], []), "nothing to fit"),
        (([[1, 2]], [[1, 2]]), "one-dimensional"),
        (([1, 2], [0, 0]), "all zero"),
        (([1, 2], [1, 2], "normal"), "model must be"),
    ],
)
def test_bad_samples(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_samples(*arguments)


@pytest.mark.parametrize("model", ["lognormal", "empirical"])
def test_fit_is_a_read_only_copy_that_pickles(model):
    weights, values = lognormal_rows(300)
    demand = Demand.from_samples(weights, values, model=model)
    fit, copy = laws_of(demand).fit, laws_of(pickle.loads(pickle.dumps(demand))).fit
    assert (copy.weight, copy.summary) == (fit.weight, fit.summary)
    assert type(copy.value(2)) is type(fit.value(2))
    assert not fit.weights.flags.writeable
    assert not copy.values.flags.writeable
    assert weights.flags.writeable


def test_quotes_recover_the_true_law():
    law = fit_quotes(*quotes(40_000)).value
    assert (np.exp(law.intercept), law.slope, law.sigma) == pytest.approx((20, -0.3, 0.5), rel=0.03)


def test_quotes_maximise_the_likelihood():
    weights, prices, won = quotes(400)

    def deviance(theta):
        z = (theta[0] + theta[1] * np.log(weights) - np.log(prices)) / theta[2]
        return -stats.norm.logcdf(np.where(won, z, -z)).sum()

    best = optimize.minimize(deviance, [3, 0, 1], method="Nelder-Mead", tol=1e-9).x
    fit = fit_quotes(weights, prices, won)
    assert (fit.value.intercept, fit.value.slope, fit.value.sigma) == pytest.approx(best, rel=1e-6)
    assert fit.accepted.tolist() == won.tolist()


def test_two_prices_for_one_weight_match_their_win_rates():
    won = np.r_[np.arange(100) < 70, np.arange(100) < 20]
    law = fit_quotes(np.ones(200), np.repeat([5, 8], 100), won).value(1)
    assert law.sf([5, 8]) == pytest.approx([0.7, 0.2], rel=1e-9)


W, P, WON = quotes(2000)
SIZES = np.ceil(W)
TWO_PRICES = np.where(P > 15, 20.0, 10.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((W, P, P > 0), "all quotes were won"),
        ((W, P, P < 0), "all quotes were lost"),
        ((W, np.round(7 * W, 2) / W, WON), "only one price was quoted,"),
        ((W, 9 * W**-0.2, WON), "one price was quoted for each weight"),
        ((W, 5 + 20 / W, WON), "one price was quoted for each weight"),
        ((SIZES, 10 + SIZES % 3, WON), "one price was quoted for each weight"),
        ((W, P, ~WON), "sales rise with price"),
        ((W, P, P > 15), "sales rise with price"),
        ((W, P, np.arange(2000) % 2), "no significant response"),
        ((W, P, P < 15), "^price and weight separate"),
        ((W, P, P < 20 * W**-0.3), "^price and weight separate"),
        ((W, TWO_PRICES, WON | (TWO_PRICES == 10)), "^price and weight separate"),
        (([1, 2, 3], [1, 3, 2], [1, 0, 1]), "too few"),
        ((W, P, 2 * WON), "true or false"),
        ((W, 0 * P, WON), "no quote has a price"),
        ((W, P, WON, W), "whole numbers"),
        ((W, P, WON[1:]), "same length"),
    ],
)
def test_quotes_that_show_nothing(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_quotes(*arguments)
