"""Check that the compiler packed a peer's inner loop. A scalar peer would flatter dknap."""

import re
import sys

from numba.core.dispatcher import Dispatcher

# Operations on packed doubles, on x86-64 or on aarch64.
MULTIPLY_ADD = re.compile(r"\bvfn?m(?:add|sub)\d+pd\b.*|\bfml[as]\b.*\.2d.*")
MAXIMUM = re.compile(r"\bv?(?:max|cmp\w*)pd\b.*|\bf(?:max|cmg)\w*\b.*\.2d.*")


def packed_bits(loop: Dispatcher, operation: re.Pattern[str]) -> int:
    """The widest vectors on which a loop that has run does an operation. It is an error if the
    loop does it on none, so name an operation that only the inner loop has."""
    widths = []
    for signature in loop.signatures:
        lines = operation.findall(loop.inspect_asm(signature))
        widths.append(max(map(_bits, lines), default=0))
    if not min(widths, default=0):
        sys.exit(f"weak peer: the inner loop of {loop.__name__} has no packed instructions")
    return min(widths)


def _bits(instruction: str) -> int:
    return 512 if "zmm" in instruction else 256 if "ymm" in instruction else 128
