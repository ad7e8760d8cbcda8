"""The `dknap` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from .._support.results import ExtrapolationWarning
from .arguments import UsageError, parse
from .commands import run

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and give its exit status: 1 for a failure, 2 for wrong usage."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a column's letters
    try:
        arguments = parse(argv)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", ExtrapolationWarning)  # the report says more of it
            output = run(arguments)
        print(output, flush=True)
        for message in dict.fromkeys(" ".join(str(each.message).split()) for each in caught):
            print(f"dknap: warning: {message}", file=sys.stderr)
    except SystemExit as stop:  # --help and --version
        return 0 if not stop.code else 2
    except UsageError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError:
        return _fail("out of memory; try fewer periods or a larger --rtol", 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except (ValueError, ImportError) as error:
        return _fail(str(error), 1)
    except Exception as error:
        return _fail(f"unexpected {type(error).__name__}: {error}", 1)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"dknap: error: {message}", file=sys.stderr)
    return status
