"""What the users of a band do to each other: in single bursts; for notebook 02.

This shows U(lambda) between the steps of the receiver, and so uses the library's private parts.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

import nfdmlib as nl
from nfdmlib.base.arrays import Complex, abs2, decibels
from nfdmlib.base.errors import TooStrong
from nfdmlib.book.experiments.study import Study, first_values, radius_scale, with_papers_pulse
from nfdmlib.link.discretisation import Numerics, TooLarge
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.rates.constellations import ring_radii
from nfdmlib.rates.extent import Launch
from nfdmlib.transform.inverse import factorisation

RECOVERED_DB = -45  # the error under which symbols count as recovered; arbitrary


class Example(NamedTuple):
    """Tables with a `scheme` column: U over the band and in the centre slot, q(t), its spectrum."""

    band: pd.DataFrame
    slot: pd.DataFrame
    waveforms: pd.DataFrame
    spectra: pd.DataFrame
    summary: pd.DataFrame


def linear_spectrum(link: NormalisedLink, q: Complex, t: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in GHz above the carrier, and the energy density of rows of q in fJ / GHz."""
    units = link.units
    conjugate = q.conj() if units.s > 0 else q  # of the field, whose exp(+j 2 pi f t) lies below
    density = norm2(fft.fft(conjugate) * t.step) * units.power_mw * units.time_ns**2 * 1e3
    return fft.fftshift(fft.fftfreq(t.size, t.step)) / units.time_ns, fft.fftshift(density, -1)


def squeezed_rings(peak_radius: float) -> pd.DataFrame:
    """|qhat| of Table I's rings: by Eq. 51, and in the middle of a slot, where |U| = |s| √T0."""
    scenario = Scenario()
    radii = ring_radii(peak_radius, scenario.rings)
    U = np.outer([1, np.sqrt(Modulator(scenario, 1).T0)], radii)
    data = factorisation.from_u(U + 0j, Grid(0, 1, radii.size), +1)
    printed, launched = np.abs(data.b) * np.exp(-data.log_a)
    return pd.DataFrame({"radius": radii, "eq51": printed, "slot_centre": launched})


def recovery(study: Study, radii: Sequence[float], symbols: int) -> pd.DataFrame:
    """The noise-free error over all users of one NFDM burst of `symbols` each, by radius."""
    scenario = replace(with_papers_pulse(study.scenario), symbols=symbols, add_drops=0)
    scale = radius_scale(scenario) / radius_scale(Scenario(symbols=symbols))
    table = nl.sweep(
        partial(_recover, scenario=scenario),
        {"peak_radius": [x * scale for x in radii]},
        summary=first_values,
        **study.run_options,
    )
    columns = ["peak_radius", "power_dbm", "duration_ns", "peak_u2", "error_db", "failure"]
    table = table.reindex(columns=columns)
    return table.assign(recovered=table.error_db <= RECOVERED_DB)


def _recover(rng: np.random.Generator, peak_radius: float, scenario: Scenario) -> dict[str, Any]:
    """One burst through the fibre, on grids made for it alone; a `failure` if it is too strong.

    `peak_u2` is the largest |U|² / 2, which is log |a|², and says how many digits peeling loses.
    """
    numerics = Numerics(fibre_tol=5e-4, transform_tol=1e-3)
    link = NormalisedLink(scenario, "nfdm", peak_radius, numerics)
    symbols = link.draw(rng, 1)
    modulator = link.modulator
    try:
        grids = for_bursts.plan(link, symbols)
    except (TooStrong, TooLarge) as error:
        return {"failure": str(error)}
    x = symbols[0]
    t = grids.t
    lam = modulator.grid(t.length)
    q = link.transmit(x, grids)
    received = link.fibre.without_pmd(link.channel(q, symbols[1:], grids), t, -1)
    U = link.modem.equalised_spectrum(received, t, lam, 1)
    back = modulator.demodulate(U, lam, [*range(scenario.users)])
    launch = Launch.of(q, t.step)
    return {
        "power_dbm": link.units.dbm(launch.power),
        "duration_ns": launch.duration.mean() * link.units.time_ns,
        "peak_u2": norm2(link.modem.spectrum(x, lam)).max() / 2,
        "error_db": decibels(abs2(back - x).sum() / abs2(x).sum()),
        "failure": "",
    }
