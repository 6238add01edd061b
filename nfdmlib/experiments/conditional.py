"""Notebook 03: what is received when the centre user repeats one symbol (Figs. 8 and 9)."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nfdmlib.experiments.study import COMPARED, Study
from nfdmlib.files import bundle
from nfdmlib.link import power
from nfdmlib.montecarlo import curves, runs
from nfdmlib.montecarlo.trials import Point
from nfdmlib.rates import entropy

PROBE = 0.2  # the symbol of Fig. 8(a)
BINS = 16


def _received(study: Study, points: list[Point], trials: int) -> list[np.ndarray]:
    found = runs.collect([(point, trials) for point in points], study.seed, study.runner)
    middle = study.scenario.symbols // 2  # of the first polarisation
    return [run["received"].reshape(trials, -1)[:, middle] for run in found]


def entropies(study: Study, air_curves: pd.DataFrame, trials: int) -> pd.DataFrame:
    """At each point of Fig. 5: h(ŝ | s = 0.2) in bits, and the mean rotation of ŝ."""
    table = air_curves[["scheme", "peak_radius", "power_dbm"]]
    pairs = zip(table.scheme, table.peak_radius, strict=True)
    points = [Point(study.scenario, x, b, centre=PROBE * study.scale) for x, b in pairs]
    rows = []
    for z in _received(study, points, trials):
        turned = z / z.mean()
        rotation = abs(np.angle(z.mean())), turned.imag.std(ddof=1) / np.sqrt(trials)
        rows.append((*entropy.differential_entropy(z), *rotation))
    names = ["entropy_bits", "entropy_stderr_bits", "rotation_rad", "rotation_stderr_rad"]
    table = table.join(pd.DataFrame(rows, table.index, names))
    gamma_l_p = 2 * 10 ** (table.power_dbm / 10) / study.units.power_mw
    noise = np.log2(np.pi * math.e * study.units.noise_density)
    return table.assign(
        gamma_l_p=gamma_l_p, noise_entropy_bits=noise, trials=trials, seed=study.seed
    )


def clouds(study: Study, radius: float, trials: int) -> pd.DataFrame:
    """ŝ for the paper's four symbols per scheme: NFDM at `radius`, and WDM at the same power."""
    b = radius * study.scale
    target = study.scenario, "wdm", power.launch(study.scenario, "nfdm", b)[0]
    radii = dict(zip(COMPARED, [b, *runs.radii_for([target], study.runner)], strict=True))
    chosen = bundle.published("fig09")
    shares = chosen.symbol / chosen.groupby("scheme").symbol.transform("max")
    points = [
        Point(study.scenario, x, radii[x], centre=share * radii[x])
        for x, share in zip(chosen.scheme, shares, strict=True)
    ]
    tables = [
        pd.DataFrame({"scheme": p.scheme, "sent": p.centre, "real": z.real, "imag": z.imag})
        for p, z in zip(points, _received(study, points, trials), strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def cloud_sizes(cloud: pd.DataFrame) -> pd.DataFrame:
    """The root-mean-square distance of each cloud from its own centre."""
    rows = []
    for (scheme, sent), x in cloud.groupby(["scheme", "sent"]):
        square = (x.real - x.real.mean()) ** 2 + (x.imag - x.imag.mean()) ** 2
        size = np.sqrt(square.mean())
        rows.append((scheme, sent, size, size * curves.relative_stderr(square.to_numpy()) / 2))
    return pd.DataFrame(rows, columns=["scheme", "sent", "size", "size_stderr"])


def densities(cloud: pd.DataFrame, which: Sequence[int] = (0, 2, 3)) -> pd.DataFrame:
    """Fig. 8(b): p(|ŝ| | s) in NFDM for three of the symbols."""
    groups, tables = list(cloud.query("scheme == 'nfdm'").groupby("sent")), []
    for sent, x in (groups[i] for i in which):
        modulus, density, stderr = entropy.density(np.hypot(x.real, x.imag).to_numpy(), BINS)
        tables.append(
            pd.DataFrame({"sent": sent, "modulus": modulus, "density": density, "stderr": stderr})
        )
    return pd.concat(tables, ignore_index=True)
