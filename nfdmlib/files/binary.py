"""The variables in .npy, .npz, MAT and HDF5 files. Nothing is ever unpickled.

A small file may unpack to a huge one, so every loader first tells `charge` what it will unpack.
SciPy reads MAT files up to version 7. Version 7.3 is HDF5, which some oscilloscopes write too.
"""

import re
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import io
from scipy.io.matlab import MatReadError

Variables = dict[str, Any]  # arrays and numbers, within dicts (structs) and lists (cells)
Charge = Callable[[int], None]  # is told of bytes before they are unpacked
_DAMAGE = (OSError, EOFError, TypeError, LookupError, ValueError, ArithmeticError, RuntimeError)
_UNPACKING = (zipfile.BadZipFile, zlib.error, struct.error, tokenize.TokenError, SyntaxError)
ENDIANS = {b"\0\1IM": "<", b"\1\0MI": ">"}  # the last four bytes of the header
_COMPRESSED = 15  # the type of a packed element in a MAT file
_NO_SIGNAL = (4, 5, 16, 17)  # the classes char, sparse, function and opaque (string, datetime...)
_READ_BYTES = 2**16  # at a time; arbitrary
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NUMERIC = re.compile(r"double|single|u?int\d+|struct|cell")  # of MATLAB's classes
_OVERHEAD = 2**12  # bytes charged for each group or array, which bounds their number too


class _Refusal(ValueError):
    """A fault that we found ourselves, and not a library's complaint about a damaged file."""


def read_variables(path: Path, limit: int) -> Variables | None:
    """A binary file's variables, which may unpack to `limit` bytes; None if it is not binary."""
    spent = 0

    def charge(size: int) -> None:
        nonlocal spent
        spent += size
        if spent > limit:
            raise _Refusal(f"it unpacks to more than {limit >> 20} MiB; save a part of the signal")

    load = _loader(path)
    if load is None:
        return None
    try:
        return load(path, charge)
    except (_Refusal, NoH5py):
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
    """The function that reads this kind of file, told from its first bytes; None if none does."""
    with path.open("rb") as file:
        head = file.read(520)
        # HDF5 begins at 0 or, after a user block, at 512 times a power of two.
        starts = [0, *(2**k for k in range(9, path.stat().st_size.bit_length()))]
        is_hdf5 = any(file.seek(x) == x and file.read(8) == HDF5_MAGIC for x in starts)
    if head.startswith(b"\x93NUMPY"):
        return _npy
    if head.startswith(b"PK\x03\x04"):
        return _npz
    if is_hdf5 or head[124:128] == b"\0\2IM":
        return _hdf5
    # A title may begin as a MAT file does, but text goes on without a zero byte.
    cut_short = re.match(rb"MATLAB \d\.\d MAT-file[^\n]*$", head[:128]) and b"\n" not in head
    if head[124:128] in ENDIANS or cut_short:
        return _mat
    return _mat_version_4 if path.suffix.lower() == ".mat" and b"\0" in head[:16] else None


def _npy(path: Path, _: Charge) -> Variables:
    return {"": np.load(path, mmap_mode="r", allow_pickle=False).view(np.ndarray)}


def _npz(path: Path, charge: Charge) -> Variables:
    with zipfile.ZipFile(path) as archive:
        charge(sum(member.file_size for member in archive.infolist()))
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise _Refusal("it is a workbook or an archive; save the samples as CSV")
    with np.load(path, allow_pickle=False) as file:
        return dict(file)


def _blocks(file: BinaryIO, size: int, packed: bool) -> Iterator[bytes]:
    """The next `size` bytes, unpacked a little at a time."""
    stream = zlib.decompressobj()
    while size:
        data = file.read(min(size, _READ_BYTES))
        if not data:
            raise EOFError("a variable runs past the end")
        size -= len(data)
        if not packed:
            yield data
        while packed and data and not stream.eof:
            yield stream.decompress(data, 16 * _READ_BYTES)
            data = stream.unconsumed_tail


