"""Nothing that was released may be lost or changed. Anything may be added.

data/surface-v1.json is what `survey` found in version 0.1.0, and stays as it is. To record a later
release beside it, run this file with that release installed:

    python tests/test_surface.py tests/data/surface-v2.json
"""

import inspect
import io
import json
import os
import re
import runpy
import subprocess
import sys
from ast import literal_eval
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from importlib import metadata, util
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import dknap

DATA = Path(__file__).parents[1] / "data"
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(DATA.glob("surface-*.json"))}
PACKAGE, INCLUDE = Path(dknap.__file__).parent, Path(dknap.get_include())

# ---- Python ----------------------------------------------------------------------------------

#: The classes that users call. The others are only returned.
CONSTRUCTED = ("Demand", "Problem", "FixedPrices", "ResolvingPolicy")


@cache
def examples():
    """An object of every kind that a user makes or is given."""
    demand = dknap.Demand({1: 0.5, 2: 0.3, 3: 0.2}, lambda w: stats.uniform(0, 4 / w**2))
    problem = dknap.Problem(demand, 4, 3)
    solution, fixed = dknap.solve(problem), dknap.solve_deterministic(problem)
    audit, conditions = dknap.audit(problem, solution.policy), dknap.check_conditions(demand)
    with TemporaryDirectory() as folder:
        solution.policy.save(path := Path(folder, "policy.dknap"))
        loaded = dknap.load_policy(path)
    with pytest.raises(dknap.SolveManyError) as failure:
        dknap.solve_many([problem, dknap.Problem(dknap.Demand(1, stats.pareto(0.5)), 4, 3)])
    return {
        "Demand()": demand,
        "Demand.from_samples()": dknap.Demand.from_samples([1, 2, 3] * 20, np.linspace(1, 3, 60)),
        "Problem()": problem,
        "Problem.poisson()": dknap.Problem.poisson(demand, 4, 3, 1.5),
        "FixedPrices()": dknap.FixedPrices(1),
        "ResolvingPolicy()": dknap.ResolvingPolicy(problem),
        "solve()": solution,
        "solve().policy": solution.policy,
        "solve_many()[0]": dknap.solve_many([problem])[0],
        "solve_many() raises": failure.value,
        "solve_deterministic()": fixed,
        "solve_deterministic().policy": fixed.policy,
        "load_policy()": loaded,
        "bounds()": dknap.bounds(problem),
        "evaluate()": dknap.evaluate(problem, solution.policy),
        "simulate()": dknap.simulate(problem, solution.policy, 5, rng=1),
        "replay()": dknap.replay(problem, solution.policy, [1, 2], [3, 0.1]),
        "audit()": audit,
        "audit().worst": audit.worst,
        "check_conditions()": conditions,
    } | {f"check_conditions().{name}": getattr(conditions, name) for name in conditions.to_dict()}


