"""The policy file, whose envelope src_c/policy/file.c describes and checks."""

import io
import os
import shutil
import struct
import uuid
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from dknap._native import core
from dknap._support.checks import Array

_PREFIX = struct.Struct("<8sIIQQ")


def _write(file: IO[bytes], head: Array, rows: Iterable[Array]) -> None:
    file.seek(_PREFIX.size)
    file.write(head.astype("<f8", copy=False).data)
    size = 0
    for part in rows:
        file.write(part.astype("<f8", copy=False).data)
        size += part.size
    file.seek(0)
    file.write(_PREFIX.pack(b"DKNAPPOL", core.FORMAT_VERSION, 0, head.size, size))
    file.seek(0)
    checksum = 0
    while block := file.read(1 << 22):
        checksum = zlib.crc32(block, checksum)
    file.write(struct.pack("<I", checksum))


def policy_bytes(head: Array, rows: Iterable[Array]) -> bytes:
    _write(file := io.BytesIO(), head, rows)
    return file.getvalue()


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
            _write(file, head, rows)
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


def policy_tables(data: bytes) -> tuple[Array, Array]:
    """The head and the rows."""
    core.check_policy_file(data)
    *_, head, rows = _PREFIX.unpack_from(data)
    numbers = np.require(np.frombuffer(data, "<f8", head + rows, _PREFIX.size), float, "A")
    return numbers[:head], numbers[head:]
