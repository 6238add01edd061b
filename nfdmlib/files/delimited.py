"""Columns of numbers in text, as spreadsheets, instruments and scripts save them."""

import csv
import re
from array import array
from collections.abc import Iterator
from itertools import chain

import numpy as np

from nfdmlib.arrays import Complex

DELIMITERS = (";", "\t", ",", "|", " ")
MAX_TITLE_LINES = 1000
_DECIMAL_COMMA = re.compile(r",(?=\d)")
# What stands in for a number in a damaged first sample, as opposed to the words of a title.
_SPOILT = re.compile(r"|[-?]+|n/?a|null|none|#\S+|.*(?<![a-z])\d.*", re.IGNORECASE)
_SPACED_SIGN = re.compile(r"(?<=[\d.]) *([+-]) *(?=[\d.+-])")


def _number(field: str) -> complex:
    try:
        if "_" in field or len(field) == 1:
            return float(field.replace("_", "?"))  # Python would take 1_0 for 10, and j for 1j
        return complex(field)
    except ValueError:
        field = _SPACED_SIGN.sub(r"\1", _DECIMAL_COMMA.sub(".", field)).replace("+-", "-")
        return complex(re.sub(r"(?<=[\d.]) ?\*?[iI](?=\)?$)", "j", field.replace("_", "?")) + " ")


def _is_number(field: str) -> bool:
    try:
        _number(field)
    except ValueError:
        return False
    return field not in "jJ"


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        fields = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == " ":
        fields = re.sub(r" +([+-]) +", r"\1", line).split()
    else:
        fields = line.split(delimiter)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _lines(content: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(r"^.*$", content, re.MULTILINE), 1):
        if match[0].strip(' \t,;|"\x1a'):
            if len(match[0]) > 10_000:
                raise ValueError(f"line {number} is very long; save one sample per line")
            yield number, match[0]


def _first_row(lines: Iterator[tuple[int, str]]) -> tuple[list[str], str, tuple[int, str]]:
    """Skip titles. Returns the header's names (maybe none), the delimiter and the first row."""
    titles: list[tuple[int, str]] = []
    for number, line in lines:
        for delimiter in DELIMITERS:
            fields = _split(line, delimiter)
            if len(fields) > 1 and all(map(_is_number, fields)):
                return _header(titles, delimiter, line), delimiter, (number, line)
        titles.append((number, line))
        if len(titles) > MAX_TITLE_LINES:
            break
    raise ValueError(
        "no row of numbers found; save the columns time, real, imaginary, or time, complex, "
        "and no column of text"
    )


def _header(titles: list[tuple[int, str]], delimiter: str, row: str) -> list[str]:
    width = len(_split(row, delimiter))
    for number, line in titles[-1:]:
        first, *rest = _split(line, delimiter)
        spoilt = _SPOILT.fullmatch(first) and len(rest) == width - 1 and all(map(_is_number, rest))
        if rest and (spoilt or (_is_number(first) and len(rest) >= width - 2)):
            raise ValueError(f"line {number} is like a sample but is not all numbers; correct it")
        if len(rest) >= width and delimiter != " " and row.rstrip(" ").endswith(delimiter):
            raise ValueError(f"the column {rest[width - 1]!r} is empty; fill it or remove its name")
    # Oscilloscopes put a row of units under the names.
    named = [_split(line.lstrip("#% "), delimiter) for _, line in titles[-2:]]
    named = [names for names in named if len(names) == width]
    return [" ".join(names).strip() for names in zip(*named, strict=True)]


def read_columns(content: str) -> tuple[list[str], Complex]:
    """The header's names, if there is a header, and the values, shape (columns, rows)."""
    lines = _lines(content)
    names, delimiter, first = _first_row(lines)
    width, values, marks = len(_split(first[1], delimiter)), array("d"), {}
    for number, line in chain([first], lines):
        if line.lstrip().startswith(("#", "%")):
            continue
        fields = _split(line, delimiter)
        if len(fields) != width:
            raise ValueError(
                f"line {number} has {len(fields)} value(s) but line {first[0]} has {width}; "
                "correct or remove it"
            )
        for field in fields:
            try:
                value = _number(field)
            except ValueError:
                raise ValueError(
                    f"line {number}: {field[:40]!r} is not a number; correct it"
                ) from None
            if value - value != 0:
                raise ValueError(f"line {number}: {field[:40]!r} is not finite; correct it")
            values.extend((value.real, value.imag))
            if "," in field:
                marks[","] = number
            if "." in field:
                marks["."] = number
    if len(marks) > 1:
        raise ValueError(
            f"line {marks[',']} has a decimal comma but line {marks['.']} has a decimal point; "
            "use one of them, and no thousands separator"
        )
    return names, np.frombuffer(values, complex).reshape(-1, width).T
