import shutil
from pathlib import Path

import pytest
from children import run

import dknap

pytest.register_assert_rewrite("markets")


@pytest.fixture(scope="session")
def build_c(tmp_path_factory):
    """A function that makes a program of a C file and the installed sources, compiled only once."""
    if not (cc := shutil.which("cc")):
        pytest.skip("needs a C compiler named cc")
    include, folder = Path(dknap.get_include()), tmp_path_factory.mktemp("objects")
    run(cc, "-c", *include.glob("src/*.c"), f"-I{include}", cwd=folder)

    def build(source):
        program, objects = source.with_suffix(""), sorted(folder.glob("*.o"))
        run(cc, source, *objects, f"-I{include}", "-lm", "-pthread", "-o", program, cwd=folder)
        return program

    return build