def signature(function):
    """Each argument's name, kind and default, in order. A required one has the default None."""
    return [
        [name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for name, p in inspect.signature(function).parameters.items()
    ]


def public_names(thing):
    return [name for name in dir(thing) if name[0] != "_" and not hasattr(BaseException, name)]


def public_types(kind):
    exported = [name for name in dknap.__all__ if inspect.isclass(getattr(dknap, name))]
    built_in = [base.__name__ for base in kind.__mro__ if base.__module__ == "builtins"]
    return [name for name in exported if issubclass(kind, getattr(dknap, name))] + built_in


def exports(module):
    facts = {}
    for name in module.__all__:
        thing = getattr(module, name)
        facts[f"export {name}"] = True
        if inspect.isclass(thing):
            facts[f"types {name}"] = public_types(thing)
            for member in public_names(thing):
                if callable(method := getattr(thing, member)):
                    facts[f"signature {name}.{member}"] = signature(method)
        if name in CONSTRUCTED or (callable(thing) and not inspect.isclass(thing)):
            facts[f"signature {name}"] = signature(thing)
    return facts


def keys(value, path=""):
    """The path to every key of nested dicts and lists."""
    if isinstance(value, list):
        return sorted({key for item in value for key in keys(item, f"{path}[]")})
    if not isinstance(value, dict):
        return []
    paths = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
    return [key for here, item in paths.items() for key in [here, *keys(item, here)]]


def objects():
    facts = {}
    for name, thing in examples().items():
        members = {member: getattr(thing, member) for member in public_names(thing)}
        facts[f"types {name}"] = public_types(type(thing))
        facts[f"attributes {name}"] = [key for key, item in members.items() if not callable(item)]
        for key, item in members.items():
            if callable(item):
                facts[f"signature {name}.{key}"] = signature(item)
        if "to_dict" in members:
            facts[f"keys {name}.to_dict()"] = keys(thing.to_dict())
    facts["keys solve().menu()"] = keys(examples()["solve()"].menu())
    with redirect_stdout(io.StringIO()):
        facts["keys show_config()"] = keys(dknap.show_config())
    return facts


# ---- The command -----------------------------------------------------------------------------

_PRICE = "price rows.csv --weight kg --capacity 6 --periods 4"
#: Between them, these give each command the least that it needs, and every flag but --plot and
#: --sheet, which need extras.
COMMAND_LINES = [
    "demo",
    "demo --pricing linear --rtol 1e-3",
    f"{_PRICE} --value rate",
    f"{_PRICE} --total paid --model empirical --decimal point --pricing truthful --rtol 1e-3",
    f"{_PRICE} --price offer --accepted won --save policy.dknap",
    "quote policy.dknap --weight 1 --capacity 6 --time-left 4",
]


def command(*arguments):
    """The exit status and the output of `python -m dknap`."""
    with (
        mock.patch.object(sys, "argv", ["dknap", *arguments]),
        mock.patch.dict(os.environ, COLUMNS="1000", NO_COLOR="1", PYTHON_COLORS="0"),
        redirect_stdout(io.StringIO()) as output,
        redirect_stderr(io.StringIO()),
        pytest.raises(SystemExit) as stop,
    ):
        runpy.run_module("dknap", run_name="__main__")
    return stop.value.code, output.getvalue()


def flags(*words):
    """What the help says of each flag of a command, and of the commands under it."""
    text, name = command(*words, "--help")[1], " ".join(["dknap", *words])
    facts = {}
    # An entry starts at an indent of two, and runs on over any lines that are indented further.
    for head, rest in re.findall(r"^  (-\S+(?: \S+)*)(.*(?:\n   .*)*)", text, re.M):
        for flag in re.findall(r"(?<!\S)--?[\w-]+", head):
            facts[f"takes-value {name} {flag}"] = not head.split()[-1].startswith("-")
            if choices := re.search(r"\{(.*?)\}", head):
                facts[f"choices {name} {flag}"] = choices[1].split(",")
            if default := re.search(r"\(default: (\S+?)\)", rest):
                facts[f"default {name} {flag}"] = default[1]
    for commands in re.findall(r"\{(\S+)\} \.\.\.", text):
        for word in commands.split(","):
            facts |= flags(*words, word)
    return facts


def records():
    """Rows whose total values fall with weight, so that the audit has a finding; and a bad row."""
    weights, turn = np.tile([1, 2, 3], 100), np.arange(1, 301)
    rates = 40 / weights**2 * np.exp(0.4 * stats.norm.ppf(turn * 0.618034 % 1))
    offers = 40 / weights**2 * (0.4 + 1.4 * (turn * 0.414214 % 1))
    rows = [
        f"{w},{rate:.2f},{w * rate:.2f},{offer:.2f},{'yes' if rate >= offer else 'no'}"
        for w, rate, offer in zip(weights, rates, offers, strict=True)
    ]
    return "\n".join(["kg,rate,paid,offer,won", *rows, "unknown,1.00,1.00,1.00,no"])


def command_line():
    facts = flags()
    with TemporaryDirectory() as folder, chdir(folder):
        Path("rows.csv").write_text(records())
        for line in COMMAND_LINES:
            facts[f"status {line}"], output = command(*line.split(), "--json")
            answer = json.loads(output or "{}")
            facts[f"keys {line} --json"] = keys(answer)
            if "pricing" in answer:
                facts[f"pricing {line}"] = answer["pricing"]
    return facts


# ---- C and Cython ----------------------------------------------------------------------------


def tidy(declaration):
    return " ".join(declaration.replace("*", " * ").split())


def header():
    text = re.sub(r"/\*.*?\*/|//[^\n]*", "", (INCLUDE / "dknap.h").read_text(), flags=re.S)
    facts = {}
    for name, value in re.findall(r"^#\s*define (DKNAP_\w+)(.*)", text, re.M):
        if name == "DKNAP_FORMAT_VERSION":
            facts[f"at-least {name}"] = int(value)
        else:
            facts[f"macro {name}"] = tidy(value)
    text = re.sub(r"^#.*", "", text, flags=re.M)
    typedefs = re.findall(r"typedef (enum|struct) \w+\s*(?:{(.*?)})?\s*(\w+);", text, re.S)
    for kind, body, name in typedefs:
        facts[f"typedef {name}"] = kind
        if kind == "struct":
            facts[f"fields {name}"] = [tidy(field) for field in body.split(";")[:-1]]
            continue
        number = -1
        for constant, value in re.findall(r"(\w+)(?:\s*=\s*(-?\w+))?", body):
            number = facts[f"constant {constant}"] = int(value, 0) if value else number + 1
    for result, name, arguments in re.findall(r"([\w *]+?)\s*\b(dknap_\w+)\((.*?)\);", text, re.S):
        types = [re.sub(r"(?<=.) \w+$", "", tidy(argument)) for argument in arguments.split(",")]
        facts[f"function {name}"] = [tidy(result), *types]
    return facts


def capi():
    text = re.sub(r"#.*|from \S+ cimport", "", (PACKAGE / "capi.pxd").read_text())
    return {"names dknap.capi": sorted(set(re.findall(r"\w+", text)))}


# ---- Comparing -------------------------------------------------------------------------------

PARTS = {
    "dknap": lambda: exports(dknap),
    "dknap.plot": lambda: exports(dknap.plot),
    "objects": objects,
    "command": command_line,
    "dknap.h": header,
    "dknap.capi": capi,
}


def survey():
    """For each part, facts by name. The first word of a name says how it may change."""
    return {part: find() for part, find in PARTS.items()}


def takes_every_call(old, new):
    """Whether each call of the old signature means the same under the new."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind == "VAR_KEYWORD":  # they may be spelled out; solve_many's have their own test
            continue
        if name not in places:
            return False
        new_place, new_kind, new_default = places.pop(name)
        moved = kind != "KEYWORD_ONLY" and new_place != place
        if moved or new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            return False
        if default not in (None, new_default):
            return False
    return all(default or kind.startswith("VAR") for _, kind, default in places.values())


def kept(name, old, new):
    match name.split()[0]:
        case "signature":
            return takes_every_call(old, new)
        case "types" | "attributes" | "keys" | "choices" | "names":
            return set(old) <= set(new)
        case "fields":
            return new[: len(old)] == old
        case "at-least":
            return new >= old
    return new == old


def breaks(released, present):
    return [
        f"{name} was {old}, and is {present.get(name, 'gone')}"
        for name, old in released.items()
        if name not in present or not kept(name, old, present[name])
    ]


@pytest.fixture(params=sorted(RELEASES))
def release(request):
    return RELEASES[request.param]


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_is_lost(release, part):
    if part == "dknap.plot":
        pytest.importorskip("matplotlib")
    assert release[part]
    found = breaks(release[part], PARTS[part]())
    assert not found, "\n".join(found)


def test_solve_many_takes_the_options_of_solve(release):
    problem = examples()["Problem()"]
    arguments = release["dknap"]["signature solve"][1:]
    options = {name: literal_eval(default) for name, _, default in arguments}
    (solution,) = dknap.solve_many([problem], **options)
    assert solution.revenue == pytest.approx(examples()["solve()"].revenue, rel=1e-6)


def test_the_command_is_installed():
    try:
        scripts = metadata.distribution("dknap").entry_points.select(group="console_scripts")
    except metadata.PackageNotFoundError:
        pytest.skip("dknap is built in place, and not installed")
    assert callable(scripts["dknap"].load())


def functions(release):
    """The types of each C function's result and arguments."""
    facts = release["dknap.h"].items()
    return {name.split()[1]: types for name, types in facts if name.startswith("function ")}


def test_every_c_function_links(release, tmp_path, build_c):
    pointers = [
        f"{result} (*to_{name})({', '.join(arguments)}) = {name};"
        for name, (result, *arguments) in functions(release).items()
    ]
    source = tmp_path / "app.c"
    source.write_text("\n".join(["#include <dknap.h>", *pointers, "int main(void) { return 0; }"]))
    assert build_c(source).exists()


@pytest.mark.skipif(not util.find_spec("Cython"), reason="needs Cython")
def test_cython_finds_every_name_of_capi_with_its_type(release, tmp_path):
    names, declared = release["dknap.capi"]["names dknap.capi"], functions(release)
    lines = [f"from dknap.capi cimport {', '.join(names)}"]
    lines += [f"cdef dknap_status is_{name} = {name}" for name in names if name.isupper()]
    for name in names:
        if f"dknap_{name}" in declared:
            result, *arguments = declared[f"dknap_{name}"]
            lines += [f"cdef {result} (*to_{name})({', '.join(arguments)}) noexcept nogil"]
            lines += [f"to_{name} = {name}"]
    (tmp_path / "app.pyx").write_text("\n".join(lines))
    line = [sys.executable, "-m", "cython", "-3", "-I", PACKAGE.parent, "app.pyx"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


# ---- The comparison itself -------------------------------------------------------------------


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, d=3, c=2: 0, True),
        (lambda a=0, b=1, c=2, d=None, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_signature_may_only_grow(new, compatible):
    assert takes_every_call(signature(lambda a, b=1, *, c=2: 0), signature(new)) == compatible


@pytest.mark.parametrize(
    ("name", "old", "grown", "broken"),
    [
        ("keys f()", ["a", "b"], ["c", "b", "a"], ["a", "c"]),
        ("fields s", ["int a", "int b"], ["int a", "int b", "int c"], ["int b", "int a"]),
        ("at-least VERSION", 2, 3, 1),
        ("constant OK", 0, 0, 1),
        ("function f", ["int", "double"], ["int", "double"], ["int", "double", "int"]),
    ],
)
def test_additions_pass_and_changes_fail(name, old, grown, broken):
    assert breaks({name: old}, {name: grown, "export more": True}) == []
    assert len(breaks({name: old}, {name: broken})) == 1
    assert breaks({name: old}, {}) == [f"{name} was {old}, and is gone"]


if __name__ == "__main__":
    parts = []
    for part, facts in survey().items():
        lines = [f"  {json.dumps(name)}: {json.dumps(fact)}" for name, fact in facts.items()]
        parts.append(f' "{part}": {{\n' + ",\n".join(lines) + "\n }")
    with open(sys.argv[1], "x") as file:
        file.write("{\n" + ",\n".join(parts) + "\n}\n")
