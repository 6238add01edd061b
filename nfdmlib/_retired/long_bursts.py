"""The sweep over burst lengths and remedies, for older copies of notebook 05."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.study import Curve, Study, radius_scale, varied

FEWEST_TRIALS = 16  # one batch
SPLIT: dict[str, Any] = {"precompensation": 0.5}


class Reach(NamedTuple):
    """Radii from `low` to `high` times `radius_scale` times N_s to the `exponent`."""

    low: float
    high: float
    exponent: float

    def radii(self, scenario: nl.Scenario, count: int) -> np.ndarray:
        """So many radii for this scenario, evenly spaced in their logarithm."""
        unit = radius_scale(scenario) * scenario.symbols**self.exponent
        return unit * np.geomspace(self.low, self.high, count)


class Variant(NamedTuple):
    """A scheme and its transceiver, with radii that bracket its best when defocusing.

    `past_stall` is a slow point where |a| nears the end of double precision.
    """

    scheme: str
    options: dict[str, Any]
    reach: Reach
    focusing_reach: Reach
    past_stall: Reach | None = None


_BY_U = Reach(0.45, 2.0, -0.15)
_BY_B = Reach(1.0, 6.0, -0.1)
_LINEAR = Reach(0.28, 1.2, 0.25)  # WDM's best radius falls more slowly with the length
_PAST = Reach(2.6, 2.6, -0.1)
_U = {"mapping": "u"}
_B = {"mapping": "b"}
VARIANTS = {
    "NFDM": Variant("nfdm", _U, _BY_U, _BY_U, past_stall=_PAST),
    "NFDM, b-modulation": Variant("nfdm", _B, _BY_B, _BY_U),
    "NFDM, split": Variant("nfdm", _U | SPLIT, _BY_U, _BY_U, past_stall=_PAST),
    "NFDM, b-modulation, split": Variant("nfdm", _B | SPLIT, _BY_B, _BY_U),
    "WDM": Variant("wdm", _U, _LINEAR, _LINEAR),
    "WDM, common phase removed": Variant(
        "wdm", {**_U, "remove_common_phase": True}, _LINEAR, _LINEAR
    ),
    "WDM, split": Variant("wdm", _U | SPLIT, _LINEAR, _LINEAR),
}


def sweep(
    study: Study, symbols: Sequence[int], powers: int, samples: int, past_stall: bool
) -> pd.DataFrame:
    """Every variant and burst length at `powers` radii, and with `past_stall` at that one too.

    Each point has about `samples` symbols; the shortest bursts, which cost most, have fewer.
    """
    wanted = []
    for (name, x), count in product(VARIANTS.items(), symbols):
        scenario = replace(varied(study.scenario, "transceiver", **x.options), symbols=count)
        radii = (x.reach if study.units.s > 0 else x.focusing_reach).radii(scenario, powers)
        if past_stall and x.past_stall:
            radii = np.append(radii, x.past_stall.radii(scenario, 1))
        trials = max(samples // max(count, 3), FEWEST_TRIALS)
        wanted.append(Curve({"variant": name, "symbols": count}, scenario, x.scheme, radii, trials))
    return study.sweep(wanted)
