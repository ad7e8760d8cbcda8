"""Which vector path the kernels take, and what this installation is."""

import os
import platform
from pathlib import Path

from dknap._native import core
from dknap._version import __version__

_AVAILABLE = core.instruction_sets()


def instruction_set() -> int:
    """The rank of the path in use: the best that the processor has, unless DKNAP_ISA names one."""
    name = os.environ.get("DKNAP_ISA") or _AVAILABLE[0]
    if name not in _AVAILABLE:
        raise ValueError(f"DKNAP_ISA is {name!r}, but this processor runs only {_AVAILABLE}")
    return _AVAILABLE.index(name)


def get_include() -> str:
    """The folder of ``dknap.h``. Its subfolder ``src`` holds the library's C sources."""
    return str(Path(__file__).parents[1] / "include")


def show_config() -> dict[str, str]:
    """Print the instruction set and versions in use, and return them."""
    from importlib import metadata  # not above, as it is a tenth of the time of importing dknap

    config = {
        "dknap": __version__,
        "instruction set": _AVAILABLE[instruction_set()],
        "available": ", ".join(_AVAILABLE),
        "policy format": str(core.FORMAT_VERSION),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "numpy": metadata.version("numpy"),
        "scipy": metadata.version("scipy"),
    }
    print("\n".join(f"{name + ':':17}{value}" for name, value in config.items()))
    return config
