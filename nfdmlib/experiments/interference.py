"""What the users of a band do to each other: in lone bursts (notebook 02), and in traffic (07).

This shows U(lambda) between the steps of the receiver, and receives traffic's other users than the
centre one. So it uses the library's private parts.

`example` serves only users' older copies of the notebooks; today's compute the same in view.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

import nfdmlib as nl
from nfdmlib.arrays import CannotSend, Complex, abs2, decibels
from nfdmlib.experiments.study import Study, first_values, radius_scale, with_papers_pulse
from nfdmlib.link import planning, power
from nfdmlib.link.discretisation import Discretisation, Numerics, TooLarge
from nfdmlib.link.modulation import Modulator, indices
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo import trials
from nfdmlib.montecarlo.link_experiment import recipe_of
from nfdmlib.montecarlo.streams import WINDOWS_AT_ONCE, StreamPoint
from nfdmlib.rates import extent
from nfdmlib.rates.constellations import ring_radii
from nfdmlib.rates.extent import Launch
from nfdmlib.transform import factorisation
from nfdmlib.transform.grids import Grid
from nfdmlib.transform.polarisation_axis import norm2

RECOVERED_DB = -45  # the error under which symbols count as recovered; arbitrary
CANDIDATES = 64  # symbols per user, among whose bursts the example is the most typical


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


def _tables(link: NormalisedLink, grids: Discretisation, symbols: Complex) -> list[pd.DataFrame]:
    """One scheme's part of each table of an `Example`."""
    t, units, modulator = grids.t, link.units, link.modulator
    sent = link.transmit(symbols[0], grids)
    received = link.channel(sent, symbols[1:], grids)
    pair, slot = np.concatenate([sent, received], -2), modulator.slot(t.length)
    lam, restored = modulator.grid(t.length), link.fibre.without_pmd(received, t, -1)
    U = link.equalised_spectrum(restored, t, lam, 1)
    spectra = U, modulator.modulate(symbols[0], lam), link.equalise(restored, grids)
    U, U_sent, U_e = (x.reshape(-1, x.shape[-1])[0] for x in spectra)  # the first polarisation
    in_slot = U_sent[indices(slot, lam)]
    f, density = linear_spectrum(link, pair, t)
    (T0, T1), (W0, W1) = extent.duration(pair, t.step), extent.bandwidth(pair, t.step)
    own = symbols[0, :, modulator.centre]
    error = decibels(abs2(link.receive(received, grids) - own).sum() / abs2(own).sum())
    summary = {
        "power_dbm": units.dbm(Launch.of(sent, t.step).power),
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
        linear[np.abs(f) < 0.8 * link.scenario.bandwidth_ghz],
        pd.DataFrame([summary]),
    ]


def example(study: Study, power_dbm: float | None) -> Example:
    """One burst of symbols in both schemes, scaled to equal power, on a link without add-drops."""
    study = Study(with_papers_pulse(study.scenario), **study.run_options)
    scenario = replace(study.scenario, add_drops=0)
    radius = study.equal_power(power_dbm, 0.0)["nfdm"]
    nfdm, wdm = (NormalisedLink(scenario, scheme, radius, Numerics()) for scheme in ("nfdm", "wdm"))
    # Bursts differ in power; take the one nearest the mean.
    drawn = nfdm.draw(np.random.default_rng(study.seed), max(CANDIDATES // scenario.symbols, 2))
    launch = planning.plan_launch(nfdm, drawn[0, :8])
    energy, duration = Launch.of(nfdm.transmit(drawn[0], launch), launch.t.step)
    powers = energy / duration
    mean_dbm = power.launch(scenario, "nfdm", radius)[0]
    chosen = int(np.argmin([abs(nfdm.units.dbm(x) - mean_dbm) for x in powers]))
    symbols = drawn[:, chosen : chosen + 1]
    linear = Launch.of(wdm.transmit(symbols[0], launch), launch.t.step).power
    scaled = symbols * np.sqrt(powers[chosen] / linear)
    tables = {
        name: _tables(link, planning.plan(link, x), x)
        for name, link, x in (("nfdm", nfdm, symbols), ("wdm", wdm, scaled))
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
    link = NormalisedLink(
        scenario, "nfdm", peak_radius, Numerics(fibre_tol=5e-4, transform_tol=1e-3)
    )
    symbols, modulator = link.draw(rng, 1), link.modulator
    try:
        grids = planning.plan(link, symbols)
    except (CannotSend, TooLarge) as error:
        return {"failure": str(error)}
    x, t, lam = symbols[0], grids.t, modulator.grid(grids.t.length)
    q = link.transmit(x, grids)
    received = link.fibre.without_pmd(link.channel(q, symbols[1:], grids), t, -1)
    U = link.equalised_spectrum(received, t, lam, 1)
    back = np.stack([modulator.demodulate(U, lam, k) for k in range(scenario.users)], 1)
    launch = Launch.of(q, t.step)
    return {
        "power_dbm": link.units.dbm(launch.power),
        "duration_ns": launch.duration.mean() * link.units.time_ns,
        "peak_u2": norm2(link.spectrum(x, lam)).max() / 2,
        "error_db": decibels(abs2(back - x).sum() / abs2(x).sum()),
        "failure": "",
    }


def every_user(
    rng: np.random.Generator,
    design: tuple[Scenario, str, float],
    numerics: Numerics | None,
    symbols: int,
) -> dict[str, Any]:
    """A trial for `sweep`: each user's `rho` and `rho_stderr` in traffic with no guard, (users,).

    It sends, receives and decodes as `stream_curve` does, and scores so many `symbols` of each.

    design: a scenario without add-drops, a scheme, and the mean power in dBm.
    """
    scenario, scheme, power_dbm = design
    recipe = replace(recipe_of(scenario, scheme, numerics), guard_ns=0.0)
    point = StreamPoint(recipe, seed=0, details=False, symbols=symbols, power_dbm=power_dbm)
    plan = trials.plan_traffic(point.as_sent, power_dbm)
    if "fault" in plan:
        raise CannotSend(plan["fault"])
    planned, grids = point.planned(plan)
    link = planned.traffic()

    batches: list[list[dict[str, Any]]] = [[] for _ in range(scenario.users)]
    for _ in range(0, sum(point.windows), WINDOWS_AT_ONCE):
        drawn = link.draw(rng, WINDOWS_AT_ONCE)
        launched = link.transmit(drawn[0], grids)
        arrived = link.channel(launched, drawn[1:], grids, rng)
        energy = extent.energy(launched, grids.t.step)
        for user, own in enumerate(batches):
            received = link.receive(arrived, grids, user)
            own.append({"sent": drawn[0][:, user], "received": received, "energy": energy})

    rows = []
    for own in batches:
        found = point.joined(plan, own)
        (scoring,) = point.summary_tasks(plan, found)
        rows.append(point.row(plan, found, scoring.function(*scoring.args)))
    return {name: [row[name] for row in rows] for name in ("rho", "rho_stderr")}
