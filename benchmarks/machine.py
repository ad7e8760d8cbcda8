"""The machine, and the instruction sets that dknap has on it."""

import contextlib
import io
import os
import platform
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path

from measure import Answer, Row

import dknap


@cache
def describe() -> Row:
    with contextlib.redirect_stdout(io.StringIO()):
        config = dknap.show_config()
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    hardware = {"processor": (names or [platform.processor()])[0], "cores": os.cpu_count()}
    return hardware | config | {"numba": metadata.version("numba")}


def instruction_sets() -> list[str]:
    """The one that DKNAP_ISA names, or else all, the best first."""
    return (os.environ.get("DKNAP_ISA") or describe()["available"]).split(", ")


def run_with(instruction_set: str, call: Callable[[], Answer]) -> Answer:
    """It is timed with the call, so it does not copy the environment. Empty means the best set."""
    before, os.environ["DKNAP_ISA"] = os.environ.get("DKNAP_ISA", ""), instruction_set
    try:
        return call()
    finally:
        os.environ["DKNAP_ISA"] = before
