"""Notebook 06: other dispersion, loss, third-order dispersion, add-drops and a larger system."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nfdmlib.arrays import abs2
from nfdmlib.experiments import focusing
from nfdmlib.experiments.study import COMPARED, Curve, Study, radius_scale, varied
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo import curves, runs, trials
from nfdmlib.montecarlo.store import Task

SPANS = {"nfdm": (0.3, 1.8), "wdm": (0.2, 0.9)}  # of the peak radius, on Table I
FINE = Numerics(samples=2, steps=2, transform_tol=1e-5)
FAINT = 1e-3  # a noise this much weaker creates no solitons, and shows the linear response


def _lumped(scenario: Scenario, span_km: float, noise_figure_db: float) -> Scenario:
    return varied(scenario, "amplifiers", span_km=span_km, noise_figure_db=noise_figure_db)


def fibres(
    study: Study, span_km: float, noise_figure_db: float, beta3_ps3_km: float
) -> dict[str, Scenario]:
    """The study's link with one change at a time, and then with those of standard fibre at once."""
    base = study.scenario
    lumped = _lumped(base, span_km, noise_figure_db)
    both = varied(lumped, "fibre", beta3_ps3_km=beta3_ps3_km)
    return {
        "unchanged": base,
        "D = +17": replace(base, dispersion_ps_nm_km=17),
        "D = -4.6": replace(base, dispersion_ps_nm_km=-4.6),
        "third order": varied(base, "fibre", beta3_ps3_km=beta3_ps3_km),
        "lumped": lumped,
        "lumped, third order": both,
        "lumped, third order, D = +17": replace(both, dispersion_ps_nm_km=17),
    }


def sweep(study: Study, cases: dict[str, Scenario], powers: int, count: int) -> pd.DataFrame:
    """Both schemes on each link, at `powers` radii."""
    return study.sweep(
        [
            Curve(
                {"case": name},
                x,
                scheme,
                radius_scale(x) * np.geomspace(*SPANS[scheme], powers),
                count,
            )
            for name, x in cases.items()
            for scheme in COMPARED
        ]
    )


def networks(study: Study, add_drops: Sequence[int], powers: int, count: int) -> pd.DataFrame:
    """Both schemes with each number of add-drops; NFDM, which is costly here, at fewer radii."""
    radii = {
        "nfdm": np.geomspace(1.8, 1.0, max(powers // 2, 1))[::-1],
        "wdm": np.geomspace(0.2, 0.65, powers),
    }
    return study.sweep(
        [
            Curve(
                {"add_drops": n},
                replace(study.scenario, add_drops=n),
                x,
                study.scale * radii[x],
                count,
            )
            for n in add_drops
            for x in COMPARED
        ]
    )


def large(
    study: Study, users: int, gigabaud: float, symbols: int, powers: int, count: int
) -> pd.DataFrame:
    """Wide channels and long bursts, on the study's fibre."""
    width = users * gigabaud * (1 + study.scenario.transceiver.roll_off)
    plain = replace(study.scenario, users=users, symbols=symbols, bandwidth_ghz=width)
    by_b = varied(plain, "transceiver", mapping="b")
    helped = varied(plain, "transceiver", remove_common_phase=True)
    strongest = 4.0 if study.units.s > 0 else 1.6
    cases = {
        "NFDM": (plain, "nfdm", radius_scale(plain) * np.geomspace(0.3, 1.6, powers)),
        "NFDM, b-modulation": (
            by_b,
            "nfdm",
            radius_scale(by_b) * np.geomspace(0.4, strongest, powers),
        ),
        "WDM": (plain, "wdm", np.geomspace(0.2, 0.8, powers)),
        "WDM, common phase removed": (helped, "wdm", np.geomspace(0.2, 0.8, powers)),
    }
    return study.sweep(
        [Curve({"variant": name, "symbols": symbols}, *case, count) for name, case in cases.items()]
    )


def focusing_drop(
    study: Study, scenario: Scenario, radii: Sequence[float], count: int
) -> pd.DataFrame:
    """NFDM's rate and distortion: as is, on finer grids, in faint noise and without solitons."""
    scaled = radius_scale(scenario) * np.array(radii)
    faint = varied(
        scenario, "amplifiers", span_km=None, n_sp=max(FAINT * scenario.amplifiers.n_sp, 0.001)
    )
    cases = {
        "as it is": (scenario, Numerics()),
        "finer grids": (scenario, FINE),
        "faint noise": (faint, Numerics(fibre_tol=5e-4, transform_tol=1e-4)),
    }
    table = study.sweep(
        [
            Curve({"case": name}, x, "nfdm", scaled, count, numerics, name == "as it is")
            for name, (x, numerics) in cases.items()
        ]
    )
    plain = table[table.case == "as it is"]
    extra = [
        _without_solitons(study, trials.Point(scenario, "nfdm", b), count)
        for b in plain.peak_radius
    ]
    found = pd.DataFrame(extra, plain.index)
    shares = found[["soliton_share", "soliton_share_stderr"]]
    same = plain[
        [
            "scheme",
            "peak_radius",
            "power_dbm",
            "numerical_error_db",
            "noise_db",
            "limited_by_numerics",
            "seed",
        ]
    ]
    free = same.join(found.drop(columns=shares.columns)).assign(case="bursts without solitons")
    return pd.concat([table.join(shares), free.dropna(subset="air_bits")], ignore_index=True)


def _without_solitons(study: Study, point: trials.Point, count: int) -> dict[str, float]:
    (run,) = runs.collect([(point, count)], study.seed, study.runner)
    tasks = [
        Task(focusing.count_solitons, (*run["planned"], study.seed, k))
        for k in range(-(-count // trials.BATCH))
    ]
    free = (
        np.concatenate([x["solitons"] for x in study.runner.run(tasks, "counting solitons")])[
            :count
        ]
        == 0
    )
    share = 1 - free.mean()
    row = {
        "soliton_share": share,
        "soliton_share_stderr": np.sqrt(share * (1 - share) / count),
        "air_bits": np.nan,
    }
    if free.sum() < trials.BATCH:
        return row
    sent, received = run["sent"][free], run["received"][free]
    distortion = (
        abs2(received - sent).reshape(len(sent), -1).mean(-1) / point.chain().units.noise_density
    )
    (rate,) = study.runner.rows([curves.rate_task(point, sent, received)], "estimating")
    row |= {"trials": free.sum(), "distortion_n0": distortion.mean()}
    row["distortion_stderr_n0"] = distortion.mean() * curves.relative_stderr(distortion)
    return row | rate
