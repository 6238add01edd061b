"""Notebooks 03, 04 and 11: the rate as the paper seems to estimate it, from a histogram."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import rel_entr, softmax

ITERATIONS = 200  # of Blahut and Arimoto, after which a rate moves by under 0.001 bit


def transitions(
    sent: np.ndarray, received: np.ndarray, radii: np.ndarray, phases: int
) -> np.ndarray:
    """How often each ring was decided as each ring, so many phases on: (rings, rings, phases)."""
    steps = np.round(np.angle(received / sent) * phases / (2 * np.pi))
    along = (received / sent * abs(sent) * np.exp(-2j * np.pi * steps / phases)).real
    rings = [abs(x.reshape(-1, 1) - radii).argmin(1) for x in (abs(sent), along)]
    counts = np.zeros((radii.size, radii.size, phases))
    np.add.at(counts, (*rings, steps.ravel().astype(int)), 1)
    return counts


def _divergences(counts: np.ndarray, p: np.ndarray) -> np.ndarray:
    """For each ring, the information in nats that its decisions give, if rings are sent with p."""
    given = counts / np.maximum(counts.sum((1, 2), keepdims=True), 1)
    overall = p @ given.mean(2)  # each phase is as likely as the others
    return rel_entr(given, overall[:, None]).sum((1, 2))


def best_rings(counts: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The rings' probabilities that carry most, at the mean energy of those that were sent.

    By the Blahut-Arimoto algorithm, with a Lagrange multiplier that holds the energy.
    """
    p = counts.sum((1, 2)) / counts.sum()
    energies = radii**2 / (p @ radii**2)

    def excess(multiplier: float, gains: np.ndarray) -> float:
        return softmax(gains - multiplier * energies) @ energies - 1

    for _ in range(ITERATIONS):
        gains = np.log(p + 1e-300) + _divergences(counts, p)
        p = softmax(gains - brentq(excess, -100, 100, gains) * energies)
    return p


def bits(sent: np.ndarray, received: np.ndarray, radii: np.ndarray, phases: int) -> float:
    """The most mutual information of the `transitions`, taken as if they were exact."""
    counts = transitions(sent, received, radii, phases)
    p = best_rings(counts, radii)
    return float(p @ _divergences(counts, p) / np.log(2))
