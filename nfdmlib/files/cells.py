"""Lines of text as cells, and cells as numbers, however a spreadsheet or a script spelt them."""

import csv
import re

DELIMITERS = (";", "\t", ",", "|", " ")
_DECIMAL_COMMA = re.compile(r",(?=\d)")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) *([+-]) *(?=[\d.+-])")


def number(cell: str) -> complex:
    try:
        if "_" in cell or len(cell) == 1:
            return float(cell.replace("_", "?"))  # Python would take 1_0 for 10, and j for 1j
        return complex(cell)
    except ValueError:
        cell = cell.replace("∞", "inf")  # a clipped sample
        cell = _SPACED_SIGN.sub(r"\1", _DECIMAL_COMMA.sub(".", cell)).replace("+-", "-")
        return complex(re.sub(r"(?<=[\d.]) ?\*?[iI](?=\)?$)", "j", cell.replace("_", "?")) + " ")


def is_number(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return cell not in "jJ"


def split(line: str, delimiter: str) -> list[str]:
    """The cells, without the empty ones at the end."""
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
    return line.lstrip().startswith(("#", "%"))
