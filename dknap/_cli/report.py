"""Everything that `dknap demo` and `dknap price` say about a problem."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import dknap

from .._fitting import Fit
from .._records import Records

PRICES_PAID = (
    "Prices paid understate what buyers would have paid, and leave out those who "
    "walked away. If these values are prices paid, test higher prices too; won and lost "
    "quotes (--price, --accepted) show more."
)
_MENU_ROWS = 12
_FEW_ROWS = 30
_COLUMNS = ("weight", "price", "total_price", "buy_probability")


@dataclass(frozen=True)
class Case:
    """A problem and where it came from. The demo has no `records` and no `fit`."""

    problem: dknap.Problem
    title: str
    weight_name: str
    weights: ArrayLike
    records: Records | None = None
    fit: Fit | None = None


@dataclass(frozen=True)
class Report:
    """The solution, its opening menu, and what it is compared with."""

    case: Case
    pricing: str
    solution: dknap.Solution
    menu: list[dict[str, float]]
    fixed_list_revenue: float
    upper_bound: float
    audit: dknap.Audit

    def notes(self) -> list[str]:
        fit = self.case.fit
        return [PRICES_PAID] if fit is not None and fit.accepted is None else []

    def outside_prices_seen(self) -> list[bool]:
        """For each row of the menu, whether the records hold no price as high, or as low."""
        low, high = (0, math.inf) if self.case.fit is None else self.case.fit.price_range
        return [
            math.isfinite(row["price"])
            and not low * (1 - 1e-9) <= row["price"] <= high * (1 + 1e-9)
            for row in self.menu
        ]

    def warnings(self) -> list[str]:
        fit, found = self.case.fit, []
        if fit is not None and fit.rows < _FEW_ROWS:
            found.append(f"with under {_FEW_ROWS} rows, the fit and its prices are a rough guess")
        if fit is not None and (outside := sum(self.outside_prices_seen())):
            low, high = fit.price_range
            found.append(
                f"the menu goes outside the prices seen ({low:.6g} to {high:.6g} per unit) at "
                f"{outside} of its {len(self.menu)} weights; the records cannot confirm this"
            )
        return found

    def to_dict(self) -> dict[str, Any]:
        records, fit, worst = self.case.records, self.case.fit, self.audit.worst
        state = ("capacity", "time_left", "weight", "stated_weight")
        return {
            "revenue": self.solution.revenue,
            "error": _finite(self.solution.error),
            "converged": bool(self.solution.converged),
            "fixed_list_revenue": self.fixed_list_revenue,
            "upper_bound": self.upper_bound,
            "capacity": self.case.problem.capacity,
            "periods": self.case.problem.periods,
            "pricing": self.pricing,
            "rows_used": 0 if records is None else records.rows_used,
            "rows_skipped": 0 if records is None else records.rows_skipped,
            "skipped": [] if records is None else [asdict(skip) for skip in records.skips],
            "model": None if fit is None else fit.model,
            "demand": " ".join(self.case.title.split()) if fit is None else fit.summary,
            "menu": {name: [_finite(row[name]) for row in self.menu] for name in _COLUMNS},
            "implementable": bool(self.audit.implementable),
            "max_gain": _finite(self.audit.max_gain),
            "worst": None if worst is None else {k: float(getattr(worst, k)) for k in state},
            "warnings": self.warnings(),
            "notes": self.notes(),
        }


def make_report(case: Case, pricing: str, rtol: float) -> Report:
    problem = case.problem
    solution = dknap.solve(problem, pricing=pricing, rtol=rtol)
    static = dknap.solve_deterministic(problem)
    weights = _readable_weights(case.weights, problem.capacity)
    menu = []
    if weights.size and problem.periods:
        columns = solution.menu(weights)
        menu = [{name: float(columns[name][i]) for name in _COLUMNS} for i in range(weights.size)]
    return Report(
        case=case,
        pricing=pricing,
        solution=solution,
        menu=menu,
        fixed_list_revenue=dknap.evaluate(problem, static.policy, rtol=rtol).revenue,
        upper_bound=static.revenue,
        audit=dknap.audit(problem, solution.policy, rtol=rtol),
    )


def _readable_weights(seen: ArrayLike, capacity: float) -> NDArray[np.float64]:
    """About a dozen weights that fit and span those seen, round where the records allow."""
    weights = np.asarray(seen, dtype=np.float64)
    weights = weights[weights <= capacity]
    listed = np.unique(weights)
    if listed.size <= _MENU_ROWS + 3:
        return listed
    low, high = np.quantile(weights, [0.01, 0.995])
    if low == high:
        low, high = listed[0], listed[-1]
    targets = (np.geomspace if high > 20 * low else np.linspace)(low, high, _MENU_ROWS)
    chosen = []
    for target, gap in zip(targets, np.gradient(targets), strict=True):
        above = min(int(np.searchsorted(listed, target)), listed.size - 1)
        nearest = min(listed[max(above - 1, 0) : above + 1], key=lambda w: abs(w - target))
        rounded = (float(f"{target:.{digits}g}") for digits in range(1, 7))
        close = (w for w in rounded if abs(w - target) < gap / 2 and _has_own_price(w, listed))
        chosen.append(next(close, nearest))
    return np.unique(chosen)


def _has_own_price(weight: float, listed: NDArray[np.float64]) -> bool:
    """An unlisted weight pays the total of the next one up, which must be near not to mislead."""
    above = np.searchsorted(listed, weight)
    return bool(above < listed.size and listed[above] <= 1.01 * weight)


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
