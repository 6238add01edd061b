"""Columns of numbers in text, as spreadsheets, instruments and scripts save them."""

import cmath
import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from nfdmlib.base.errors import warn
from nfdmlib.files import layout
from nfdmlib.files.export import HEADERS
from nfdmlib.files.layout import Layout, Line
from nfdmlib.files.table import Column, Table, role_of

BLOCK_CHARACTERS = 2**18  # read at once; it sets only speed and memory
# Two whole numbers that only a decimal comma explains: 0,05 or -0,5 or 3,2e-4.
_SPLIT_NUMBER = re.compile(r"^ *(?:-0,\d|-?\d+,(?:0\d|\d+[eE]))", re.MULTILINE)


def _lines(content: str, first: int = 1) -> Iterator[Line]:
    """The lines that are not blank, each with its number, counted from `first`."""
    for number, match in enumerate(re.finditer(r"^.*$", content, re.MULTILINE), first):
        if match[0].strip(' \t,;|"\x1a'):
            if len(match[0]) > 10_000:
                raise ValueError(f"line {number} is very long; save one sample per line")
            yield number, match[0]


def _blocks(content: str) -> Iterator[Line]:
    """Whole lines, many at a time, with the number of the first."""
    start = 0
    number = 1
    while start < len(content):
        stop = content.find("\n", start + BLOCK_CHARACTERS) + 1 or len(content)
        yield number, content[start:stop]
        number += content.count("\n", start, stop)
        start = stop


class _Rows:
    """The numbers so far; each column's first fault; the last line with each decimal mark."""

    def __init__(self, head: Layout) -> None:
        self.shape = head.shape
        self.first = head.first[0]
        self.values = array("d")
        self.faults: dict[int, str] = {}
        self.marks: dict[str, int] = {}

    def add_plain(self, number: int, block: str) -> bool:
        """Add a block at once, several times faster, if it holds plain numbers and nothing else."""
        delimiter = self.shape.delimiter
        places = self.shape.places
        spaced = block.replace(delimiter, " ")
        if not spaced.strip() or spaced.encode().translate(None, b"0123456789.eE+- \n"):
            return False
        try:
            x = np.loadtxt(
                block.split("\n"), delimiter=delimiter.strip(" ") or None, usecols=places
            )
        except ValueError:
            return False
        if x.size != len(spaced.split()) or not np.isfinite(x).all():
            return False
        self.values.frombytes(x.astype(complex).tobytes())
        if "." in block:
            self.marks["."] = number + block.count("\n", 0, block.rfind("."))
        return True

    def add(self, number: int, row: list[str]) -> None:
        """Add the cells of line `number`, noting any that is not a finite number."""
        places = self.shape.places
        if len(row) <= places[-1] or (len(row) > places[-1] + 1 and self.shape.overruns(row)):
            raise ValueError(
                f"line {number} has {max(len(row) - places[0], 0)} value(s) but line "
                f"{self.first} has {places[-1] + 1 - places[0]}; correct or remove it"
            )
        for place in places:
            cell = row[place]
            fault = ""
            try:
                value = layout.parse_number(cell)
            except ValueError:
                value = 0
                fault = "not a number"
            if not cmath.isfinite(value):
                value = 0
                fault = "not finite"
            self.values.extend((value.real, value.imag))
            if cell[:1] == "(" and cell[-2:-1].isdigit():
                fault = "in brackets, which may stand for a minus sign"
            # Faults and decimal marks are only noted: the user may not want this column.
            if fault:
                self.faults.setdefault(place, f"line {number}: {cell[:40]!r} is {fault}")
            elif "." in cell:
                self.marks["."] = number
            if "," in cell and not fault:
                self.marks[","] = number


def _is_padding(line: str, head: Layout) -> bool:
    """Whether a line is a time with all channels blank, as Keysight writes past a record's end."""
    delimiter = head.shape.delimiter
    width = len(head.shape.places)
    timed = head.names and re.search(r"(?i)\b(time|seconds?)\b", head.names[0])
    return bool(timed) and 1 <= width - 1 <= line.count(delimiter)


def _read_rows(content: str, head: Layout) -> _Rows:
    """The numbers in all rows of samples."""
    rows = _Rows(head)
    padding: list[tuple[int, list[str]]] = []
    for start, block in _blocks(content):
        if start > rows.first and not padding and rows.add_plain(start, block):
            continue
        for number, line in _lines(block, start):
            if number < rows.first or layout.is_comment(line):
                continue
            row = layout.split(line, head.shape.delimiter)
            if len(row) == 1 and _is_padding(line, head):
                padding.append((number, row))
            else:
                rows.add(*(padding[0] if padding else (number, row)))  # a gap within is refused
    if padding:
        warn(f"from line {padding[0][0]} on there are times but no values; they are left out")
    return rows


def read_table(content: str) -> Table:
    """The named columns of a text file."""
    head = layout.find(list(islice(_lines(content), layout.HEAD_LINES)))
    rows = _read_rows(content, head)
    shape = head.shape
    if len(rows.marks) > 1:
        raise ValueError(
            f"line {rows.marks[',']} has a decimal comma but line {rows.marks['.']} has a decimal "
            "point; use one of them, and no thousands separator"
        )
    values = np.frombuffer(rows.values, complex).reshape(-1, len(shape.places)).T
    faults = [rows.faults.get(place) for place in shape.places]
    columns = [
        Column(
            head.names[i] if head.names else "",
            x,
            role_of(head.names[i]) if head.names else "other",
            head.clock,
            f"{faults[i]}; correct it" if faults[i] else "",
        )
        for i, x in enumerate(values)
    ]
    # Without a rising column, what looks like two whole numbers may be one with a decimal comma.
    cut = shape.delimiter == "," and not rows.marks and _SPLIT_NUMBER.search(content)
    if cut and not (np.diff(values.real) > 0).all(axis=1).any():
        raise ValueError(
            "its commas seem to be decimal commas; save it with decimal points, or with a "
            "semicolon after each value"
        )
    return Table(
        columns,
        head.ambiguity,
        counted=head.counted,
        exact=head.names in HEADERS,
        short_row=head.short_row,
    )
