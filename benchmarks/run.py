"""Time dknap beside its peers, in one run, and check every answer that is timed.

    python benchmarks/run.py --json results.json
    python benchmarks/run.py B11 airline --data FOLDER
    python benchmarks/run.py B9 B10 quotes
    DKNAP_ISA=avx2 python benchmarks/run.py B12 --markets listed uniform truthful

The cases with a peer run on every instruction set, and the rest on the best. DKNAP_ISA limits all
to one. It needs the `benchmark` extra, a C compiler, Linux or macOS, and an idle machine.
"""

import os

# A peer's matrix product gets one thread, as dknap does. BLAS reads these when it is loaded.
os.environ.update(
    OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1"
)

import argparse
import json
from collections.abc import Iterable
from pathlib import Path

import machine
import networks
import ordinary
from booking_files import records
from cases import CASES
from fitted import fitted, freight
from lattices import lattices
from measure import Row
from overheads import demands, quoting
from quotes import menus, quotes
from ratios import ratios
from report import show
from studies import accuracy, chebyshev, overbooking, peak, scaling, threads

SECTIONS = {
    f.__name__: f
    for f in (
        threads, accuracy, scaling, lattices, demands, quoting, peak, quotes, menus, overbooking,
        chebyshev, fitted, records,
    )
}  # fmt: skip
PUBLIC = "B11", "airline", "freight"  # which need --data
NAMES = [*CASES, "B12", *SECTIONS, *PUBLIC, "large"]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"{', '.join(NAMES)}; or ratios, for every case with a peer (default: all)",
    )
    parser.add_argument(
        "--markets",
        nargs="+",
        default=[],
        choices=ordinary.WORDS,
        metavar="WORD",
        help=f"limit B12 to these weights ({', '.join(ordinary.WEIGHTS)}), "
        f"values ({', '.join(ordinary.VALUES)}) or menus ({', '.join(ordinary.MENUS)})",
    )
    parser.add_argument(
        "--data", type=Path, help="the folder of cargo.json, airline/ and freight.csv"
    )
    parser.add_argument("--json", type=Path, help="also write the results, with all of B12's, here")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*NAMES, "ratios"}:
        parser.error(f"no benchmark {unknown.pop()!r}: choose from {', '.join(NAMES)}, ratios")
    if not arguments.data and (wanting := set(arguments.names) & set(PUBLIC)):
        parser.error(f"{wanting.pop()} needs --data")
    return arguments


def main() -> None:
    arguments = parse()
    names = arguments.names or NAMES
    results: dict[str, Row | list[Row]] = {"machine": machine.describe()}
    print(", ".join(f"{name}: {value}" for name, value in machine.describe().items()), flush=True)

    def record(name: str, rows: Iterable[Row]) -> list[Row]:
        """Write after each section, so that a run that stops keeps what it has finished."""
        results[name] = finished = list(rows)
        if arguments.json:
            arguments.json.write_text(json.dumps(results, indent=2) + "\n")
        return finished

    if arguments.data:
        CASES["B11"] = networks.b11(arguments.data)
    if chosen := [name for name in CASES if name in names or "ratios" in names]:
        show(ratios.__doc__, record("ratios", ratios(chosen)))
    if "B12" in names:
        markets = record("B12 markets", ordinary.markets(arguments.markets))
        show(ordinary.summary.__doc__, record("B12", ordinary.summary(markets)))
    for name, section in SECTIONS.items():
        if name in names:
            show(section.__doc__, record(name, section()))
    if "airline" in names and arguments.data:
        show(networks.airline.__doc__, record("airline", networks.airline(arguments.data)))
    if "freight" in names and arguments.data:
        show(freight.__doc__, record("freight", freight(arguments.data)))
    if "large" in names:
        show(networks.large.__doc__, record("large", networks.large()))


if __name__ == "__main__":
    main()
