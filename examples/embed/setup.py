"""Builds sell_cython.pyx. There is nothing to link: the functions come from dknap on import."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import dknap

extension = Extension("sell_cython", ["sell_cython.pyx"], include_dirs=[dknap.get_include()])
# Cython finds an installed dknap by itself, but not an editable one.
setup(ext_modules=cythonize([extension], include_path=[str(Path(dknap.__file__).parents[1])]))
