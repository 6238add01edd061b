"""Notebook 02: one noise-free burst in each scheme (Figs. 6 and 7), and long bursts in NFDM."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from nfdmlib.arrays import Complex, abs2, decibels
from nfdmlib.experiments import bursts
from nfdmlib.experiments.study import Study, radius_scale
from nfdmlib.link import planning, power
from nfdmlib.link.chain import Chain
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo.store import Task
from nfdmlib.rates import extent
from nfdmlib.rates.constellations import ring_radii
from nfdmlib.transform import factorisation
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.jones import norm2

RECOVERED_DB = -45
CANDIDATES = 64


class Example(NamedTuple):
    """Tables with a `scheme` column: U over the band and in the centre slot, q(t), its spectrum."""

    band: pd.DataFrame
    slot: pd.DataFrame
    waveforms: pd.DataFrame
    spectra: pd.DataFrame
    summary: pd.DataFrame


def _power(q: Complex, t: Grid) -> np.ndarray:
    return norm2(q).sum(-1) * t.step / extent.duration(q, t.step)


def linear_spectrum(chain: Chain, q: Complex, t: Grid) -> tuple[np.ndarray, np.ndarray]:
    """GHz above the carrier, increasing, and the energy density of rows of q in fJ / GHz."""
    units = chain.units
    conjugate = q.conj() if units.s > 0 else q  # of the field, whose exp(+j 2 pi f t) lies below
    density = norm2(fft.fft(conjugate) * t.step) * units.power_mw * units.time_ns**2 * 1e3
    return fft.fftshift(fft.fftfreq(t.size, t.step)) / units.time_ns, fft.fftshift(density, -1)


def _tables(chain: Chain, plan: Plan, symbols: Complex) -> list[pd.DataFrame]:
    t, units, modulator = plan.t, chain.units, chain.modulator
    sent = chain.transmit(symbols[0], plan)
    received = chain.channel(sent, symbols[1:], plan)
    pair, slot = np.concatenate([sent, received], -2), modulator.slot(t.length)
    lam, U = bursts.spectrum(chain, restored := chain.route.without_pmd(received, t, -1), t, 1)
    spectra = U, modulator.modulate(symbols[0], lam), chain.equalise(restored, plan)
    U, U_sent, U_e = (x.reshape(-1, x.shape[-1])[0] for x in spectra)  # the first polarisation
    in_slot = U_sent[round((slot.start - lam.start) / lam.step) :][: slot.size]
    f, density = linear_spectrum(chain, pair, t)
    (T0, T1), (W0, W1) = extent.duration(pair, t.step), extent.bandwidth(pair, t.step)
    own = symbols[0, :, modulator.centre]
    error = decibels(abs2(chain.receive(received, plan) - own).sum() / abs2(own).sum())
    summary = {
        "power_dbm": units.dbm(_power(sent, t)[0]),
        "error_db": error,
        "recovered": error < RECOVERED_DB,
    }
    summary |= {"duration_ns": T0 * units.time_ns, "received_duration_ns": T1 * units.time_ns}
    summary |= {"bandwidth_ghz": W0 / units.time_ns, "received_bandwidth_ghz": W1 / units.time_ns}
    mw = norm2(pair) * units.power_mw
    linear = pd.DataFrame(
        {"frequency_ghz": f, "sent_fj_ghz": density[0], "received_fj_ghz": density[1]}
    )
    return [
        pd.DataFrame({"lam": lam.points, "sent": abs(U_sent), "received": abs(U)}),
        pd.DataFrame(
            {"lam": slot.points, "sent_real": in_slot.real, "sent_imag": in_slot.imag}
        ).assign(equalised_real=U_e.real, equalised_imag=U_e.imag),
        pd.DataFrame({"time_ns": t.points * units.time_ns, "sent_mw": mw[0], "received_mw": mw[1]}),
        linear[np.abs(f) < 0.8 * chain.scenario.bandwidth_ghz],
        pd.DataFrame([summary]),
    ]


def example(study: Study, power_dbm: float | None) -> Example:
    """The same symbols in both schemes, scaled to the same power, on a link without add-drops."""
    scenario, radius = (
        replace(study.scenario, add_drops=0),
        study.equal_power(power_dbm, 0.0)["nfdm"],
    )
    nfdm, wdm = (Chain(scenario, scheme, radius, Numerics()) for scheme in ("nfdm", "wdm"))
    # Bursts differ in power; take the one nearest the mean.
    drawn = nfdm.draw(np.random.default_rng(study.seed), max(CANDIDATES // scenario.symbols, 2))
    launch = planning.plan_launch(nfdm, drawn[0, :8])
    powers = _power(nfdm.transmit(drawn[0], launch), launch.t)
    mean_dbm = power.launch(scenario, "nfdm", radius)[0]
    chosen = int(np.argmin([abs(nfdm.units.dbm(x) - mean_dbm) for x in powers]))
    symbols = drawn[:, chosen : chosen + 1]
    scaled = symbols * np.sqrt(powers[chosen] / _power(wdm.transmit(symbols[0], launch), launch.t))
    tables = {
        name: _tables(chain, planning.plan(chain, x), x)
        for name, chain, x in (("nfdm", nfdm, symbols), ("wdm", wdm, scaled))
    }
    joined = (
        pd.concat(dict(zip(tables, pair, strict=True)), names=["scheme"])
        for pair in zip(*tables.values(), strict=True)
    )
    return Example(*(x.reset_index(level=0).reset_index(drop=True) for x in joined))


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
    scenario = replace(study.scenario, symbols=symbols, add_drops=0)
    scale = radius_scale(scenario) / radius_scale(Scenario(symbols=symbols))
    tasks = [Task(bursts.recover, (scenario, x * scale, study.seed), x**4) for x in radii]
    rows = study.runner.rows(tasks, "recovering")
    columns = ["peak_radius", "power_dbm", "duration_ns", "peak_u2", "error_db", "failure"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(recovered=table.error_db <= RECOVERED_DB)
