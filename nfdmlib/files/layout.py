"""Where the samples stand in a text file: under which titles, and in which cells of a row.

It also splits lines into cells, and reads cells as numbers, however a spreadsheet spelt them.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from nfdmlib.files import instrument_clock
from nfdmlib.files.table import Clock, role_of

DELIMITERS = (";", "\t", ",", "|", " ")
Line = tuple[int, str]  # with its number
HEAD_LINES = 1200  # from which the layout is judged; more than any instrument's titles that we know
# What stands in for a number in a damaged sample, as opposed to the words of a title or a remark.
_PLACEHOLDER = r"[-?]+|n/?a|null|none|#\S+"
_SPOILT = re.compile(rf"|{_PLACEHOLDER}|.*(?<![a-z])\d.*", re.IGNORECASE)
_MANGLED = re.compile(rf"{_PLACEHOLDER}|[-+(]?[\d.][^:/]*", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[{<] *([-+]?\.?\d|$)|^ *[-+]?\.?\d.*[)\]}>]$")
_REMARK = re.compile(r"remark|comment|note|label|status|flag|marker|event|=", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r",(?=\d)")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) *([+-]) *(?=[\d.+-])")


class RowShape(NamedTuple):
    """How a row of samples looks.

    places: the cells that hold numbers.
    labelled: whether text stands before them.
    plain: whether there are no other cells.
    """

    delimiter: str
    places: tuple[int, ...]
    labelled: bool
    plain: bool

    def fits(self, line: str) -> bool:
        """Whether a line is a row of samples of this shape."""
        cells = split(line, self.delimiter)
        if is_comment(line) or len(cells) <= self.places[-1]:
            return False
        if self.places[0] == 1 and cells[0] and not self.labelled:
            return False  # a setting, with a value for each channel
        return all(is_number(cells[i]) for i in self.places) and not self.overruns(cells)

    def overruns(self, cells: list[str]) -> bool:
        """Whether a number follows the last one expected."""
        return is_number(next(filter(None, cells[self.places[-1] + 1 :]), ""))


class Layout(NamedTuple):
    """What the head of a text file says about the rest.

    first: the first sample's line.
    names, clock: as in `Column`.
    counted, ambiguity, short_row: as in `Table`.
    """

    shape: RowShape
    first: Line
    names: list[str]
    clock: Clock | None
    counted: bool
    ambiguity: str
    short_row: str


def _shape(line: str, delimiters: Iterable[str] = DELIMITERS) -> RowShape:
    """The shape of one line, with the first of the `delimiters` that finds numbers in it."""
    shapes = []
    for delimiter in delimiters:
        cells = split(line, delimiter)
        numeric = [*map(is_number, cells), False]
        places = [i for i in range(len(cells)) if numeric[i]]
        if len(places) == len(cells) > 1:
            return RowShape(delimiter, tuple(places), labelled=False, plain=True)
        if delimiter in line.strip(" "):
            # Tektronix puts a setting and its value to the left of the samples.
            beside = [i for i in places[:-1] if i and cells[i - 1] and not numeric[i - 1]]
            places = [i for i in places if i not in beside or numeric[i + 1]]
            labelled = bool(places) and any(cells[: places[0]])
            shapes.append(RowShape(delimiter, tuple(places), labelled, len(places) == len(cells)))
    if is_number(line.strip(' "')):
        return RowShape(",", (0,), labelled=False, plain=True)
    # The first, not the richest: decimal commas would make a split at commas look better.
    shapes = [x for x in shapes if x.places]
    return shapes[0] if shapes else RowShape(",", (), labelled=False, plain=False)


def _usual_shape(head: list[Line]) -> RowShape:
    """The shape of the rows of samples, by a vote among the last lines of the head."""
    tabbed = _shape(head[-1][1], "\t") if head else None
    if tabbed and min(tabbed.places, default=0) > 1:  # its tabs may be empty cells, or just space
        beside = tabbed._replace(labelled=True)
        if any(_shape(line, "\t") == beside for _, line in head):
            return tabbed
    shapes = [_shape(line) for _, line in head[-200:] if not is_comment(line)]
    shapes = shapes or [_shape(line) for _, line in head if not is_comment(line)]
    if shapes[1:] and shapes[-1] == shapes[-2] and shapes[-1].plain and shapes[-1].places[1:]:
        return shapes[-1]
    votes = Counter(x for x in shapes for _ in range(1 if x.labelled else 10) if x.places)
    if not votes:
        raise ValueError("no row of numbers found; save one sample per line, as numbers alone")
    return votes.most_common(1)[0][0]


def _first_row(head: list[Line], shape: RowShape) -> int:
    """The index in `head` of the first row of samples."""
    fitting = [shape.fits(line) for _, line in head]
    widths = [len(split(line, shape.delimiter)) for _, line in head]
    if not any(fitting):
        raise ValueError("no row of numbers found; save one sample per line, as numbers alone")
    # Among plain rows, one with a remark is a sample only if it adjoins them.
    strict = (i for i, x in enumerate(widths) if fitting[i] and x == len(shape.places))
    first = next(strict, 0) if shape.plain else fitting.index(True)
    while first and fitting[first - 1]:
        first -= 1
    return first


def _is_damaged_sample(line: str, shape: RowShape) -> bool:
    """Whether the last title is rather the first sample, which must not be lost unseen."""
    cells = split(line, shape.delimiter)
    width = len(shape.places)
    if shape.places[0]:
        taken = [is_number(cells[i]) for i in shape.places if i < len(cells)]
        return any(taken) and not all(taken)
    first, *rest = cells or [""]
    if not rest:
        return width == 1 and " " not in first and bool(_MANGLED.fullmatch(first))
    numbers = len(rest) >= width - 1 and all(map(is_number, rest[: width - 1]))
    spoilt = _SPOILT.fullmatch(first) and numbers and (len(rest) < width or not shape.plain)
    return bool(spoilt or (is_number(first) and len(rest) >= width - 2))


def _start_and_increment(header: list[list[str]]) -> Clock | None:
    """The clock in Rigol's two last columns, which hold one value each; None if there are none."""
    for names, values in pairwise(header):
        named = [x.lower() for x in names[-2:]] == ["start", "increment"]
        if named and len(values) == len(names) and all(map(is_number, values[-2:])):
            start, step = (parse_number(x).real for x in values[-2:])
            return instrument_clock.stated_clock({"t0": start, "Increment": step})
    return None


