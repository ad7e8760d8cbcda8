"""Build native.c against the installed dknap's C library, and run it."""

import os
import shlex
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import dknap

_FOLDER = tempfile.TemporaryDirectory()
SCRATCH = Path(_FOLDER.name)


@cache
def _program() -> Path:
    program, include = SCRATCH / "native", Path(dknap.get_include())
    sources = [Path(__file__).with_suffix(".c"), *include.glob("src/*.c")]
    compiler = shlex.split(os.environ.get("CC", "cc"))
    subprocess.check_call(
        [*compiler, "-O2", *sources, f"-I{include}", "-lm", "-pthread", "-o", program]
    )
    return program


def run(*words: str | Path) -> list[float]:
    """The numbers that the program prints."""
    return [float(word) for word in subprocess.check_output([_program(), *words]).split()]
