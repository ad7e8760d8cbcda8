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

_PREFIX, _ENTRY = struct.Struct("<8sII"), struct.Struct("<QQ")

#: The most bytes of rows that `save` and `jit` take on.
MOST_BYTES = 4 << 30

#: Those that every file has a place for, the one that may be large first.
_KINDS = core.DK_ROWS, *(kind for kind in range(core.DK_SECTIONS) if kind != core.DK_ROWS)

#: The kind of section that each part belongs to.
Pieces = Iterable[tuple[int, Array]]


def _write(file: IO[bytes], pieces: Pieces) -> None:
    """Rows are written as they come, and the other sections after them."""
    sizes, later = dict.fromkeys(_KINDS, 0), list[tuple[int, Array]]()
    file.seek(_PREFIX.size + _ENTRY.size * len(sizes))
    for kind, part in pieces:
        sizes[kind] += part.size
        if kind == core.DK_ROWS:
            file.write(np.ravel(part).astype("<f8", copy=False).data)
        else:
            later.append((_KINDS.index(kind), part))
    for _, part in sorted(later, key=lambda piece: piece[0]):
        file.write(np.ravel(part).astype("<f8", copy=False).data)
    file.seek(0)
    file.write(_PREFIX.pack(b"DKNAPPOL", core.FORMAT_VERSION, len(sizes)))
    file.writelines(_ENTRY.pack(*entry) for entry in sizes.items())
    file.seek(0)
    checksum = 0
    while block := file.read(1 << 22):
        checksum = zlib.crc32(block, checksum)
    file.write(struct.pack("<I", checksum))


def policy_bytes(pieces: Pieces) -> bytes:
    _write(file := io.BytesIO(), pieces)
    return file.getvalue()


def write_policy(path: str | os.PathLike[str], pieces: Pieces) -> None:
    """Write beside `path` and then rename, so that a reader finds the old file or the new."""
    target = Path(os.path.realpath(path))
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise ValueError(f"path must name a file, but {os.fspath(path)} is a device or a pipe")
    draft = target.parent / f".{uuid.uuid4().hex}.dknap-draft"
    try:
        with draft.open("xb+") as file:
            if target.is_file():
                shutil.copymode(target, draft)
            _write(file, pieces)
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