def _rises(cells: list[str]) -> bool:
    """Whether the cells are numbers that increase."""
    return all(map(is_number, cells)) and all(
        parse_number(a).real < parse_number(b).real for a, b in pairwise(cells)
    )


def _looks_numeric(cell: str) -> bool:
    """Whether a cell that is no number to us may be one in another notation, as (1,-2) is."""
    return bool(_MANGLED.fullmatch(cell) or _BRACKETED.search(cell))


def _ambiguity(names: list[str], rows: list[list[str]], shape: RowShape) -> str:
    """Why a column without numbers may be a lost part of the signal, and not a remark."""
    beside = shape.places[0] > 1 or len(shape.places) > 3  # settings, and spaces between channels
    # If the only numbers look like times, the signal itself may stand in the other column.
    first_cells = [row[shape.places[0]] for row in rows[:50] if len(row) > shape.places[0]]
    only_times = len(shape.places) == 1 and len(first_cells) > 3 and _rises(first_cells)
    for i in sorted({*range(max(len(names), len(rows[-1])))} - {*shape.places}):
        name = names[i] if i < len(names) else ""
        held = [x for row in rows for x in row[i : i + 1] if x]
        is_bracket = bool(held) and all(map(_BRACKETED.search, held))
        is_setting = beside and i < shape.places[-1] and not is_bracket
        if _REMARK.search(name) or is_setting or not (i or held):
            continue
        title = repr(name) if name else f"at place {i + 1}"
        if not held and (name or i < shape.places[-1]):
            return f"the column {title} is empty; fill it or remove it"
        needed = name and role_of(name) in ("time", "real", "imaginary")
        numeric = any(map(is_number, held)) or all(map(_looks_numeric, held))
        if held and (needed or numeric or only_times):
            return f"the column {title} holds {held[0][:40]!r}, which is not a number; correct it"
    return ""


