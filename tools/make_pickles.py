"""Pickle an input, result and policy of every kind to a folder, with the answers to expect.

    python tools/make_pickles.py FOLDER

The folder must hold pickled_laws.py and no pickles. Run this with the oldest NumPy that dknap
supports, whose arrays every later one reads.

answers.json gives each pickle a list of a question, its answer and a relative tolerance. A question
is a Python expression about the loaded object `x`. W, C and T are arrays of weights, capacities and
times left that broadcast together.

The files in tests/data show that old pickles still load, so never write over them.
"""

import gzip
import importlib
import io
import itertools
import json
import pickle
import pickletools
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import dknap

#: A question, and the relative tolerance of its answer.
Question = tuple[str, float]
#: A name, what to pickle, and what to ask of it.
Case = tuple[str, Any, list[Question]]

CAPACITY, PERIODS = 4.0, 3
STATES = {"W": [[[0.4]], [[1.0]], [[2.0]], [[3.0]]], "C": [[1.5], [CAPACITY]], "T": [1, PERIODS]}
SIZES, ATOMS = {1: 0.5, 2: 0.3, 3: 0.2}, {1.0: 0.5, 2.1: 0.3, 4.3: 0.2}
LADDER = [0.25, 0.5, 1, 2, 3]

#: For a figure that the pickle stores.
EXACT = 0.0
#: For a look-up in a stored table, or a call to a law.
ROUNDING = 1e-10
#: For prices from tables that are computed again, to about 1e-9.
RECOMPUTED = 1e-7
#: For linear and truthful menus, which are solved at each quote: as in make_fixtures.py.
LISTED_MENU, DENSITY_MENU = 1e-6, 0.03
#: A price is a difference of values, so it is less sharp than they are by about this factor.
PRICE_PER_RTOL = 10

#: The states at which to ask a problem that is too large for all its rows to be kept.
FAR = "W, [[40], [333], [1000]], [2, 100, 700, 1500]"

_ALLOWED = ("dknap", "pickled_laws", "builtins", "numpy.core.multiarray", "numpy")


def ask(tolerance: float, *questions: str) -> list[Question]:
    return [(question, tolerance) for question in questions]


def stored(kind: str, fields: str) -> list[Question]:
    return ask(EXACT, f"isinstance(x, dknap.{kind})", *(f"x.{name}" for name in fields.split()))


def about(member: str, questions: list[Question]) -> list[Question]:
    return [(question.replace("x.", f"{member}."), tolerance) for question, tolerance in questions]


def season(problem: str) -> list[Question]:
    fields = ("capacity", "periods", "horizon", "arrival_probability", "salvage")
    return ask(EXACT, *(f"{problem}.{name}" for name in fields))


def quotes(tolerance: float, states: str = "W, C, T") -> list[Question]:
    prices = ask(tolerance, f"x.price({states})", "x.price(1, 4, 3)", "x.decide(1, 9, 4, 3)")
    return stored("Policy", "") + prices


