"""What import-linter cannot see: the order of the C, and who reads private attributes."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
C_FILES = sorted((ROOT / "src_c").glob("*/*.[ch]"))
C_LAYERS = [
    "base",
    "tables",
    "states",
    "menus",
    "plan",
    "kernel",
    "recursion",
    "network",
    "policy",
    "calls",
]


def unit(path):
    return f"{path.parent.name}/{path.stem}"


def includes(path):
    return set(re.findall(r'#include "(\w+/\w+)\.h"', path.read_text(encoding="utf-8")))


def test_no_c_file_includes_one_of_a_higher_layer():
    assert {path.parent.name for path in C_FILES} == set(C_LAYERS)
    for path in C_FILES:
        highest = max((C_LAYERS.index(name.split("/")[0]) for name in includes(path)), default=0)
        assert highest <= C_LAYERS.index(path.parent.name), path


def test_the_c_files_have_no_cycle():
    needs = {unit(path): set() for path in C_FILES}
    for path in C_FILES:
        needs[unit(path)] |= includes(path) - {unit(path)}
    assert len(list(TopologicalSorter(needs).static_order())) == len(needs)


@pytest.mark.parametrize("path", [p for p in C_FILES if p.suffix == ".c"], ids=unit)
def test_a_c_function_is_declared_in_its_own_header_so_that_includes_show_every_need(path):
    defined = re.findall(r"^(?!static)\w[^;(=\n]*\b(dk_\w+)\(", path.read_text("utf-8"), re.M)
    for name in defined:
        assert f"{name}(" in path.with_suffix(".h").read_text(encoding="utf-8"), name


def test_no_module_reads_the_private_attributes_of_another():
    of_others = {"_replace", "_asdict", "_fields", "_getframe"}  # public in spite of their names
    of_scipy = {"_pdf", "_sf", "_cdf", "_get_support", "_argcheck"}  # documented for subclasses
    of_scipy |= {"_overrides", "_parameters", "_update_parameters", "_original_parameters"}
    strays = []
    for path in (ROOT / "dknap").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {getattr(n.target, "id", "") for n in nodes if isinstance(n, ast.AnnAssign)}
        own |= of_others | (of_scipy if path.parent.name == "_laws" else set())
        strays += [
            f"{path.name}:{node.lineno} {node.attr}"
            for node in nodes
            if isinstance(node, ast.Attribute)
            and re.match("_[a-z]", node.attr)
            and node.attr not in own
            and getattr(node.value, "id", "") not in ("self", "cls")
        ]
    assert strays == []
