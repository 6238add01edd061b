"""HDF5 files, which MATLAB v7.3 and some oscilloscopes write. Links to other files are ignored."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

MAGIC = b"\x89HDF\r\n\x1a\n"
_NUMERIC = re.compile(r"double|single|u?int\d+|struct|cell")  # of MATLAB's classes
_OVERHEAD = 2**12  # bytes charged for each group or array, which bounds their number too


class NoH5py(ValueError):
    """h5py is not installed, as where it has no wheel."""


def load(path: Path, charge: Callable[[int], None]) -> dict[str, Any]:
    """Groups as dicts, with their numeric attributes among their members."""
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
        settings, path = {} if kind else _numbers(node.attrs), (*above, node)
        if isinstance(node, h5py.Group):
            own = [x for x in node if isinstance(node.get(x, getlink=True), h5py.HardLink)]
            members = {x: read(node[x], path) for x in own if not x.startswith("#")}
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

    with h5py.File(path, "r", locking=False) as file:  # network folders often refuse locks
        return read(file, ()) or {}


def _struct_array(members: dict[str, Any], group: Any) -> Any:
    """MATLAB saves an array of structs as one struct whose fields are lists without a class."""
    listed = all(isinstance(x, list) for x in members.values())
    if members and listed and not any("MATLAB_class" in group[x].attrs for x in members):
        return [dict(zip(members, x, strict=True)) for x in zip(*members.values(), strict=True)]
    return members


def _values(x: Any) -> Any:
    return x["real"] + 1j * x["imag"] if x.dtype.names == ("real", "imag") else x


def _numbers(attributes: Any) -> dict[str, Any]:
    found = {name: np.asarray(attributes[name]) for name in attributes}
    return {name: x for name, x in found.items() if x.size == 1 and x.dtype.kind in "fiu"}