def demands(laws: Any) -> Iterator[Case]:
    def case(name: str, demand: Any, *, density: bool = False, model: str = "") -> Case:
        questions = stored("Demand", "")
        questions += ask(ROUNDING, "x.buy_probability([0.3, 0.9, 1.7, 2.4], W[:, 0])")
        questions += ask(1e-6, "x.inverse_virtual_value(0.2, [1, 2])")
        questions += ask(2e-4, "dknap.solve(dknap.Problem(x, 4, 3), rtol=1e-4).revenue")
        questions += ask(EXACT, "np.shape(x.sample(5, rng=1))")
        questions += ask(1e-8, "x.hazard_rate(0.8, [1, 2])", "x.virtual_value(0.8, 1)") * density
        questions += ask(EXACT, f"{model!r} in repr(x)") * bool(model)
        return f"demand-{name}", demand, questions

    make = dknap.Demand
    yield case("numbers", make(2, 1.5))
    yield case("dicts", make(SIZES, ATOMS))
    yield case("total-dict", make(SIZES, total_value=ATOMS))
    yield case("total-law", make(laws.flat_weights, total_value=laws.exponential), density=True)
    yield case("total-function", make(SIZES, total_value=laws.moving), density=True)
    yield case("laws", make(laws.flat_weights, laws.flat_values), density=True)
    yield case("discrete-laws", make(laws.halving, laws.halving))
    yield case("function-to-law", make(SIZES, laws.falling), density=True)
    yield case("function-to-dict", make(laws.flat_weights, laws.shaped))
    yield case("function-to-number", make(SIZES, laws.sure))
    yield case("callable", make(SIZES, laws.Discounted(0.25)), density=True)

    rng = np.random.default_rng(1)
    w = rng.choice([1.0, 2.0, 3.0], 400)
    v = (2 * w**-0.7 * rng.lognormal(0, 0.4, w.size)).round(1)
    offers = rng.uniform(0.4, 3, w.size).round(2)
    for model, name in [("auto", "lognormal"), ("lognormal",) * 2, ("empirical",) * 2]:
        fitted = make.from_samples(w, v, model=model)
        yield case(f"samples-{model}", fitted, density=name == "lognormal", model=name)
    yield case("quotes", make.from_quotes(w, offers, v >= offers), density=True, model="lognormal")


def problems(laws: Any) -> Iterator[Case]:
    def case(name: str, problem: Any, *more: str) -> Case:
        questions = stored("Problem", "") + season("x") + ask(EXACT, *more)
        return f"problem-{name}", problem, questions + ask(2e-6, "dknap.solve(x).revenue")

    listed, falling = dknap.Demand(SIZES, ATOMS), dknap.Demand(SIZES, laws.falling)
    yield case("plain", dknap.Problem(listed, CAPACITY, PERIODS), "x.demand.buy_probability(2, 1)")
    yield case("salvage", dknap.Problem(listed, 4.5, 6, arrival_probability=0.6, salvage=0.25))
    yield case("arrivals", dknap.Problem(falling, 4, 3, arrival_probability=[0.2, 0.5, 1]))
    yield case("no-periods", dknap.Problem([], CAPACITY, 0, salvage=0.5))
    changing = dknap.Problem([listed, falling, falling, listed, listed], CAPACITY, 5)
    shared = "[demand is x.demand[0] for demand in x.demand]"
    yield case("changing", changing, shared)
    dknap.solve(changing)
    yield case("changing-solved", changing, shared)
    yield case("poisson", dknap.Problem.poisson(listed, CAPACITY, 3.5, 1.5, salvage=0.25))
    yield case("poisson-function", dknap.Problem.poisson(falling, CAPACITY, 3.5, laws.rush))


def solution_questions(
    solution: Any, rtol: float, menu: float = 0.0, states: str = "W, C, T", *, read: bool = False
) -> list[Question]:
    """A solution may be rebuilt by solving its problem again, so only its figures are exact."""
    other = "welfare" if solution.objective == "revenue" else "revenue"
    prices = max(PRICE_PER_RTOL * rtol, menu)
    return [
        *stored("Solution", f"objective pricing {solution.objective} error converged"),
        *season("x.problem"),
        *ask(EXACT if read else prices, f"x.{other}"),
        *ask(2 * rtol, "x.value_to_go(x.problem.capacity, x.problem.horizon)"),
        *ask(prices, "x.value_to_go(C, T)", "x.bid_price(1, 4, 3)", "x.menu([1, 2])['price']"),
        *ask(prices, f"x.policy.price({states})"),
        *ask(EXACT, "x.is_concave") * read,
    ]


