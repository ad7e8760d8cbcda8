"""Running child processes that import the dknap under test."""

import os
import subprocess
import sys
from pathlib import Path

import dknap

PACKAGE = Path(dknap.__file__).parent


def run(*command, cwd, stdin=""):
    """The command's output; or ChildProcessError with all that it printed."""
    # A child must import the dknap under test, even one that is built in place and not installed.
    paths = [str(PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    done = subprocess.run(
        command, cwd=cwd, env=env, input=stdin, capture_output=True, text=True, timeout=600
    )
    if done.returncode:
        raise ChildProcessError(done.stdout + done.stderr)
    return done.stdout


def python(*arguments, cwd):
    return run(sys.executable, *arguments, cwd=cwd)
