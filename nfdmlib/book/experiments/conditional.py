"""Notebook 03: what is received when the centre user repeats one symbol (Figs. 8 and 9)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import digamma

import nfdmlib as nl
from nfdmlib.book.experiments import bundle
from nfdmlib.book.experiments.study import BURSTS_AT_ONCE, Study

FIG8_SYMBOL = 0.2  # the symbol of Fig. 8(a)
BINS = 16  # of a density; arbitrary
NTH_NEIGHBOUR = 4  # whose distance gives the entropy: a usual balance of bias and scatter


def _repeated_symbol(
    rng: np.random.Generator, scenario: nl.Scenario, case: tuple[str, float, float]
) -> dict[str, np.ndarray]:
    """16 bursts in which the centre user sends one symbol, and its neighbours random ones.

    case: the scheme, the constellation's peak radius, and that symbol.
    """
    scheme, radius, symbol = case
    link = nl.Link(scenario, scheme, radius, numerics=nl.Numerics(follow_noise=True))
    x = link.draw(BURSTS_AT_ONCE, rng)
    x[:, link.centre] = symbol
    # As in `air_curve`, probe bursts have tested these grids against the noise.
    B = link.channel(link.transmit(x, check=False), rng, check=False)
    y = link.receive(B, check=False).reshape(len(x), -1)
    return {"received": y[:, scenario.symbols // 2]}  # the middle one of the first polarisation


def _received(study: Study, cases: list[tuple[str, float, float]], trials: int) -> list[np.ndarray]:
    """So many received copies of each case's symbol."""
    grid: dict[str, Any] = {"scenario": [study.scenario], "case": cases}
    repeats = math.ceil(trials / BURSTS_AT_ONCE)
    table = nl.sweep(_repeated_symbol, grid, repeats=repeats, **study.run_options)
    return [y[:trials] for y in table.received]


def entropies(study: Study, air_curves: pd.DataFrame, trials: int) -> pd.DataFrame:
    """At each point of Fig. 5: h(ŝ | s = 0.2) in bits, and the mean rotation of ŝ."""
    table = air_curves[["scheme", "peak_radius", "power_dbm"]]
    pairs = zip(table.scheme, table.peak_radius, strict=True)
    cases = [(scheme, radius, FIG8_SYMBOL * study.scale) for scheme, radius in pairs]
    rows = []
    for z in _received(study, cases, trials):
        turned = z / z.mean()
        rotation = abs(np.angle(z.mean())), turned.imag.std(ddof=1) / np.sqrt(trials)
        rows.append((*differential_entropy(z), *rotation))
    names = ["entropy_bits", "entropy_stderr_bits", "rotation_rad", "rotation_stderr_rad"]
    table = table.join(pd.DataFrame(rows, table.index, names))
    gamma_l_p = 2 * 10 ** (table.power_dbm / 10) / study.units.power_mw
    noise = np.log2(np.pi * math.e * study.units.noise_density)
    return table.assign(
        gamma_l_p=gamma_l_p, noise_entropy_bits=noise, trials=trials, seed=study.seed
    )


def clouds(study: Study, radius: float, trials: int) -> pd.DataFrame:
    """ŝ for the paper's four symbols per scheme: NFDM at `radius`, and WDM at the same power."""
    nfdm = nl.Link(study.scenario, "nfdm", radius * study.scale)
    wdm = nl.Link(study.scenario, "wdm", power_dbm=nfdm.power_dbm)
    radii = {"nfdm": nfdm.peak_radius, "wdm": wdm.peak_radius}
    chosen = bundle.published("fig09")
    shares = chosen.symbol / chosen.groupby("scheme").symbol.transform("max")
    cases = [
        (x, radii[x], share * radii[x]) for x, share in zip(chosen.scheme, shares, strict=True)
    ]
    tables = [
        pd.DataFrame({"scheme": scheme, "sent": symbol, "real": z.real, "imag": z.imag})
        for (scheme, _, symbol), z in zip(cases, _received(study, cases, trials), strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def cloud_sizes(cloud: pd.DataFrame) -> pd.DataFrame:
    """The root-mean-square distance of each cloud from its own centre."""
    rows = []
    for (scheme, sent), x in cloud.groupby(["scheme", "sent"]):
        square = (x.real - x.real.mean()) ** 2 + (x.imag - x.imag.mean()) ** 2
        size = np.sqrt(square.mean())
        rows.append((scheme, sent, size, square.sem() / (2 * size)))
    return pd.DataFrame(rows, columns=["scheme", "sent", "size", "size_stderr"])


def densities(cloud: pd.DataFrame, which: Sequence[int] = (0, 2, 3)) -> pd.DataFrame:
    """Fig. 8(b): p(|ŝ| | s) in NFDM for three of the symbols."""
    groups = list(cloud.query("scheme == 'nfdm'").groupby("sent"))
    tables = []
    for sent, x in (groups[i] for i in which):
        modulus, density, stderr = histogram(np.hypot(x.real, x.imag).to_numpy(), BINS)
        tables.append(
            pd.DataFrame({"sent": sent, "modulus": modulus, "density": density, "stderr": stderr})
        )
    return pd.concat(tables, ignore_index=True)


def differential_entropy(z: np.ndarray) -> tuple[float, float]:
    """The entropy of complex samples (n,) in bits, and its standard error.

    From nearest-neighbour distances (Kozachenko and Leonenko, 1987), after whitening.
    """
    points = np.stack([z.real, z.imag])
    scale = np.linalg.cholesky(np.cov(points))
    white = np.linalg.solve(scale, points).T
    distances, _ = KDTree(white).query(white, NTH_NEIGHBOUR + 1)  # the first is the point itself
    terms = 2 * np.log(distances[:, -1])
    unit_disc = np.pi * np.linalg.det(scale)  # its area before whitening
    nats = terms.mean() + digamma(z.size) - digamma(NTH_NEIGHBOUR) + np.log(unit_disc)
    return float(nats / np.log(2)), float(terms.std(ddof=1) / np.sqrt(z.size) / np.log(2))


def histogram(x: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A histogram of real samples: the bins' centres, the density and its standard error."""
    counts, edges = np.histogram(x, bins)
    scale = x.size * (edges[1] - edges[0])
    return (edges[1:] + edges[:-1]) / 2, counts / scale, np.sqrt(counts) / scale
