import gc
import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from children import run

import dknap

pytest.register_assert_rewrite("markets")


def pytest_collection_finish():
    gc.freeze()  # or each full collection goes through every module and test again


@pytest.fixture(scope="session")
def build_c(tmp_path_factory):
    """A function that makes a program of a C file and the installed sources, compiled only once."""
    if not (cc := shutil.which("cc")):
        pytest.skip("needs a C compiler named cc")
    include, root = Path(dknap.get_include()), tmp_path_factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / "objects"
    if not folder.exists():
        own = tmp_path_factory.mktemp("compiled")
        run(cc, "-c", *include.glob("src/*.c"), f"-I{include}", cwd=own)
        with suppress(OSError):  # another worker was first
            own.rename(folder)

    def build(source):
        program, objects = source.with_suffix(""), sorted(folder.glob("*.o"))
        run(cc, source, *objects, f"-I{include}", "-lm", "-pthread", "-o", program, cwd=folder)
        return program

    return build
