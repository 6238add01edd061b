"""Columns of numbers in .npy, .npz and .mat files. Nothing is ever unpickled."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from nfdmlib.arrays import Complex

MAGIC = (b"\x93NUMPY", b"PK\x03\x04", b"MATLAB", b"\x89HDF")
_HOW = "save two vectors named t and q"


class _Refusal(ValueError):
    """Ours, as opposed to NumPy's and SciPy's complaints about a damaged file."""


def read_columns(path: Path, head: bytes, limit: int) -> tuple[list[str], Complex]:
    """The variables' names, if they have any, and the values, shape (columns, rows)."""
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError(
            "MATLAB v7.3 (HDF5) files are not read; in MATLAB, run "
            "save('signal.mat', 't', 'q', '-v7')"
        )
    try:
        variables = _load(path, head, limit)
    except (OSError, EOFError, TypeError, IndexError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None
    except ValueError as error:
        if "object" in str(error).lower():
            raise ValueError(
                f"it holds Python objects, which are never unpickled; {_HOW}"
            ) from None
        if isinstance(error, _Refusal):
            raise
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None
    return _columns(_flatten(variables))


def _load(path: Path, head: bytes, limit: int) -> dict[str, Any]:
    def require(size: int) -> None:
        if size > limit:
            raise _Refusal(f"it unpacks to more than {limit >> 20} MiB; save a part of the signal")

    if head.startswith(b"\x93NUMPY"):
        return {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
    if path.suffix.lower() == ".mat" or head.startswith(b"MATLAB"):
        try:
            require(8 * sum(math.prod(shape) for _, shape, _ in io.whosmat(path, appendmat=False)))
            return dict(io.loadmat(path, appendmat=False, simplify_cells=True))
        except io.matlab.MatReadError as error:
            raise OSError(error) from None
    with zipfile.ZipFile(path) as archive:
        require(sum(member.file_size for member in archive.infolist()))
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise _Refusal("it is a workbook or an archive; save the samples as CSV")
    with np.load(path, allow_pickle=False) as file:
        return dict(file)


def _flatten(variables: dict[str, Any]) -> dict[str, Any]:
    """The numeric arrays, with those inside structs; scalars and text are left out."""
    found: dict[str, Any] = {}
    for name, x in variables.items():
        if isinstance(x, np.ndarray) and x.dtype.names:
            x = {field: x[field] for field in x.dtype.names}
        if isinstance(x, dict):
            inner = _flatten(x)
            found |= {
                f"{name}.{key}" if key in found or key in variables else key: inner[key]
                for key in inner
            }
        elif isinstance(x, np.ndarray) and x.dtype.kind in "fiuc" and x.size > 1:
            found[name] = x.squeeze()
    return found


def _columns(arrays: dict[str, Any]) -> tuple[list[str], Complex]:
    lowered = {name.lower(): x for name, x in arrays.items()}
    if len(lowered) == len(arrays) and {"t", "q"} <= lowered.keys() and "i" not in lowered:
        arrays = {name: lowered[name] for name in "tq"}
    shapes = {x.shape for x in arrays.values()}
    if len(arrays) == 1 and (table := next(iter(arrays.values()))).ndim == 2:
        return [], (table.T if table.shape[0] >= table.shape[1] else table) + 0j
    if len(arrays) in (2, 3) and len(shapes) == 1 and len(shapes.pop()) == 1:
        return list(arrays), np.array(list(arrays.values()), complex)
    listing = ", ".join(f"{name or 'an array'} {x.shape}" for name, x in arrays.items())
    raise ValueError(
        f"cannot tell times and samples from {listing or 'no arrays'}; {_HOW}, of one length"
    )
