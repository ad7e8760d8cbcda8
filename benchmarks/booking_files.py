"""The whole of `dknap price` on large made-up booking files."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import Row, checked

# A child writes the file, since a later child's peak memory would count this process's.
_WRITE = """
import sys, numpy as np, pandas as pd
rng, n = np.random.default_rng(0), int(sys.argv[2])
leaves = np.datetime64("2020-01-01") + rng.integers(0, n // 500, n)
booked = (leaves - rng.exponential(30, n).astype(int)).astype("M8[s]") + rng.integers(0, 86400, n)
rest = {"seats": rng.integers(1, 8, n), "kind": rng.choice(list("abcd"), n)}
fares = rng.lognormal(4, 0.4, n).round(2)
pd.DataFrame({"leaves": leaves, "booked": booked, "fare": fares, **rest}).to_csv(sys.argv[1])
"""
_PEER = "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=['leaves', 'booked'])"
_OPTIONS = (
    "--weight seats --value fare --segment kind --departure leaves --booked booked "
    "--capacity 500 --json"
)


# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
"""


def _child(*arguments: object) -> tuple[float, float, bytes]:
    """Its seconds of CPU, its peak in MB, and what it printed."""
    command = [sys.executable, "-c", _LAUNCH, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, check=True)
    seconds, peak = map(float, done.stderr.split()[-2:])
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), done.stdout


def records() -> Iterator[Row]:
    """Seconds of CPU and peak memory of `dknap price`, with four segments and a time of booking in
    each row, beside pandas only reading the file."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "bookings.csv"
        for rows in (10_000, 100_000, 1_000_000):
            _child("-c", _WRITE, path, rows)
            seconds, peak, output = _child("-m", "dknap", "price", path, *_OPTIONS.split())
            checked("dknap price", json.loads(output)["expected_requests"], 500, 1e-9)
            peer, peer_peak, _ = _child("-c", _PEER, path)
            yield {"rows": rows, "s": seconds, "MB": peak, "pandas s": peer, "pandas MB": peer_peak}
