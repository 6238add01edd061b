"""Comparing a cell's text with its reference, but for what differs between processors."""

import re

NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?")
ERROR_FACTOR = 3  # by which an error that is printed to one digit, as 2e-09, may move
ERROR_FLOOR = 1e-11  # under it, such an error is only rounding
DEEP_DB = -55  # an error under this many dB is mostly rounding too, and may move by 2 dB


def _alike(found, expected):
    x, y = float(found), float(expected)
    if all(re.fullmatch(r"\de[-+]\d+", text) for text in (found, expected)):
        low, high = sorted(max(value, ERROR_FLOOR) for value in (x, y))
        return high <= 1.001 * ERROR_FACTOR * low
    if "e" in found + expected:
        return x == y
    decimals = min(len(text.partition(".")[2]) for text in (found, expected))
    if "." not in found + expected:  # a count, unless it is a deep error in dB
        return abs(x - y) <= (2 if max(x, y) < DEEP_DB else 0)
    return abs(x - y) <= 1.001 * 10**-decimals  # any value may lie on the edge of a rounding


def differences(found, expected):
    """A line for each line of text that differs in a word, or by more than a last digit."""
    if len(found) != len(expected):
        return ["the text is", *found, "and not", *expected]
    lines = []
    for new, old in zip(found, expected, strict=True):
        words = [NUMBER.sub("#", x.replace("< 1e-11", "1e-11")).split() for x in (new, old)]
        pairs = zip(NUMBER.findall(new), NUMBER.findall(old), strict=False)
        if words[0] != words[1] or not all(_alike(*x) for x in pairs):
            lines.append(f"{new!r}, and not {old!r}")
    return lines