def _names(header: list[list[str]], titles: list[Line], shape: RowShape, ragged: bool) -> list[str]:
    """The name of each cell of a row, from the rows of the header.

    ragged: rows go on past their numbers, so the header may too.
    """
    width = shape.places[-1] + 1
    delimiter = shape.delimiter
    if header and ragged and len(header[-1]) > width:
        header = [x for x in header if len(x) in (width, len(header[-1]))]
    else:
        header = [x for x in header if len(x) == width]
    if shape.places[0] == 1:  # where the first cell names a setting, only one row names channels
        every = (split(line, delimiter) for _, line in titles)
        header = [x for x in every if x and re.fullmatch("(?i)trace ?name", x[0])] or header[-1:]
    return [
        " ".join(x[i] for x in header if i < len(x)).strip()
        for i in range(max(map(len, header), default=0))
    ]


def find(head: list[Line]) -> Layout:
    """The layout of a file that begins with these lines, blank ones left out."""
    # Find the samples. All lines above them are titles.
    shape = _usual_shape(head)
    first = _first_row(head, shape)
    delimiter = shape.delimiter
    titles = head[:first]
    _, row = head[first]
    if titles and _is_damaged_sample(titles[-1][1], shape):
        raise ValueError(
            f"line {titles[-1][0]} is like a sample but is not all numbers; correct it"
        )
    rows = [split(line, delimiter) for _, line in head[first:] if not is_comment(line)]

    # The last two titles may name the columns: oscilloscopes put a row of units under the names.
    header = [split(line.lstrip("#% "), delimiter) for _, line in titles[-2:]]
    if not _rises([x[0] for x in rows[:50] if x]):  # then a stated clock matters, and is no name
        header = [
            x
            for x in header
            if not (x[1:] and instrument_clock.is_setting(x[0]) and is_number(x[1]))
        ]
    ragged = any(len(x) > shape.places[-1] + 1 for x in rows)
    ragged |= delimiter != " " and row.rstrip(' "').endswith(delimiter)
    clock = _start_and_increment(header)
    if clock:
        header = [x[:-2] for x in header]
    names = _names(header, titles, shape, ragged)

    # Settings stand among the titles or, in Tektronix's files, beside the first samples.
    settings = [line for _, line in (head[: first + 40] if shape.places[0] > 1 else titles)]
    last_title = titles[-1][1] if titles else ""
    short = delimiter in last_title and is_number(last_title.strip(delimiter + " "))
    return Layout(
        shape,
        head[first],
        [names[i] for i in shape.places] if names else [],
        clock or instrument_clock.stated_clock(instrument_clock.settings_in(settings, delimiter)),
        bool(clock) and ragged,
        _ambiguity(names, rows, shape),
        f"line {titles[-1][0]} lacks a value; correct or remove it" if short else "",
    )


def parse_number(cell: str) -> complex:
    """A cell as a number, with a decimal comma or point, and i or j; else a ValueError."""
    try:
        if "_" in cell or len(cell) == 1:
            return float(cell.replace("_", "?"))  # Python would take 1_0 for 10, and j for 1j
        return complex(cell)
    except ValueError:
        cell = cell.replace("∞", "inf")  # a clipped sample
        cell = _SPACED_SIGN.sub(r"\1", _DECIMAL_COMMA.sub(".", cell)).replace("+-", "-")
        return complex(re.sub(r"(?<=[\d.]) ?\*?[iI](?=\)?$)", "j", cell.replace("_", "?")) + " ")


def is_number(cell: str) -> bool:
    """Whether `parse_number` reads this cell."""
    try:
        parse_number(cell)
    except ValueError:
        return False
    return cell not in "jJ"


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == " ":
        cells = re.sub(r" +([+-]) +", r"\1", line).split()
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    """Whether a line is a comment of Python's or MATLAB's."""
    return line.lstrip().startswith(("#", "%"))
