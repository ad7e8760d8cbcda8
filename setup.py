"""Builds the extension. Everything else about the package is in pyproject.toml."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

core = Extension(
    "dknap._core",
    sources=["dknap/_core.pyx", *sorted(path.as_posix() for path in Path("src_c").glob("*.c"))],
    depends=sorted(path.as_posix() for path in Path("src_c").glob("*.h")),
    include_dirs=["src_c"],
    extra_compile_args=["/std:c11"]
    if sys.platform == "win32"
    else ["-std=c11", "-O3", "-fno-math-errno", "-fvisibility=hidden", "-pthread"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)

setup(ext_modules=cythonize([core], build_dir="build"))
