"""The variables in .npy, .npz, .mat and HDF5 files. Nothing is ever unpickled."""

import re
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io.matlab import MatReadError

from nfdmlib.files import hdf5, matlab

Variables = dict[str, Any]  # arrays and numbers, within dicts (structs) and lists (cells)
Charge = Callable[[int], None]  # is told of bytes before they are unpacked
_DAMAGE = (OSError, EOFError, TypeError, LookupError, ValueError, ArithmeticError, RuntimeError)
_UNPACKING = (zipfile.BadZipFile, zlib.error, struct.error, tokenize.TokenError, SyntaxError)


class _Refusal(ValueError):
    """Ours, as opposed to a library's complaint about a damaged file."""


def read_variables(path: Path, limit: int) -> Variables | None:
    """None if the file is of none of these kinds. It may unpack to `limit` bytes."""
    spent = 0

    def charge(size: int) -> None:
        nonlocal spent
        if (spent := spent + size) > limit:
            raise _Refusal(f"it unpacks to more than {limit >> 20} MiB; save a part of the signal")

    if not (load := _loader(path)):
        return None
    try:
        return load(path, charge)
    except (_Refusal, hdf5.NoH5py):
        raise
    except (*_DAMAGE, *_UNPACKING, MatReadError) as error:
        if getattr(error, "strerror", None) == "Cannot allocate memory":
            raise MemoryError from None
        if load in (_npy, _npz) and "object" in str(error).lower():
            raise ValueError(
                "it holds Python objects, which are never unpickled; save two vectors named t and q"
            ) from None
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None


def _loader(path: Path) -> Callable[[Path, Charge], Variables] | None:
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return _npy
    if head.startswith(b"PK\x03\x04"):
        return _npz
    if hdf5.MAGIC in (head[:8], head[512:]) or head[124:128] == b"\0\2IM":
        return hdf5.load
    # A title may begin as a MAT file does, but text goes on without a zero byte.
    cut_short = re.match(rb"MATLAB \d\.\d MAT-file[^\n]*$", head[:128]) and b"\n" not in head
    if head[124:128] in matlab.ENDIANS or cut_short:
        return matlab.load
    return matlab.load_version_4 if path.suffix.lower() == ".mat" and b"\0" in head[:16] else None


def _npy(path: Path, _: Charge) -> Variables:
    return {"": np.load(path, mmap_mode="r", allow_pickle=False).view(np.ndarray)}


def _npz(path: Path, charge: Charge) -> Variables:
    with zipfile.ZipFile(path) as archive:
        charge(sum(member.file_size for member in archive.infolist()))
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise _Refusal("it is a workbook or an archive; save the samples as CSV")
    with np.load(path, allow_pickle=False) as file:
        return dict(file)
