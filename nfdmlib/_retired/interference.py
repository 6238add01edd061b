"""The burst of Figs. 6 and 7, for older copies of notebook 02."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nfdmlib.base.arrays import Complex, abs2, decibels
from nfdmlib.book.experiments.interference import RECOVERED_DB, Example, linear_spectrum
from nfdmlib.book.experiments.study import Study, with_papers_pulse
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.modulation import indices
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts, power
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.rates import extent
from nfdmlib.rates.extent import Launch

CANDIDATES = 64  # symbols per user, among whose bursts the example is the most typical


def _tables(link: NormalisedLink, grids: Discretisation, symbols: Complex) -> list[pd.DataFrame]:
    """One scheme's part of each table of an `Example`."""
    t = grids.t
    units = link.units
    modulator = link.modulator
    sent = link.transmit(symbols[0], grids)
    received = link.channel(sent, symbols[1:], grids)
    pair = np.concatenate([sent, received], -2)
    slot = modulator.slot(t.length)
    lam = modulator.grid(t.length)
    restored = link.fibre.without_pmd(received, t, -1)
    U = link.equalised_spectrum(restored, t, lam, 1)
    (equalised,) = link.parts.compensation.equalise(link, restored, grids, [modulator.centre])
    spectra = U, modulator.modulate(symbols[0], lam), equalised.U
    U, U_sent, U_e = (x.reshape(-1, x.shape[-1])[0] for x in spectra)  # the first polarisation
    in_slot = U_sent[indices(slot, lam)]
    f, density = linear_spectrum(link, pair, t)
    T0, T1 = extent.duration(pair, t.step)
    W0, W1 = extent.bandwidth(pair, t.step)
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
    launch = for_bursts.plan_launch(nfdm, drawn[0, :8])
    energy, duration = Launch.of(nfdm.transmit(drawn[0], launch), launch.t.step)
    powers = energy / duration
    mean_dbm = power.launch(scenario, "nfdm", radius)[0]
    chosen = int(np.argmin([abs(nfdm.units.dbm(x) - mean_dbm) for x in powers]))
    symbols = drawn[:, chosen : chosen + 1]
    linear = Launch.of(wdm.transmit(symbols[0], launch), launch.t.step).power
    scaled = symbols * np.sqrt(powers[chosen] / linear)
    tables = {
        name: _tables(link, for_bursts.plan(link, x), x)
        for name, link, x in (("nfdm", nfdm, symbols), ("wdm", wdm, scaled))
    }
    joined = (
        pd.concat(dict(zip(tables, pair, strict=True)), names=["scheme"])
        for pair in zip(*tables.values(), strict=True)
    )
    return Example(*(x.reset_index(level=0).reset_index(drop=True) for x in joined))
