"""Notebooks 07 and 09: where theory says to start looking for the best design of traffic."""

from typing import NamedTuple

import numpy as np

import nfdmlib as nl


class Guess(NamedTuple):
    """A mean launch power, and the tones per user in a burst of NFDM, not yet rounded."""

    power_dbm: int
    tones: float


def first_guess(link: nl.Scenario) -> Guess:
    """A power at which interference rivals the noise, and a burst that just bears that power.

    Interference grows as the cube of the power density P / B, so that density goes as the cube root
    of the noise's, N0. A burst of length T amplifies the noise by exp(P T / B). The two plain
    numbers here are only guesses, from which a search climbs.
    """
    units = nl.Units(link)
    density = 0.6 * np.cbrt(units.noise_density * link.polarisations**2)
    length = 0.4 / density
    power_dbm = round(units.dbm(density * units.bandwidth))
    return Guess(power_dbm, length * units.bandwidth / link.users)
