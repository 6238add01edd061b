"""Which of a table's channels is I and which Q, and in which polarisation, from their names."""

import re
from itertools import product

from nfdmlib.files.table import Column

# In a name that is split into words: the first polarisation, the second, I and Q.
_X = re.compile(r"\b([iq]|e|re|im)?([xh]|te)[iq]?\b")
_Y = re.compile(r"\b([iq]|e|re|im)?(y|tm)[iq]?\b|\b[iq]v\b|\bv[iq]\b")
_I = re.compile(r"\b([xyhv]|te|tm)?(i|re|real|in ?phase)([xyhv]|te|tm)?\b")
_Q = re.compile(r"\b([xyhv]|te|tm)?(q|im|imag|imaginary|quadrature)([xyhv]|te|tm)?\b")
_PARTS = ("in ?phase", "real", "re", "i"), ("quadrature", "imaginary", "imag", "im", "q")
_SOCKET = re.compile(r"\b(ch|chan|channel|c) ?\d+\b")  # such as CH3, which says nothing of its role


def _words(column: Column) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", column.name).lower().strip()


def in_order(channels: list[Column], polarisations: int) -> list[Column]:
    """X before Y and I before Q, as far as their names say which is which; else as they stand."""
    if len(channels) == polarisations:  # each is a whole polarisation
        groups = [[x] for x in channels]
    else:
        groups = _by_marks(channels) or _by_stems(channels) or _by_parts(channels)
    if len(groups) == 2 and _polarisation(groups[0]) > _polarisation(groups[1]):
        groups.reverse()
    return [x for group in groups for x in group]


def _polarisation(group: list[Column]) -> int:
    """-1 if all these names say X, H or TE; +1 if they say Y, V or TM; else 0."""
    says = {bool(_Y.search(x)) - bool(_X.search(x)) for x in map(_words, group)}
    return says.pop() if len(says) == 1 else 0


def _part(column: Column) -> int:
    """-1 for I, +1 for Q, and 0 if the name does not say."""
    if column.role in ("real", "imaginary"):
        return 1 if column.role == "imaginary" else -1
    return bool(_Q.search(_words(column))) - bool(_I.search(_words(column)))


def _by_marks(channels: list[Column]) -> list[list[Column]]:
    """Four names that each give a polarisation and a part, such as XI, Qy or TE_re."""
    found = {(_polarisation([x]), _part(x)): x for x in channels}
    if found.keys() != set(product((-1, 1), repeat=2)):
        return []
    return [[found[polarisation, -1], found[polarisation, 1]] for polarisation in (-1, 1)]


def _by_stems(channels: list[Column]) -> list[list[Column]]:
    """Pairs of names that are the same but for I and Q, such as slow_I and slow_Q."""

    def stems(name: str, marks: tuple[str, ...]) -> set[str]:
        found = (x for mark in marks for x in re.finditer(mark, name))
        return {(name[: x.start()] + name[x.end() :]).replace(" ", "") for x in found}

    whole = [_words(x) for x in channels]
    for names in (whole, [_SOCKET.sub("", x) for x in whole]):
        as_i, as_q = ([stems(name, marks) for name in names] for marks in _PARTS)
        places = range(len(channels))
        pairs = [(i, q) for i, q in product(places, places) if as_i[i] & as_q[q]]
        if sorted(k for pair in pairs for k in pair) == list(places):
            return [[channels[i], channels[q]] for i, q in sorted(pairs, key=min)]
    return []


def _by_parts(channels: list[Column]) -> list[list[Column]]:
    """The first I with the first Q, and so on; if the names do not say, neighbours."""
    reals, imaginaries = ([x for x in channels if _part(x) == part] for part in (-1, 1))
    if not len(reals) == len(imaginaries) == len(channels) / 2:
        reals, imaginaries = channels[::2], channels[1::2]
    return [list(pair) for pair in zip(reals, imaginaries, strict=True)]
