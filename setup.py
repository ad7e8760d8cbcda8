"""Builds the extension. Everything else about the package is in pyproject.toml."""

import compileall
import os
import re
import shutil
import sysconfig
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

LIBRARY = Path("src_c")
PUBLIC_HEADER = LIBRARY / "dknap.h"
SOURCES = sorted(LIBRARY.glob("*/*.c"))
HEADERS = sorted(LIBRARY.glob("*/*.h"))

# One wheel serves Python 3.11 and later, but free-threaded Python has no stable ABI.
ABI3 = not sysconfig.get_config_var("Py_GIL_DISABLED")

MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise"]
GNU_FLAGS = ["-std=c11", "-O3", "-g0", "-fno-math-errno", "-fvisibility=hidden", "-pthread"]


def compile_at_once(
    compile_files: Callable[..., list[str]], sources: list[str], **options: object
) -> list[str]:
    """Setuptools by itself compiles an extension's files one after another."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return list(pool.map(lambda source: compile_files([source], **options)[0], sources))


class BuildExtension(build_ext):
    """Also lays out `dknap.get_include()` beside the extension, wherever that is put."""

    def build_extension(self, ext: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = MSVC_FLAGS
        else:
            ext.extra_compile_args, ext.extra_link_args = GNU_FLAGS, ["-pthread"]
            ext.libraries = ["m"]
            self.compiler.compile = partial(compile_at_once, self.compiler.compile)
        super().build_extension(ext)

    def run(self) -> None:
        super().run()
        # Installers compile the Python that they copy, but not what is used in place. Where Python
        # may not do so itself, as in many containers, every start would take a second longer.
        if self.inplace:
            compileall.compile_dir("dknap", quiet=1)
        include = Path(self.get_ext_fullpath("dknap._core")).parent / "include"
        shutil.rmtree(include, ignore_errors=True)
        (include / "src").mkdir(parents=True)
        shutil.copy(PUBLIC_HEADER, include)
        # Users compile src/*.c, so each folder's name goes into the names of its files.
        for path in SOURCES + HEADERS:
            text = re.sub(rb'(#include "\w+)/', rb"\1_", path.read_bytes())
            (include / "src" / f"{path.parent.name}_{path.name}").write_bytes(text)


core = Extension(
    "dknap._core",
    sources=["dknap/_core.pyx", *(path.as_posix() for path in SOURCES)],
    depends=[path.as_posix() for path in (PUBLIC_HEADER, *HEADERS)],
    include_dirs=[LIBRARY.as_posix()],
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if ABI3 else [],
    py_limited_api=ABI3,
)

setup(
    ext_modules=cythonize([core], build_dir="build"),
    cmdclass={"build_ext": BuildExtension},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if ABI3 else {},
)