def solutions(laws: Any) -> Iterator[Case]:
    def cases(
        name: str, problem: Any, rtol: float = 1e-6, *, read: bool = False, **options: Any
    ) -> Iterator[Case]:
        solution = dknap.solve(problem, rtol=rtol, **options)
        large = problem.capacity == 1000
        states, menu = FAR if large else "W, C, T", 0.0
        if "pricing" in options:
            menu = DENSITY_MENU if name.startswith("grid") else LISTED_MENU
        yield f"solution-{name}", solution, solution_questions(solution, rtol, menu, states)
        tolerance = menu or (RECOMPUTED if large else ROUNDING)
        yield f"policy-{name}", solution.policy, quotes(tolerance, states)
        if read:
            _ = solution.revenue, solution.welfare, solution.is_concave, solution.menu()
            questions = solution_questions(solution, rtol, menu, states, read=True)
            yield f"solution-{name}-read", solution, questions

    def small(weight: Any, value: Any) -> Any:
        return dknap.Problem(dknap.Demand(weight, value), CAPACITY, PERIODS)

    listed, falling = small(SIZES, ATOMS), small(SIZES, laws.falling)
    moving = small(laws.flat_weights, laws.moving)
    seasons = dknap.Problem(
        [listed.demand, falling.demand, falling.demand],
        CAPACITY,
        PERIODS,
        arrival_probability=[0.5, 1, 0.8],
        salvage=0.25,
    )
    yield from cases("lattice", listed, read=True)
    yield from cases("seasons", seasons)
    yield from cases("welfare", falling, objective="welfare", read=True)
    yield from cases("ladder", falling, prices=LADDER)
    yield from cases("ladder-truthful", falling, prices=LADDER, pricing="truthful")
    yield from cases("linear", falling, pricing="linear")
    yield from cases("truthful", falling, pricing="truthful", read=True)
    yield from cases("irrational", small({1: 0.5, 2**0.5: 0.3, np.pi: 0.2}, laws.flat_values))
    yield from cases("grid", small(laws.flat_weights, laws.flat_values), 1e-4, read=True)
    yield from cases("grid-linear", moving, 1e-3, pricing="linear")
    yield from cases("grid-truthful", moving, 1e-3, pricing="truthful")
    # So many weights and capacities that the grid's nodes are some of the lattice's points.
    fine = {grams / 1000: 1 / 834 for grams in range(500, 3001, 3)}
    vast = dknap.Problem(dknap.Demand(fine, laws.flat_values), 30, 40)
    yield from cases("grid-on-lattice", vast, 1e-3)
    poisson = dknap.Problem.poisson(falling.demand, CAPACITY, PERIODS, 1.5)
    yield from cases("poisson", poisson, read=True)
    yield from cases("poisson-function", dknap.Problem.poisson(falling.demand, 4, 3, laws.rush))

    # These pickle checkpoints, and not every row.
    large = dknap.Problem(dknap.Demand(SIZES, laws.flat_values), 1000, 1500)
    yield from cases("checkpoints", large, 1e-8, read=True)
    yield from cases("checkpoints-welfare", large, 1e-8, objective="welfare")
    yield from cases("checkpoints-ladder", large, 1e-8, prices=[0.7, 1.9, 2.3, 2.6, 3.1])
    large = dknap.Problem.poisson(large.demand, 1000, 1500, 0.5)
    yield from cases("checkpoints-poisson", large, 1e-8)

    fitted = dknap.Demand.from_samples([1, 2, 3] * 8, np.linspace(1, 3, 24), model="lognormal")
    solution = dknap.solve(dknap.Problem(fitted, CAPACITY, PERIODS))
    yield "solution-fitted", solution, solution_questions(solution, 1e-6)

    # Of a small lattice problem, solve_many keeps the objective alone.
    many = dknap.solve_many([falling, dknap.Problem(falling.demand, 6, 5), seasons])
    questions = ask(EXACT, "x[0].problem.demand is x[1].problem.demand")
    for index, solution in enumerate(many):
        questions += about(f"x[{index}]", solution_questions(solution, 1e-6)[1:])
    yield "solutions-many", many, questions
    _ = many[0].policy, many[0].welfare, many[0].is_concave
    yield "solution-many-read", many[0], solution_questions(many[0], 1e-6, read=True)
    (batched,) = dknap.solve_many([falling], prices=LADDER)
    yield "solution-many-ladder", batched, solution_questions(batched, 1e-6)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        missed = dknap.solve(falling, rtol=1e-16)
    yield "solution-missed", missed, stored("Solution", "revenue error converged")
    yield "warning", caught[0].message, stored("AccuracyWarning", "args")

    heavy = dknap.Problem(dknap.Demand(1, laws.no_best_price), CAPACITY, PERIODS)
    try:
        dknap.solve_many([falling, dknap.Problem(listed.demand, 4, 10**9), seasons, heavy])
    except dknap.SolveManyError as error:
        questions = stored("SolveManyError", "args") + ask(
            EXACT,
            "[solution and solution.revenue for solution in x.solutions]",
            "[[i, isinstance(e, ValueError), str(e)] for i, e in x.failures.items()]",
        )
        yield "error-many", error, questions + ask(1e-5, "x.solutions[0].policy.price(W, C, T)")


