"""The policy file, whose envelope src_c/policy_file.c describes and checks."""

import os
import shutil
import struct
import uuid
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from . import _core
from ._base import Array

_PREFIX = struct.Struct("<8sIIQQ")


def write_policy(path: str | os.PathLike[str], head: Array, rows: Iterable[Array]) -> None:
    """Write beside `path` and then rename, so that a reader finds the old file or the new."""
    target = Path(os.path.realpath(path))
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise ValueError(f"path must name a file, but {os.fspath(path)} is a device or a pipe")
    draft = target.parent / f".{uuid.uuid4().hex}.dknap-draft"
    try:
        with draft.open("xb+") as file:
            if target.is_file():
                shutil.copymode(target, draft)
            file.seek(_PREFIX.size)
            file.write(head.astype("<f8", copy=False).data)
            size = 0
            for part in rows:
                file.write(part.astype("<f8", copy=False).data)
                size += part.size
            file.seek(0)
            file.write(_PREFIX.pack(b"DKNAPPOL", _core.FORMAT_VERSION, 0, head.size, size))
            file.seek(0)
            checksum = 0
            while block := file.read(1 << 22):
                checksum = zlib.crc32(block, checksum)
            file.write(struct.pack("<I", checksum))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def read_policy(path: str | os.PathLike[str]) -> tuple[Array, Array]:
    """The head and the rows."""
    data = Path(path).read_bytes()
    try:
        _core.check_policy_file(data)
    except ValueError as error:
        raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None
    *_, head, rows = _PREFIX.unpack_from(data)
    numbers = np.require(np.frombuffer(data, "<f8", head + rows, _PREFIX.size), float, "A")
    return numbers[:head], numbers[head:]
