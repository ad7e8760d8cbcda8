"""What each command does. Each gives the text to print."""

import json
import math
import warnings
from argparse import Namespace
from pathlib import Path

import dknap

from .._model.demand import laws_of
from .._records import Records, describe_skips, read_records
from .report import Case, make_report
from .text import figure, report_text

_DEMO_STORY = (
    "A made-up example: a flight has room for 2,000 kg of freight, and 60 requests\n"
    "will come before it leaves. Heavier shipments are worth less per kg."
)
_DEMO_WEIGHTS = {10: 0.26, 25: 0.24, 50: 0.2, 100: 0.15, 250: 0.1, 500: 0.05}


def run(arguments: Namespace) -> str:
    if arguments.command == "quote":
        return _quote(arguments)
    _check_outputs(arguments)
    case = _demo_case() if arguments.command == "demo" else _records_case(arguments)
    report = make_report(case, arguments.pricing, arguments.rtol)
    for message in report.warnings():
        warnings.warn(message, stacklevel=1)
    if arguments.save is not None:
        report.solution.policy.save(arguments.save)
    if arguments.plot is not None:
        from .page import write_page

        write_page(report, arguments.plot)
    if arguments.json:
        return json.dumps(report.to_dict(), indent=2, allow_nan=False)
    written = {"Policy saved to": arguments.save, "Summary page written to": arguments.plot}
    notes = [f"{what} {path}" for what, path in written.items() if path is not None]
    return "\n".join([report_text(report), *notes])


def _check_outputs(arguments: Namespace) -> None:
    """Refuse before the solve what would fail, or destroy the records, after it."""
    taken = {Path(arguments.file).resolve()} if arguments.command == "price" else set()
    for option, name in (("--save", arguments.save), ("--plot", arguments.plot)):
        if name is None:
            continue
        path = Path(name).resolve()
        if path in taken:
            raise ValueError(f"{option} would overwrite {name}; choose another name")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{option} needs a file name in a folder that exists, not {name!r}")
        taken.add(path)
    if arguments.plot is not None:
        from .page import check_format

        check_format(arguments.plot)


def _demo_case() -> Case:
    from scipy import stats

    demand = dknap.Demand(_DEMO_WEIGHTS, lambda w: stats.lognorm(0.45, scale=9 * w**-0.2))
    problem = dknap.Problem(demand, capacity=2000, periods=60)
    return Case(problem, _DEMO_STORY, "weight (kg)", list(_DEMO_WEIGHTS))


def _records_case(arguments: Namespace) -> Case:
    money = next(c for c in (arguments.value, arguments.total, arguments.price) if c is not None)
    records = read_records(
        arguments.file,
        [arguments.weight, money],
        arguments.accepted,
        decimal=arguments.decimal,
        sheet=arguments.sheet,
    )
    demand = _fitted_demand(records, arguments)
    problem = dknap.Problem(demand, arguments.capacity, arguments.periods)
    source = "standard input" if arguments.file == "-" else Path(arguments.file).name
    return Case(problem, source, records.names[0], records.numbers[0], records, laws_of(demand).fit)


def _fitted_demand(records: Records, arguments: Namespace) -> dknap.Demand:
    weights, money = records.numbers
    try:
        if records.answers is not None:
            return dknap.Demand.from_quotes(weights, money, records.answers)
        values = money if arguments.total is None else money / weights
        return dknap.Demand.from_samples(weights, values, model=arguments.model)
    except ValueError as error:
        if not records.skips:
            raise
        # The rows that would have made a fit possible may be among those skipped.
        raise ValueError(f"{error}\n{describe_skips(records.skips)}") from error


def _quote(arguments: Namespace) -> str:
    weight = arguments.weight
    if weight == 0:
        raise ValueError("--weight must be more than 0: a weight of zero is no request")
    policy = dknap.load_policy(arguments.policy)
    price = float(policy.price(weight, arguments.capacity, arguments.time_left))
    offered = math.isfinite(price)
    if arguments.json:
        prices = {"price": price, "total_price": price * weight}
        return json.dumps({"weight": weight} | (prices if offered else dict.fromkeys(prices)))
    if not offered:
        why = "it does not fit" if weight > arguments.capacity else "the menu has no price for it"
        return f"No offer (price inf): {why}"
    return f"{price:.8g} per unit, {figure(price * weight)} in total"
