"""The command line's grammar, and the checks that need no data."""

import argparse
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NoReturn

from .. import __version__
from .._bookings.outlook import ROUGH_RTOL, RTOL
from .._engine.optimum import PRICINGS
from .._fitting import MODELS
from .._records import DATE_ORDERS, DECIMAL_MARKS, Condition


class UsageError(Exception):
    """The command was called wrongly."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}\nSee '{self.prog} --help'")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="dknap", description="Price a limited capacity before a deadline.")
    parser.add_argument("--version", action="version", version=f"dknap {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    _add_report_options(command("demo", "price a built-in, made-up example"), rtol=1e-6)
    price = command("price", "fit demand to your records and print the best price menu")
    _add_price_arguments(price)
    _add_report_options(price, rtol=None)
    _add_quote_arguments(command("quote", "quote one request from a saved policy"))

    arguments = parser.parse_args(argv)
    if arguments.command == "price" and (problem := _conflict(arguments)):
        price.error(problem)
    return arguments


def _conflict(arguments: argparse.Namespace) -> str | None:
    """The first rule of `price` that its options break."""
    given = {name for name, value in vars(arguments).items() if value not in (None, [])}

    def apart(first: str, second: str) -> bool:
        return (first in given) != (second in given)

    quotes, timed = bool(given & {"accepted", "won"}), bool(given & {"lead_time", "booked"})
    limits = arguments.min_price or 0, math.inf if "max_price" not in given else arguments.max_price
    rules = {
        "--won and --lost go together": apart("won", "lost"),
        "--accepted, and --won with --lost, are two ways to give the answers; choose one": (
            given >= {"accepted", "won"}
        ),
        "--price and --accepted go together, or --price, --won and --lost": (
            "price" in given and not quotes
        ),
        "answers go together with what was quoted, --price or --total, and not with --value": (
            "value" in given and quotes
        ),
        "--model empirical is for values; quotes are fitted as lognormal": (
            quotes and arguments.model == "empirical"
        ),
        "--departure goes together with --lead-time or --booked": ("departure" in given) != timed,
        "--periods is not given with --departure: the records say how many requests come": (
            given >= {"departure", "periods"}
        ),
        "--periods is required, or --departure with --lead-time or --booked": (
            not given & {"departure", "periods"}
        ),
        "--show-up and --penalty go together": apart("show_up", "penalty"),
        "--min-price is above --max-price": limits[0] > limits[1],
        "none of --prices is between --min-price and --max-price": (
            not any(limits[0] <= price <= limits[1] for price in arguments.prices or limits)
        ),
    }
    return next((rule for rule, broken in rules.items() if broken), None)


def _add_price_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a CSV table or a workbook, or - for standard input"
    )
    columns = parser.add_argument_group("requests (one of --value, --total and --price)")
    column = partial(columns.add_argument, metavar="COLUMN")
    column("--weight", help="the capacity each takes: a column, a sum a+b or a number; else 1")
    money = columns.add_mutually_exclusive_group(required=True)
    money.add_argument("--value", metavar="COLUMN", help="its value, per unit of weight")
    money.add_argument("--total", metavar="COLUMN", help="its value, or its quote, in total")
    money.add_argument("--price", metavar="COLUMN", help="the price quoted, per unit of weight")
    column("--accepted", help="whether a quote was: yes/no, true/false, won/lost or 1/0")
    column("--won", help="instead of --accepted: how many said yes to this quote")
    column("--lost", help="and how many said no")
    column("--segment", help="the kind of buyer; each gets a menu, and all share the capacity")

    days = parser.add_argument_group("days before departure, instead of --periods")
    days.add_argument(
        "--departure",
        metavar="COLUMN",
        action="append",
        default=[],
        help="rows with one departure are one season; repeat it for several columns",
    )
    lead = days.add_mutually_exclusive_group()
    lead.add_argument("--lead-time", metavar="COLUMN", help="the days from request to departure")
    lead.add_argument("--booked", metavar="COLUMN", help="or the date of the request")
    _add_reading_arguments(parser)
    _add_sale_arguments(parser)


def _add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument_group("reading and fitting").add_argument
    option(
        "--where",
        metavar="COLUMN=X",
        type=_condition,
        action="append",
        default=[],
        help="keep rows by text, number or date; also != < <= > >=; repeatable",
    )
    option("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, if the file cannot show it")
    option("--dates", choices=DATE_ORDERS, help="the order of dates, if the file cannot show it")
    option("--sheet", metavar="NAME", help="the sheet of a workbook")
    option("--model", choices=MODELS, default="auto", help="the law of value (default: auto)")
    option("--extrapolate", action="store_true", help="allow prices above any that has sold")
    option("--backtest", action="store_true", help="fit part of the records and replay the rest")


def _add_sale_arguments(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument_group("what is for sale").add_argument
    option("--capacity", metavar="C", type=_amount, required=True, help="in the units of --weight")
    option("--periods", metavar="T", type=_count, help="the requests before the deadline")
    option("--min-price", metavar="P", type=_amount, help="the lowest price per unit")
    option("--max-price", metavar="P", type=_amount, help="the highest price per unit")
    option("--prices", metavar="P,Q", type=_ladder, help="the only prices per unit, as 79,99,129")
    option("--show-up", metavar="P", type=_chance, help="overbook: the chance that a unit turns up")
    option("--penalty", metavar="X", type=_amount, help="and the cost of a unit turned away")


def _add_report_options(parser: argparse.ArgumentParser, *, rtol: float | None) -> None:
    group = parser.add_argument_group("solving and output")
    group.add_argument(
        "--pricing",
        choices=tuple(PRICINGS),
        default="nonlinear",
        help="any menu (default), one that cannot be gamed, or one price per unit",
    )
    usual = f"(default: {rtol or RTOL:g})"
    usual += "" if rtol else f", or {ROUGH_RTOL:g} if a problem is large"
    group.add_argument("--rtol", type=_tolerance, default=rtol, help=f"relative tolerance {usual}")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument("--plot", metavar="FILE", help="write a one-page summary: .png, .pdf, .svg")
    group.add_argument("--save", metavar="FILE", help="save the policy, for 'dknap quote'")
    group.add_argument("--table", metavar="FILE", help="write the rate card as CSV")


def _add_quote_arguments(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option("policy", metavar="POLICY", help="a file written by --save")
    option("--weight", metavar="W", type=_amount, default=1.0, help="of the request; else 1")
    option("--capacity", metavar="C", type=_signed, required=True, help="the capacity left")
    option(
        "--time-left",
        metavar="K",
        type=_amount,
        required=True,
        help="the periods left, counting this one; or the days, for a policy in days",
    )
    option("--segment", metavar="NAME", help="the buyer's, for a policy with segments")
    option("--json", action="store_true", help="print one JSON object")


def _number(text: str, valid: Callable[[float], bool], wanted: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and valid(number)):
        raise argparse.ArgumentTypeError(f"expected {wanted}, not {text!r}")
    return number


def _amount(text: str) -> float:
    return _number(text, lambda x: x >= 0, "a plain number, zero or more, such as 2500.5")


def _count(text: str) -> int:
    return int(_number(text, lambda x: x >= 0 and x.is_integer(), "a whole number, such as 3000"))


def _tolerance(text: str) -> float:
    return _number(text, lambda x: 0 < x < 1, "a number between 0 and 1, such as 1e-4")


def _signed(text: str) -> float:
    return _number(text, lambda _: True, "a plain number, such as 2500.5")


def _chance(text: str) -> float:
    return _number(text, lambda x: 0 < x <= 1, "a number above 0 and at most 1, such as 0.9")


def _ladder(text: str) -> list[float]:
    return [_amount(rung) for rung in text.split(",")]


def _condition(text: str) -> Condition:
    try:
        return Condition.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
