"""Notebook 06: other dispersion, loss, third-order dispersion, add-drops and a larger system."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.study import (
    BURSTS_AT_ONCE,
    COMPARED,
    Curve,
    Study,
    radius_scale,
    varied,
)

# To show that the drop is no fault of the grids.
FINE = nl.Numerics(samples=2, steps=2, transform_tol=1e-5)
FAINT = 1e-3  # a noise this much weaker creates no solitons, and shows the linear response


def networks(study: Study, add_drops: Sequence[int], powers: int, count: int) -> pd.DataFrame:
    """Both schemes with each number of add-drops; NFDM, which is costly here, at fewer radii."""
    radii = {
        "nfdm": np.geomspace(1.8, 1.0, max(powers // 2, 1))[::-1],
        "wdm": np.geomspace(0.2, 0.65, powers),
    }
    link = study.scenario
    if link.transceiver.backpropagation == "band":  # which add-drops rule out
        link = varied(link, "transceiver", backpropagation="user")
    wanted = [
        Curve({"add_drops": n}, replace(link, add_drops=n), x, study.scale * radii[x], count)
        for n in add_drops
        for x in COMPARED
    ]
    return study.sweep(wanted)


def large(
    study: Study, users: int, gigabaud: float, symbols: int, powers: int, count: int
) -> pd.DataFrame:
    """Wide channels and long bursts, on the study's fibre."""
    width = users * gigabaud * (1 + study.scenario.transceiver.roll_off)
    plain = replace(study.scenario, users=users, symbols=symbols, bandwidth_ghz=width)
    by_b = varied(plain, "transceiver", mapping="b")
    strongest = 4.0 if study.units.s > 0 else 1.6
    radii_of_b = radius_scale(by_b) * np.geomspace(0.4, strongest, powers)
    cases = {
        "NFDM": (plain, "nfdm", radius_scale(plain) * np.geomspace(0.3, 1.6, powers)),
        "NFDM, b-modulation": (by_b, "nfdm", radii_of_b),
        "WDM": (plain, "wdm", np.geomspace(0.2, 0.8, powers)),
    }
    return study.sweep(
        [Curve({"variant": name, "symbols": symbols}, *case, count) for name, case in cases.items()]
    )


def focusing_drop(
    study: Study, scenario: nl.Scenario, radii: Sequence[float], count: int
) -> pd.DataFrame:
    """NFDM's rate and distortion: as is, on finer grids, in faint noise and without solitons."""
    scaled = radius_scale(scenario) * np.array(radii)
    faint_n_sp = max(FAINT * scenario.amplifiers.n_sp, 0.001)
    faint = varied(scenario, "amplifiers", span_km=None, n_sp=faint_n_sp)
    cases = {
        "as it is": (scenario, None),
        "finer grids": (scenario, FINE),
        "faint noise": (faint, nl.Numerics(fibre_tol=5e-4, transform_tol=1e-4)),
    }
    wanted = [
        Curve({"case": name}, x, "nfdm", scaled, count, numerics)
        for name, (x, numerics) in cases.items()
    ]
    table = study.sweep(wanted)

    # Send the first case again, counting each burst's solitons, and score those that have none.
    plain = table[table.case == "as it is"]
    counted = nl.sweep(
        _with_solitons_counted,
        {"scenario": [scenario], "radius": plain.peak_radius},
        repeats=math.ceil(count / BURSTS_AT_ONCE),
        summary=partial(_without_solitons, scenario, count),
        **study.run_options,
    )
    counted = counted.drop(columns=["scenario", "radius"]).set_index(plain.index)

    # The shares join the first case's rows, and the rates become a case of their own.
    shares = counted[["soliton_share", "soliton_share_stderr"]]
    same = "scheme peak_radius power_dbm numerical_error_db noise_db limited_by_numerics seed"
    free = plain[same.split()].join(counted.drop(columns=shares.columns))
    free = free.assign(case="bursts without solitons").dropna(subset="air_bits")
    return pd.concat([table.join(shares), free], ignore_index=True)


def _with_solitons_counted(
    rng: np.random.Generator, scenario: nl.Scenario, radius: float
) -> dict[str, np.ndarray]:
    """16 NFDM bursts, with the number of solitons that the noise has created in each.

    By the argument principle, that is how often a(lambda) winds round 0 along the real axis.
    """
    link = nl.Link(scenario, "nfdm", radius, numerics=nl.Numerics(follow_noise=True))
    x = link.draw(BURSTS_AT_ONCE, rng)
    B = link.channel(link.transmit(x, check=False), rng, check=False)
    q, t = link.units.to_normalised(B, link.t)
    # All that the samples hold, finely: a new soliton's zero lies just above the axis.
    lam = np.pi / (t[1] - t[0]) * np.linspace(-0.5, 0.5, 32 * t.size)
    a = nl.nft(q, t, lam, -1, polarisations=scenario.polarisations, tol=1e-3, check=False).a
    turns = np.angle(np.roll(a, -1, -1) / a).sum(-1) / (2 * np.pi)
    y = link.receive(B, check=False)
    return {"sent": x[:, link.centre], "received": y, "solitons": turns.round()}


def _without_solitons(
    scenario: nl.Scenario, count: int, sent: np.ndarray, received: np.ndarray, solitons: np.ndarray
) -> dict[str, float]:
    """The share of the first `count` bursts with a soliton, and how the others were received.

    Their rate is the memoryless receiver's. It is NaN if under 16 bursts are left.
    """
    free = solitons[:count] == 0
    share = 1 - free.mean()
    row = {"soliton_share": share, "soliton_share_stderr": np.sqrt(share * (1 - share) / count)}
    if free.sum() < BURSTS_AT_ONCE:
        return row | {"air_bits": np.nan}
    x = sent[:count][free]
    y = received[:count][free]
    result = nl.score(x, y, scenario.transceiver.constellation)
    distortion = (abs(y - x) ** 2).reshape(len(x), -1).mean(-1) / nl.Units(scenario).noise_density
    return row | {
        "air_bits": result.air_bits,
        "air_stderr_bits": result.air_stderr_bits,
        "trials": len(x),
        "distortion_n0": distortion.mean(),
        "distortion_stderr_n0": distortion.std(ddof=1) / np.sqrt(len(x)),
    }
