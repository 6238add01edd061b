"""MAT files up to version 7. SciPy reads them, once their unpacked size is known to be small."""

import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from scipy import io

ENDIANS = {b"\0\1IM": "<", b"\1\0MI": ">"}  # the last four bytes of the header
_COMPRESSED = 15
_NO_SIGNAL = (4, 5, 16, 17)  # the classes char, sparse, function and opaque (string, datetime...)
_BLOCK = 2**16


def _blocks(file: BinaryIO, size: int, packed: bool) -> Iterator[bytes]:
    """The next `size` bytes, unpacked a little at a time."""
    stream = zlib.decompressobj()
    while size:
        if not (data := file.read(min(size, _BLOCK))):
            raise EOFError("a variable runs past the end")
        size -= len(data)
        if not packed:
            yield data
        while packed and data and not stream.eof:
            yield stream.decompress(data, 16 * _BLOCK)
            data = stream.unconsumed_tail


def _name(matrix: bytes, order: str) -> str:
    """Of a variable, from its elements: the flags, the dimensions, the name."""
    at, content = 16, b""
    for _ in range(2):
        kind, size = struct.unpack_from(order + "II", matrix, at)
        if kind >> 16:  # up to four bytes share eight with their tag
            content, at = matrix[at + 4 : at + 4 + (kind >> 16)], at + 8
        else:
            content, at = matrix[at + 8 : at + 8 + size], at + 8 + size + -size % 8
    return content.decode("latin1")


def _wanted(path: Path, charge: Callable[[int], None]) -> list[str]:
    """The variables that may hold a signal. `whosmat` fails on objects and skips nested sizes."""
    names, end = [], path.stat().st_size
    with path.open("rb") as file:
        if not (order := ENDIANS.get(file.read(128)[124:])):
            raise EOFError("its header is incomplete")
        while tag := file.read(8):
            kind, size = struct.unpack(order + "II", tag)
            if (following := file.tell() + size) > end + 7:  # some writers omit the last padding
                raise EOFError("a variable runs past the end")
            blocks = _blocks(file, min(size, end - file.tell()), kind == _COMPRESSED)
            matrix = next(blocks, b"")[8 * (kind == _COMPRESSED) :]
            category = struct.unpack_from(order + "I", matrix, 8)[0] & 0xFF
            # The nameless variable is MATLAB's own store for objects.
            if category not in _NO_SIGNAL and (name := _name(matrix, order)):
                names.append(name)
                charge(len(matrix))
                for block in blocks:
                    charge(len(block))
            file.seek(following)
    return names


def _without_objects(x: Any) -> Any:
    """Objects keep their identifiers in numeric arrays, which would pass for data."""
    if isinstance(x, io.matlab.MatlabOpaque | io.matlab.MatlabFunction):
        return None
    if isinstance(x, dict):
        return {name: _without_objects(y) for name, y in x.items() if not name.startswith("__")}
    return [_without_objects(y) for y in x] if isinstance(x, list) else x


def _read(path: Path, names: list[str] | None) -> dict[str, Any]:
    with path.open("rb") as file:
        return _without_objects(io.loadmat(file, simplify_cells=True, variable_names=names))


def load(path: Path, charge: Callable[[int], None]) -> dict[str, Any]:
    names = _wanted(path, charge)
    return _read(path, names) if names else {}


def load_version_4(path: Path, _: Callable[[int], None]) -> dict[str, Any]:
    """These are never packed."""
    return _read(path, None)
