"""What each command does. Each gives the text to print."""

import json
import math
import warnings
from argparse import Namespace
from pathlib import Path

import dknap

from .._policies.segmented import find_segment
from .card import write_card
from .case import demo_case, records_case
from .report import Report, make_report
from .status import status_line
from .text import figure, report_text

_OUTPUTS = {
    "save": "Policy saved to",
    "table": "Rate card written to",
    "plot": "Summary page written to",
}


def run(arguments: Namespace) -> str:
    if arguments.command == "quote":
        return _quote(arguments)
    with status_line() as status:
        _check_outputs(arguments)
        options = {"pricing": arguments.pricing, "rtol": arguments.rtol, "progress": status.visible}
        if arguments.command == "demo":
            report = make_report(demo_case(options, status), False, status)
        else:
            case = records_case(arguments, options, status)
            report = make_report(case, arguments.backtest, status)
        status.stage("writing")
        _write(report, arguments)
    for message in report.warnings:
        warnings.warn(message, stacklevel=1)
    if arguments.json:
        return json.dumps(report.to_dict(), indent=2, allow_nan=False)
    paths = {words: getattr(arguments, option) for option, words in _OUTPUTS.items()}
    written = [f"{words} {path}" for words, path in paths.items() if path is not None]
    return "\n".join([report_text(report), *written])


def _write(report: Report, arguments: Namespace) -> None:
    if arguments.save is not None:
        report.case.tariff.save(arguments.save)
    if arguments.table is not None:
        write_card(report.case.tariff, arguments.table)
    if arguments.plot is not None:
        from .page import write_page

        write_page(report, arguments.plot)


def _check_outputs(arguments: Namespace) -> None:
    """Refuse before the solve what would fail, or destroy the records, after it."""
    taken = {Path(arguments.file).resolve()} if arguments.command == "price" else set()
    for option in _OUTPUTS:
        if (name := getattr(arguments, option)) is None:
            continue
        path = Path(name).resolve()
        if path in taken:
            raise ValueError(f"--{option} would overwrite {name}; choose another name")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"--{option} needs a file name in a folder that exists, not {name!r}")
        taken.add(path)
    if arguments.plot is not None:
        from .page import check_format

        check_format(arguments.plot)


def _quote(arguments: Namespace) -> str:
    weight = arguments.weight
    if weight == 0:
        raise ValueError("--weight must be more than 0: a weight of zero is no request")
    policy = dknap.load_policy(arguments.policy)
    names = getattr(policy, "products", ())
    if len(getattr(policy, "resources", ())) > 1:
        raise ValueError("this policy is of several resources; quote it from Python or from C")
    if names and arguments.segment is None:
        raise ValueError(f"this policy needs --segment, one of {', '.join(map(repr, names))}")
    index = find_segment(names, arguments.segment)
    state = weight, arguments.capacity, arguments.time_left
    price = float(policy.price(*names[index : index + 1], *state))
    offered = math.isfinite(price)
    if arguments.json:
        prices = {"price": price, "total_price": price * weight}
        return json.dumps({"weight": weight} | (prices if offered else dict.fromkeys(prices)))
    if not offered:
        why = (
            "it does not fit"
            if 0 <= arguments.capacity < weight
            else "the menu has no price for it"
        )
        return f"No offer (price inf): {why}"
    return f"{price:.8g} per unit, {figure(price * weight)} in total"