def fixed_lists(laws: Any) -> Iterator[Case]:
    listed, falling = dknap.Demand(SIZES, ATOMS), dknap.Demand(SIZES, laws.falling)
    spread = dknap.Demand(laws.flat_weights, laws.flat_values)
    kinds = {
        "listed": (dknap.Problem(dknap.Demand(SIZES, laws.flat_values), CAPACITY, 10), None),
        "kink": (dknap.Problem(listed, 6, 10), None),
        "ladder": (dknap.Problem(falling, CAPACITY, 20), LADDER),
        "density": (dknap.Problem(spread, CAPACITY, 10), None),
        "seasons": (dknap.Problem([spread] * 4 + [falling] * 6, 4, 10, salvage=0.1), None),
        "poisson": (dknap.Problem.poisson(falling, CAPACITY, 10, laws.rush), None),
    }
    states = "W, C, [1, 3, 10]"
    for name, (problem, prices) in kinds.items():
        solution = dknap.solve_deterministic(problem, prices=prices)
        assert name != "kink" or solution.switch
        questions = [
            *stored("DeterministicSolution", "beta revenue error converged sold variance switch"),
            *season("x.problem"),
            *ask(RECOMPUTED, "x.price([1, 2])", "x.price(1, time_left=1)", "x.acceptance([1, 2])"),
            *ask(RECOMPUTED, "x.allocation([1, 2])", f"x.policy.price({states})"),
        ]
        yield f"deterministic-{name}", solution, questions
        yield f"policy-deterministic-{name}", solution.policy, quotes(ROUNDING, states)
        if name in ("listed", "kink"):
            yield f"deterministic-{name}-read", solution, questions
        if name != "ladder":
            questions = quotes(RECOMPUTED, states) + stored("ResolvingPolicy", "")
            questions += season("x.problem")
            yield f"policy-resolving-{name}", dknap.ResolvingPolicy(problem), questions

    fields = "upper lower chebyshev_ratio partial_fill_ratio guaranteed_ratio"
    kinds["listed"] = dknap.Problem(kinds["listed"][0].demand, 40, 100), None
    kinds["ladder"] = dknap.Problem(falling, 40, 200), LADDER
    kinds["density"] = dknap.Problem(spread, 12, 30), None
    for name in ("listed", "ladder", "density"):
        problem, prices = kinds[name]
        bounds = dknap.bounds(problem, prices=prices)
        known = stored("Bounds", "") + season("x.problem")
        unread = ask(1e-5, *(f"x.{field}" for field in fields.split()))
        yield f"bounds-{name}", bounds, known + unread
        if name == "listed":
            _ = bounds.upper
            yield f"bounds-{name}-upper-read", bounds, stored("Bounds", "upper") + unread[1:]
        bounds.to_dict()
        yield f"bounds-{name}-read", bounds, known + stored("Bounds", fields)[1:]


