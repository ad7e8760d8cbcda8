"""What an installed dknap holds, and what it says about itself."""

import re
import shutil
from pathlib import Path

import pytest
from children import PACKAGE, python

import dknap


def test_get_include_shows_only_the_public_header():
    include = Path(dknap.get_include())
    assert sorted(path.name for path in include.iterdir()) == ["dknap.h", "src"]
    sources = list((include / "src").iterdir())
    wanted = {name for path in sources for name in re.findall('#include "(.*)"', path.read_text())}
    assert wanted - {path.name for path in sources} == {"dknap.h"}


@pytest.mark.parametrize("name", ["py.typed", "_core.pyi", "capi.pxd", "_core.pxd"])
def test_declarations_are_installed(name):
    assert (PACKAGE / name).is_file()


def test_show_config_prints_what_it_returns(capsys):
    config = dknap.show_config()
    printed = dict(re.split(": +", line) for line in capsys.readouterr().out.splitlines())
    assert printed == config
    assert config["dknap"] == dknap.__version__


def test_each_instruction_set_can_be_chosen_and_the_best_is_the_default(monkeypatch):
    monkeypatch.delenv("DKNAP_ISA", raising=False)
    config = dknap.show_config()
    available = config["available"].split(", ")
    assert (available[0], available[-1]) == (config["instruction set"], "portable")
    for name in available:
        monkeypatch.setenv("DKNAP_ISA", name)
        assert dknap.show_config()["instruction set"] == name
    monkeypatch.setenv("DKNAP_ISA", "mmx")
    with pytest.raises(ValueError, match=r"DKNAP_ISA is 'mmx'.*portable"):
        dknap.show_config()


def test_importing_loads_no_heavy_package(tmp_path):
    modules = python("-c", "import sys, dknap; print(*sys.modules)", cwd=tmp_path).split()
    assert "dknap._core" in modules
    assert not {"scipy", "gymnasium", "matplotlib", "numba", "python_calamine"} & set(modules)


def test_unbuilt_source_explains_itself(tmp_path):
    (tmp_path / "dknap").mkdir()
    shutil.copy(PACKAGE / "__init__.py", tmp_path / "dknap")
    # -S hides every installed dknap, as an editable one would lend its extension to the copy.
    with pytest.raises(ChildProcessError, match=r"not built.*pip install -e \."):
        python("-S", "-c", "import dknap", cwd=tmp_path)
