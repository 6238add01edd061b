"""Notebooks 03, 04 and 11: the rate as the paper seems to estimate it, from a histogram.

Chapter 3 derives it. Counts have the shape (ring sent, ring decided, steps of phase between them).
"""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import rel_entr, softmax

from nfdmlib.book.experiments import bundle

ITERATIONS = 200  # of Blahut and Arimoto, after which a rate moves by under 0.001 bit
PHASES = 128


def best_rings(counts: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The rings' probabilities that carry most, at the mean energy of those that were sent.

    By the Blahut-Arimoto algorithm, with a Lagrange multiplier that holds the energy.
    """
    given = counts / np.maximum(counts.sum((1, 2), keepdims=True), 1)
    by_ring = given.sum(2)
    of_phase = rel_entr(given, given.mean(2, keepdims=True)).sum((1, 2))  # nats, whatever p is
    p = counts.sum((1, 2)) / counts.sum()
    energies = radii**2 / (p @ radii**2)

    def excess(multiplier: float, gains: np.ndarray) -> float:
        return softmax(gains - multiplier * energies) @ energies - 1

    for _ in range(ITERATIONS):
        gains = np.log(p + 1e-300) + of_phase + rel_entr(by_ring, p @ by_ring).sum(1)
        p = softmax(gains - brentq(excess, -100, 100, gains) * energies)
    return p


def rate(sent: np.ndarray, received: np.ndarray, radii: np.ndarray) -> tuple[float, float]:
    """Chapter 3's `histogram_rate`, for the later chapters: bits, and their standard error."""
    ring, decided = (abs(abs(x).reshape(-1, 1) - radii).argmin(1) for x in (sent, received))
    steps = np.round(np.angle(received / sent).ravel() * PHASES / (2 * np.pi)).astype(int)
    counts = np.zeros((radii.size, radii.size, PHASES))
    np.add.at(counts, (ring, decided, steps), 1)
    given = counts / np.maximum(counts.sum((1, 2), keepdims=True), 1)
    p = best_rings(counts, radii)
    bits = np.log2(given[ring, decided, steps] / (p @ given.mean(2))[decided])
    weights = p[ring] / counts.sum((1, 2))[ring]
    return weights @ bits, float(np.linalg.norm(weights * (bits - weights @ bits)))


def at_published_powers(table: pd.DataFrame, column: str, power: str) -> pd.Series:
    """A column of Fig. 5's points at the published ones, interpolated against `power`.

    It is missing where those lie over 1 dB beyond ours.
    """
    published = bundle.published("fig05")
    parts = []
    for scheme, rows in table.sort_values(power).groupby("scheme"):
        wanted = published.power_dbm[published.curve == scheme]
        is_near = wanted.between(rows[power].min() - 1, rows[power].max() + 1)
        values = PchipInterpolator(rows[power], rows[column])(wanted) if len(rows) > 1 else np.nan
        parts.append(pd.Series(values, wanted.index).where(is_near))
    return pd.concat(parts)


def misses(readings: dict[str, tuple[pd.DataFrame, str, str]]) -> pd.DataFrame:
    """How far each reading, given as the arguments of `at_published_powers`, is from Fig. 5."""
    published = bundle.published("fig05").air_bits
    gaps = {name: at_published_powers(*x) - published for name, x in readings.items()}
    rows = [(name, np.sqrt((x**2).mean()), x.min(), x.max()) for name, x in gaps.items()]
    return pd.DataFrame(rows, columns=["reading", "rms_bits", "least_bits", "most_bits"])