def _variable_name(matrix: bytes, order: str) -> str:
    """A MAT variable's name, which is its third element, after the flags and the dimensions."""
    at = 16
    content = b""
    for _ in range(2):
        kind, size = struct.unpack_from(order + "II", matrix, at)
        if kind >> 16:  # up to four bytes share eight with their tag
            content = matrix[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            content = matrix[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8
    return content.decode("latin1")


def _signal_variables(path: Path, charge: Charge) -> list[str]:
    """The names of a MAT file's variables that may hold a signal.

    SciPy's `whosmat` would fail on objects, and skips the sizes of what is nested.
    """
    names = []
    end = path.stat().st_size
    with path.open("rb") as file:
        order = ENDIANS.get(file.read(128)[124:])
        if not order:
            raise EOFError("its header is incomplete")
        while tag := file.read(8):
            kind, size = struct.unpack(order + "II", tag)
            following = file.tell() + size
            if following > end + 7:  # some writers omit the last padding
                raise EOFError("a variable runs past the end")
            packed = kind == _COMPRESSED
            blocks = _blocks(file, min(size, end - file.tell()), packed)
            matrix = next(blocks, b"")[8 if packed else 0 :]  # a packed one starts with its own tag
            category = struct.unpack_from(order + "I", matrix, 8)[0] & 0xFF
            # The nameless variable is MATLAB's own store for objects.
            name = "" if category in _NO_SIGNAL else _variable_name(matrix, order)
            if name:
                names.append(name)
                charge(len(matrix))
                for block in blocks:
                    charge(len(block))
            file.seek(following)
    return names


def _without_objects(x: Any) -> Any:
    """A MAT variable without its objects, whose numeric identifiers would pass for data."""
    if isinstance(x, io.matlab.MatlabOpaque | io.matlab.MatlabFunction):
        return None
    if isinstance(x, dict):
        return {name: _without_objects(y) for name, y in x.items() if not name.startswith("__")}
    return [_without_objects(y) for y in x] if isinstance(x, list) else x


def _loadmat(path: Path, names: list[str] | None) -> dict[str, Any]:
    """These variables of a MAT file, or all of them, with structs as dicts and cells as lists."""
    with path.open("rb") as file:
        return _without_objects(io.loadmat(file, simplify_cells=True, variable_names=names))


def _mat(path: Path, charge: Charge) -> dict[str, Any]:
    """The variables of a MAT file of version 5 to 7."""
    names = _signal_variables(path, charge)
    return _loadmat(path, names) if names else {}


def _mat_version_4(path: Path, _: Charge) -> dict[str, Any]:
    """The variables of a MAT file of version 4, which is never packed."""
    return _loadmat(path, None)


class NoH5py(ValueError):
    """h5py is not installed, as where it has no wheel."""


def _hdf5(path: Path, charge: Charge) -> dict[str, Any]:
    """An HDF5 file's groups as dicts, with their numeric attributes among their members.

    Links to other files are ignored.
    """
    try:
        import h5py  # here, since it is slow to import and few files need it
    except ImportError:
        raise NoH5py(
            "it is an HDF5 or MATLAB v7.3 file, which needs h5py. Run `pip install h5py`, or save "
            "it as CSV, or in MATLAB with -v7."
        ) from None

    def read(node: Any, above: tuple[Any, ...]) -> Any:
        charge(_OVERHEAD)
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode("latin1") if isinstance(kind, bytes) else str(kind)
        hollow = "MATLAB_sparse" in node.attrs or "MATLAB_empty" in node.attrs
        if node in above or hollow or (kind and not _NUMERIC.fullmatch(kind)):
            return None
        settings = {} if kind else _numbers(node.attrs)
        path = (*above, node)
        # A group holds members, an array of references is a cell, and the rest hold numbers.
        if isinstance(node, h5py.Group):
            linked = [x for x in node if isinstance(node.get(x, getlink=True), h5py.HardLink)]
            members = {x: read(node[x], path) for x in linked if not x.startswith("#")}
            return _struct_array(members, node) if kind else settings | members
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
            return None
        if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            charge(node.nbytes)
            return [read(node.file[x], path) if x else None for x in np.ravel(node[()])]
        if node.dtype.kind not in "fiucV" or node.dtype.hasobject:
            return None
        charge(node.nbytes)
        values = _values(np.asarray(node[()]))
        values = values.T if kind else values  # MATLAB stores its arrays by columns
        return settings | {"Data": values} if settings and values.size > 1 else values

    with _opened(h5py.File, path) as file:
        return read(file, ()) or {}


def _opened(open_hdf5: Callable[..., Any], path: Path) -> Any:
    """An HDF5 file, open for reading.

    Network folders often refuse locks, so it is first tried without. But if this program holds the
    file already, HDF5 insists on the same setting as then.
    """
    for locking in (False, None, True, "best-effort"):
        try:
            return open_hdf5(path, "r", locking=locking)
        except OSError as error:
            if not re.search(r"\block|already open", str(error)):
                raise
    raise _Refusal("a program has it open for writing; close it there, and read it again")


def _struct_array(members: dict[str, Any], group: Any) -> Any:
    """A list of dicts if `members` are the fields of an array of structs; else `members`.

    MATLAB saves such an array as one struct whose fields are lists without a class.
    """
    listed = all(isinstance(x, list) for x in members.values())
    if members and listed and not any("MATLAB_class" in group[x].attrs for x in members):
        return [dict(zip(members, x, strict=True)) for x in zip(*members.values(), strict=True)]
    return members


def _values(x: Any) -> Any:
    """An HDF5 array, with MATLAB's pairs of real and imag joined into complex numbers."""
    return x["real"] + 1j * x["imag"] if x.dtype.names == ("real", "imag") else x


def _numbers(attributes: Any) -> dict[str, Any]:
    """Those attributes of an HDF5 node that are single real numbers."""
    arrays = {name: np.asarray(attributes[name]) for name in attributes}
    return {name: x for name, x in arrays.items() if x.size == 1 and x.dtype.kind in "fiu"}
