"""Fig. 5 and the spectral efficiencies, for older copies of notebooks 03 and 04."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nfdmlib.book.experiments import bundle
from nfdmlib.book.experiments.comparison import with_twice_the_rings
from nfdmlib.book.experiments.study import COMPARED, Curve, Study, five_digits


def air_curves(study: Study, radii: Sequence[float], trials: int) -> pd.DataFrame:
    """Fig. 5's points for both schemes, at radii that are stated for Table I."""
    scaled = study.scale * np.array(radii)
    return study.sweep([Curve({}, study.scenario, x, scaled, trials) for x in COMPARED])


def finer_rings(study: Study, radii: Sequence[float], trials: int) -> pd.DataFrame:
    """NFDM with twice the rings, at the three largest radii."""
    scenario = with_twice_the_rings(study.scenario)
    return study.sweep([Curve({}, scenario, "nfdm", study.scale * np.sort(radii)[-3:], trials)])


def choose_rings(
    study: Study, curves: pd.DataFrame, radii: Sequence[float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`curves` with twice the rings wherever they add two standard errors, and the points tried.

    Those are NFDM's three strongest and WDM's best; elsewhere noise is wider than a ring's step.
    """
    peak = curves.loc[curves.air_bits.where(curves.scheme == "wdm").idxmax()]
    rival = Curve({}, with_twice_the_rings(study.scenario), "wdm", [peak.peak_radius], peak.trials)
    finer = pd.concat([finer_rings(study, radii, peak.trials), study.sweep([rival])])
    keys = ["scheme", "peak_radius"]
    chosen = curves.assign(peak_radius=curves.peak_radius.map(five_digits)).set_index(keys)
    chosen, finer = (x[~x.index.duplicated()] for x in (chosen, finer.set_index(keys)))
    before = chosen.loc[finer.index]
    gain = finer.air_bits - before.air_bits
    stderr = np.hypot(finer.air_stderr_bits, before.air_stderr_bits)
    better = finer[gain > 2 * stderr]
    chosen.loc[better.index] = better
    tried = finer.assign(gain_bits=gain, gain_stderr_bits=stderr, used=gain > 2 * stderr)
    return chosen.reset_index(), tried.reset_index()


def efficiencies(study: Study, power_dbm: float | None, trials: int) -> pd.DataFrame:
    """Both schemes at one power, by default the paper's."""
    radii = study.equal_power(power_dbm, bundle.published_values()["power_dbm"])
    return study.sweep([Curve({}, study.scenario, x, [b], trials) for x, b in radii.items()])