def policies(laws: Any) -> Iterator[Case]:
    problem = dknap.Problem(dknap.Demand(SIZES, laws.falling), CAPACITY, PERIODS)
    forms = {"number": 1.25, "dict": {2: 0.75, 1: 1.5}, "function": laws.list_price}
    for name, price in forms.items():
        policy = dknap.FixedPrices(price)
        questions = quotes(ROUNDING) + stored("FixedPrices", "")
        questions += ask(2e-6, "dknap.evaluate(dknap.Problem(dknap.Demand(1, 2), 4, 3), x).revenue")
        yield f"policy-fixed-{name}", policy, questions
    dknap.evaluate(problem, policy)
    yield "policy-fixed-function-used", policy, questions

    poisson = dknap.Problem.poisson(problem.demand, CAPACITY, PERIODS, 1.5)
    saved = {
        "nonlinear": (dknap.solve(problem), ROUNDING),
        "truthful": (dknap.solve(problem, pricing="truthful"), LISTED_MENU),
        "poisson": (dknap.solve(poisson), ROUNDING),
        "deterministic": (dknap.solve_deterministic(problem), ROUNDING),
    }
    with TemporaryDirectory() as folder:
        for name, (solution, tolerance) in saved.items():
            solution.policy.save(path := Path(folder, name))
            yield f"policy-loaded-{name}", dknap.load_policy(path), quotes(tolerance)


def results(laws: Any) -> Iterator[Case]:
    def case(name: str, result: Any, *more: Question) -> Case:
        fields = [key for key, value in result.to_dict().items() if not isinstance(value, dict)]
        return name, result, [*stored(type(result).__name__, " ".join(fields)), *more]

    problem = dknap.Problem(dknap.Demand(SIZES, laws.falling), CAPACITY, PERIODS, salvage=0.1)
    policy = dknap.solve(problem).policy
    yield case("evaluation", dknap.evaluate(problem, policy))
    yield case("simulation", dknap.simulate(problem, policy, 20, rng=1))
    yield case("simulation-one-run", dknap.simulate(problem, policy, 1, rng=1))
    yield case("replay", dknap.replay(problem, policy, [2, 3, 1], [0.9, 5, 0.1]))
    yield case("audit-clean", dknap.audit(problem, dknap.FixedPrices(1)))
    audit = dknap.audit(problem, policy)
    state = ask(EXACT, "x.capacity", "x.time_left", "x.weight", "x.stated_weight")
    yield case("audit", audit, *about("x.worst", state))
    yield "audit-worst", audit.worst, state

    verdict = ask(EXACT, "x.holds", "x.witness", "x.note")
    for name, demand in [("density", problem.demand), ("atoms", dknap.Demand(SIZES, ATOMS))]:
        conditions = dknap.check_conditions(demand)
        each = (about(f"x.{field}", verdict) for field in conditions.to_dict())
        yield case(f"conditions-{name}", conditions, *itertools.chain(*each))
    condition = dknap.check_conditions(problem.demand).scaled_virtual_value
    yield "condition", condition, verdict + ask(EXACT, "bool(x)")


class _Strict(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module not in _ALLOWED and not module.startswith("dknap."):
            raise ValueError(f"a pickle of {module}.{name} may not load in another environment")
        return super().find_class(module, name)


def portable_load(data: bytes) -> Any:
    """Load a pickle, checking the names in it and in the pickles that it holds as bytes."""
    for _, argument, _ in pickletools.genops(data):
        if isinstance(argument, bytes) and argument.startswith(b"\x80\x05\x95"):
            portable_load(argument)
    return _Strict(io.BytesIO(data)).load()


def main(folder: Path) -> None:
    if any(folder.glob("*.pickle.gz")):
        raise SystemExit(f"{folder} holds pickles already")
    sys.path.insert(0, str(folder))
    laws = importlib.import_module("pickled_laws")
    names = {"dknap": dknap, "np": np} | {key: np.array(value) for key, value in STATES.items()}
    entries = []
    for kind in (demands, problems, solutions, fixed_lists, policies, results):
        for name, thing, questions in kind(laws):
            data = pickle.dumps(thing, protocol=4)
            (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(data, mtime=0))
            # Asking fills caches, so it is a copy that is asked.
            scope = names | {"x": portable_load(data)}
            rows = [[question, eval(question, scope), rtol] for question, rtol in questions]
            lines = (json.dumps(row, default=lambda array: array.tolist()) for row in rows)
            entries.append(f' "{name}": [\n  ' + ",\n  ".join(lines) + "\n ]")
    body = ",\n".join(entries)
    text = f'{{"states": {json.dumps(STATES)},\n"pickles": {{\n{body}\n}}}}\n'
    (folder / "answers.json").write_text(text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
