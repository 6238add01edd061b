"""Comparing a cell's text with its reference, but for what differs between processors."""

import re

NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?")
STDERR = re.compile(rf" ± ({NUMBER.pattern})")
STDERR_SHARE = 1 / 3  # by which a value may move; without fused multiply-adds one moves by 2 / 7
ERROR_FACTOR = 3  # by which an error that is printed to one digit, as 2e-09, may move
ERROR_FLOOR = 1e-11  # under it, such an error is only rounding
DEEP_DB = -55  # an error under this many dB is mostly rounding too, and may move by 2 dB


def _alike(found, expected, stderr):
    x = float(found)
    y = float(expected)
    if all(re.fullmatch(r"\de[-+]\d+", text) for text in (found, expected)):
        low, high = sorted(max(value, ERROR_FLOOR) for value in (x, y))
        return high <= 1.001 * ERROR_FACTOR * low
    if "e" in found + expected:
        return x == y
    decimals = min(len(text.partition(".")[2]) for text in (found, expected))
    if "." not in found + expected:  # a count, unless it is a deep error in dB
        return abs(x - y) <= (2 if max(x, y) < DEEP_DB else 0)
    last_digit = 10**-decimals  # any value may lie on the edge of a rounding
    return abs(x - y) <= 1.001 * max(last_digit, STDERR_SHARE * stderr)


def _stderrs(line):
    """For each number in a line, the standard error that is printed after it; or 0."""
    errors = (STDERR.match(line, x.end()) for x in NUMBER.finditer(line))
    return [float(x[1]) if x else 0.0 for x in errors]


def differences(found, expected):
    """A line for each line of text that differs in a word, or by more than is allowed."""
    if len(found) != len(expected):
        return ["the text is", *found, "and not", *expected]
    lines = []
    for new, old in zip(found, expected, strict=True):
        words = [NUMBER.sub("#", x.replace("< 1e-11", "1e-11")).split() for x in (new, old)]
        pairs = zip(NUMBER.findall(new), NUMBER.findall(old), _stderrs(old), strict=False)
        if words[0] != words[1] or not all(_alike(*x) for x in pairs):
            lines.append(f"{new!r}, and not {old!r}")
    return lines
