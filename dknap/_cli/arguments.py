"""The command line's grammar, and the checks that need no data."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import NoReturn

from .. import __version__
from .._fitting import MODELS
from .._records import DECIMAL_MARKS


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
    # The sampling error of a fit is far larger than this tolerance.
    _add_report_options(price, rtol=1e-4)
    _add_quote_arguments(command("quote", "quote one request from a saved policy"))

    arguments = parser.parse_args(argv)
    if arguments.command == "price":
        if (arguments.price is None) != (arguments.accepted is None):
            price.error("--price and --accepted go together")
        if arguments.price is not None and arguments.model == "empirical":
            price.error(
                "--model empirical needs --value or --total; quotes are fitted as lognormal"
            )
    return arguments


def _add_price_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a CSV or .xlsx table, or - for standard input"
    )
    columns = parser.add_argument_group("columns (--weight, and --value, --total or --price)")
    columns.add_argument(
        "--weight", metavar="COLUMN", required=True, help="the capacity each request takes"
    )
    money = columns.add_mutually_exclusive_group(required=True)
    money.add_argument("--value", metavar="COLUMN", help="its value, per unit of weight")
    money.add_argument("--total", metavar="COLUMN", help="its value in total")
    money.add_argument("--price", metavar="COLUMN", help="the price quoted, per unit of weight")
    columns.add_argument(
        "--accepted", metavar="COLUMN", help="with --price: yes/no, true/false, won/lost or 1/0"
    )
    reading = parser.add_argument_group("reading and fitting")
    reading.add_argument(
        "--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where the file cannot show it"
    )
    reading.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    reading.add_argument(
        "--model", choices=MODELS, default="auto", help="the law of value (default: auto)"
    )
    problem = parser.add_argument_group("what is for sale")
    problem.add_argument(
        "--capacity", metavar="C", type=_amount, required=True, help="in the units of --weight"
    )
    problem.add_argument(
        "--periods",
        metavar="T",
        type=_count,
        required=True,
        help="the requests expected before the deadline, one a period",
    )


def _add_report_options(parser: argparse.ArgumentParser, *, rtol: float) -> None:
    group = parser.add_argument_group("solving and output")
    group.add_argument(
        "--pricing",
        choices=("nonlinear", "truthful", "linear"),
        default="nonlinear",
        help="any menu (default), one that cannot be gamed, or one price per unit",
    )
    group.add_argument(
        "--rtol", type=_tolerance, default=rtol, help="relative tolerance (default: %(default)g)"
    )
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument("--plot", metavar="FILE", help="write a one-page summary: .png, .pdf, .svg")
    group.add_argument("--save", metavar="FILE", help="save the policy, for 'dknap quote'")


def _add_quote_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("policy", metavar="POLICY", help="a file written by --save")
    for option, name, meaning in [
        ("--weight", "W", "the weight of the request"),
        ("--capacity", "C", "the capacity left"),
        ("--time-left", "K", "the periods left, counting this one"),
    ]:
        parser.add_argument(option, metavar=name, type=_amount, required=True, help=meaning)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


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
