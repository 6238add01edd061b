"""Notebook 05: more than one symbol per user.

`sweep` serves only users' older copies of the notebooks; today's compute the same in view.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.experiments import burst_length
from nfdmlib.experiments.study import (
    MERITS,
    Curve,
    Study,
    best,
    first_values,
    radius_scale,
    varied,
    with_papers_pulse,
)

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


_BY_U, _BY_B = Reach(0.45, 2.0, -0.15), Reach(1.0, 6.0, -0.1)
_LINEAR = Reach(0.28, 1.2, 0.25)  # WDM's best radius falls more slowly with the length
_PAST = Reach(2.6, 2.6, -0.1)
_U, _B = {"mapping": "u"}, {"mapping": "b"}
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


def optima(table: pd.DataFrame) -> pd.DataFrame:
    """For each variant, length and figure of merit, the point at which that figure is largest."""
    kept = [
        "variant",
        "symbols",
        "peak_radius",
        "power_dbm",
        "trials",
        "at_edge",
        "limited_by_numerics",
    ]
    parts = []
    for merit, error in MERITS.items():
        rows = best(table, ["variant", "symbols"], merit)
        parts.append(rows[kept].assign(merit=merit, value=rows[merit], stderr=rows[error]))
    return pd.concat(parts, ignore_index=True)


def edges(table: pd.DataFrame) -> pd.DataFrame:
    """For each curve whose best rate is its last: what the last step in energy did."""
    rows = []
    for (variant, symbols), own in table.groupby(["variant", "symbols"], sort=False):
        if len(own) > 1 and own.air_bits.idxmax() == own.index[-1]:
            before, last = own.iloc[-2], own.iloc[-1]
            rows.append(
                (
                    *(variant, symbols, 2 * np.log2(last.peak_radius / before.peak_radius)),
                    last.air_bits - before.air_bits,
                    np.hypot(last.air_stderr_bits, before.air_stderr_bits),
                )
            )
    columns = "variant", "symbols", "linear_gain_bits", "gain_bits", "gain_stderr_bits"
    return pd.DataFrame(rows, columns=columns)


def _side_by_side(rows: pd.DataFrame, index: str, columns: str) -> pd.DataFrame:
    """A column for each value in `columns`, followed by those of their standard errors."""
    value, stderr = (rows.pivot_table(x, index, columns, sort=False) for x in ("value", "stderr"))
    return value.join(stderr.add_suffix("_stderr")).reset_index()


def rates(optimum: pd.DataFrame) -> pd.DataFrame:
    """The best AIR of the plain schemes, a row per length."""
    names = {
        "NFDM": "nfdm_bits",
        "WDM": "wdm_bits",
        "WDM, common phase removed": "wdm_tracked_bits",
    }
    rows = optimum[optimum.merit == "air_bits"]
    return _side_by_side(rows.assign(name=rows.variant.map(names)), "symbols", "name")


def at_length(optimum: pd.DataFrame, symbols: int) -> pd.DataFrame:
    """The best value of each figure of merit at one length, a row per variant."""
    return _side_by_side(optimum[optimum.symbols == symbols], "variant", "merit")


def stall(
    study: Study, symbols: Sequence[int], strengths: Sequence[float], count: int
) -> pd.DataFrame:
    """Duration and power of `count` launched bursts under the U map, as their energy grows."""
    plain = with_papers_pulse(study.scenario)
    plain = varied(plain, "transceiver", mapping="u", precompensation=0.0)
    table = nl.sweep(
        partial(burst_length.lengthening, scenario=plain, bursts=count),
        {"symbols": symbols, "strength": strengths},
        summary=first_values,
        **study.run_options,
    )
    table = table.drop(columns="strength").assign(bursts=count, seed=study.seed)
    return table.assign(limited_by_numerics=(table.error_db > -30) | (table.shaken_change > 1e-3))
