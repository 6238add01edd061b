"""The search among the paper's pulses that users' copies of notebooks 07 and 09 run.

It serves the copies of release e283c8d. Today's notebooks hold their search themselves.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.study import Study, limits_in_the_table, symbol_period, varied

POWER_STEP_DB = 1.5  # arbitrary; near its peak, a rate changes little within such a step
RECEIVERS = {
    "memoryless": {"phase_tracking": False, "receiver": "memoryless"},
    "tracking": {"phase_tracking": True, "receiver": "memoryless"},
    "correlated": {"phase_tracking": True, "receiver": "correlated"},
}
KNOBS = ("power_dbm", "precompensation", "burst_symbols", "guard_ns")  # a Place's axes
# In steps: -99 to 39 dBm, all shares, up to 4096 symbols, and long guards.
KNOB_RANGES = ((-66, 26), (0, 4), (0, 12), (0, 20))
SEARCH_SEED_SHIFT = 2**32  # added to the seed while searching, so that scoring meets fresh trials
Place = tuple[int, ...]  # a setting of the KNOBS, in steps
Links = Sequence[tuple[dict[str, Any], nl.Scenario]]


class Setting(NamedTuple):
    """The arguments of `stream_curve` for one point."""

    scenario: nl.Scenario
    scheme: str
    power_dbm: float
    guard_ns: float = 0.0
    numerics: nl.Numerics | None = None


class Search(NamedTuple):
    """One scheme on one link.

    A place counts steps of power and quarters of precompensation and, for NFDM, doublings of the
    burst and of the guard. The guards are 0, half a symbol period, one, two and so on.
    """

    labels: dict[str, Any]
    scenario: nl.Scenario
    scheme: str

    def setting(self, place: Place, receiver: str) -> Setting:
        """What is simulated at a place, with one of RECEIVERS."""
        power, split, *burst = place
        options = RECEIVERS[receiver]
        scenario = varied(self.scenario, "transceiver", precompensation=split / 4, **options)
        if not burst:
            return Setting(scenario, self.scheme, POWER_STEP_DB * power)
        length, guard = burst
        period_ns = symbol_period(scenario) * nl.Units(scenario).time_ns
        guard_ns = float(f"{period_ns * 2**guard / 4:.4g}") if guard else 0.0
        scenario = replace(scenario, symbols=2**length)
        return Setting(scenario, self.scheme, POWER_STEP_DB * power, guard_ns)

    def starts(self) -> list[Place]:
        """The places from which to climb: rough guesses, since the rate has more than one peak.

        The power is where amplifier noise and nonlinear interference balance, by a rule of thumb.
        NFDM's guesses are bursts with a short guard, bursts that are kept apart, and short bursts
        that come into focus only at the receiver; an add-drop would cut those while they are
        spread. The numbers in them are arbitrary.
        """
        scenario = self.scenario
        units = nl.Units(scenario)
        # Dispersion delays the band's edges by 4 pi B against each other: so many symbols.
        spread = 4 * np.pi * units.bandwidth / symbol_period(scenario)
        balance = np.cbrt(units.noise_density * units.bandwidth * (2 + spread) / 8)
        power = round(units.dbm(balance * np.cbrt(scenario.polarisations)) / POWER_STEP_DB)
        if self.scheme == "wdm":
            return [(power, 2), (power + 2, 2)]
        by_u = scenario.transceiver.mapping == "u"
        lift = round(np.clip(np.log2(spread / 26), -2, 2))  # bursts that spread far bear more power
        length = round(np.log2(8 + 3 * np.sqrt(spread))) - 2 * by_u
        split = 2 + 2 * by_u
        short, apart = (round(np.log2(4 + x * spread)) for x in (1 / scenario.users, 2))
        starts = [(power - 2, split, length, short - by_u), (power - 5, 2, length, apart)]
        return starts + [(power + lift - 3 * by_u, 4, 4 - by_u, 2)] * (not scenario.add_drops)

    def neighbours(self, place: Place) -> Iterator[Place]:
        """The places a step away: in each knob, and in length against power, where ridges run."""
        ridges = [[-1, 0, 1, 0], [-1, 0, 1, 1]] if len(place) > 2 else []
        for step in np.eye(len(place), dtype=int).tolist() + ridges:
            yield from along(place, step, (-1, 1))


def along(place: Place, step: Sequence[int], counts: Iterable[int]) -> Iterator[Place]:
    """The places that lie `counts` times `step` from `place`, as far as the knobs go."""
    for count in counts:
        there = tuple(x + count * dx for x, dx in zip(place, step, strict=True))
        if all(low <= x <= high for x, (low, high) in zip(there, KNOB_RANGES, strict=False)):
            yield there


def links(
    base: nl.Scenario, bandwidths: Sequence[float], others: Sequence[float], wide: float = 0
) -> Links:
    """`base` at `bandwidths` but for its own, and four changes to it at `others`.

    At `wide`, where a point takes minutes, only the shorter link.
    """
    opposite = replace(base, dispersion_ps_nm_km=-base.dispersion_ps_nm_km)
    name = f"D = {opposite.dispersion_ps_nm_km:+g}"
    shorter = f"{base.length_km / 4:g} km"
    changed = {
        shorter: replace(base, length_km=base.length_km / 4),
        name: opposite,
        f"{name}, 80 km spans": varied(opposite, "amplifiers", span_km=80.0),
        "4 add-drops": replace(base, add_drops=4),
    }
    cases = [("unchanged", base, x) for x in bandwidths if x != base.bandwidth_ghz]
    cases += [(name, link, x) for name, link in changed.items() for x in others]
    cases += [(shorter, changed[shorter], wide)] if wide else []
    return [
        ({"link": name, "bandwidth_ghz": x}, replace(link, bandwidth_ghz=x))
        for name, link, x in cases
    ]


def searches(given: Links, mappings: str = "") -> list[Search]:
    """WDM and NFDM on each link. `mappings` is such as "bu", and by default "b".

    When focusing it is "u", since no power keeps Gaussian symbols within |b| < 1.
    """
    found = []
    for labels, link in given:
        found.append(Search(labels | {"variant": "WDM"}, link, "wdm"))
        for mapping in (mappings or "b") if nl.Units(link).s > 0 else "u":
            name = "NFDM, b-modulation" if mapping == "b" else "NFDM"
            scenario = varied(link, "transceiver", mapping=mapping)
            found.append(Search(labels | {"variant": name}, scenario, "nfdm"))
    return found


def _measure(study: Study, settings: Sequence[Setting], symbols: int, seed: int) -> pd.DataFrame:
    """A detailed row for each setting. One that cannot be sent has a `fault`, and `rho` 0."""
    scenarios, schemes, powers, guards, numerics = zip(*settings, strict=True)
    options: dict[str, Any] = study.run_options | {"seed": seed}
    with limits_in_the_table():
        return nl.stream_curve(
            scenarios,
            schemes,
            powers,
            guard_ns=guards,
            numerics=numerics,
            symbols=symbols,
            details=True,
            skip_unsendable=True,
            **options,
        )


def _table(
    study: Study, rows: Sequence[tuple[Search, Place, str]], symbols: int, searching: bool = False
) -> pd.DataFrame:
    """A labelled row for each search at a place, with a receiver."""
    settings = [x.setting(place, receiver) for x, place, receiver in rows]
    labels = [
        x.labels
        | {"receiver": receiver, "precompensation": scenario.transceiver.precompensation}
        | {"mapping": "" if x.scheme == "wdm" else scenario.transceiver.mapping}
        | {"burst_symbols": 0 if x.scheme == "wdm" else scenario.symbols}
        for (x, _, receiver), (scenario, *_) in zip(rows, settings, strict=True)
    ]
    found = _measure(study, settings, symbols, study.seed + SEARCH_SEED_SHIFT * searching)
    return pd.concat([pd.DataFrame(labels), found], axis=1)


class Best(NamedTuple):
    """The best place that a search found, with its best receiver.

    blocked: a step from there was not or cannot be sent, so it may not be a peak.
    """

    search: Search
    place: Place
    receiver: str
    blocked: bool


def tune(study: Study, wanted: Sequence[Search], symbols: int) -> list[Best]:
    """Climb until no step of any knob gains, and then choose the receiver.

    With no `symbols` to try them on, each keeps its first guess.
    """
    if not (wanted and symbols):
        return [Best(x, x.starts()[0], "tracking", True) for x in wanted]

    # Hill climbing, with all searches side by side so that every worker has something to do.
    tried: list[dict[Place, float]] = [{} for _ in wanted]  # rho at each place
    untried = [(i, place) for i, x in enumerate(wanted) for place in dict.fromkeys(x.starts())]
    while untried:
        rows = [(wanted[i], place, "correlated") for i, place in untried]
        table = _table(study, rows, symbols, searching=True)
        for (i, place), value in zip(untried, table.rho, strict=True):
            tried[i][place] = value
        places = [max(seen, key=seen.__getitem__) for seen in tried]
        around = [(i, y) for i, x in enumerate(wanted) for y in x.neighbours(places[i])]
        untried = [(i, place) for i, place in around if place not in tried[i]]
    rows = [(x, place, name) for x, place in zip(wanted, places, strict=True) for name in RECEIVERS]
    chosen = _table(study, rows, symbols, searching=True).rho.to_numpy().reshape(len(wanted), -1)
    return [
        Best(x, place, list(RECEIVERS)[rho.argmax()], not all(seen[y] for y in x.neighbours(place)))
        for x, place, seen, rho in zip(wanted, places, tried, chosen, strict=True)
    ]


def bounded(study: Study, found: Sequence[Best], symbols: int) -> list[Best]:
    """On the focusing links of `found`, b-modulation of rings, whose peaks are lower.

    |b| < 1 leaves no peak to climb to, so a block of places about the U map's best is tried. The
    best that can be sent is chosen on the scored trials themselves, which can only flatter it.
    """
    others = []
    for (labels, link, scheme), place, *_ in found:
        if scheme == "nfdm" and nl.Units(link).s < 0:
            link = varied(link, "transceiver", mapping="b", constellation="rings")
            search = Search(labels | {"variant": "NFDM, b-modulation"}, link, scheme)
            lengths = along(place, (0, 0, 1, 0), (-1, 0, 1))
            places = [y for x in lengths for y in along(x, (1, 0, 0, 0), range(-4, 1))]
            rho = _table(study, [(search, x, "correlated") for x in places], symbols).rho
            if rho.any():
                others.append(Best(search, places[rho.argmax()], "correlated", True))
    return others


def scored(study: Study, found: Sequence[Best], symbols: int) -> pd.DataFrame:
    """The best points on fresh trials, since the luck that chose them would flatter them."""
    table = _table(study, [x[:3] for x in found], symbols)
    return table.drop(columns="fault").assign(blocked=[x.blocked for x in found])


def slices(study: Study, found: Sequence[Best], reach: int, symbols: int) -> pd.DataFrame:
    """Each knob turned by up to `reach` steps from its best, the guard twice as far upwards."""
    rows: list[tuple[Search, Place, str]] = []
    knobs: list[str] = []
    for x in found:
        for knob, step in zip(KNOBS, np.eye(len(x.place), dtype=int).tolist(), strict=False):
            counts = range(-reach, reach * (2 if knob == "guard_ns" else 1) + 1)
            rows += [(x.search, there, x.receiver) for there in along(x.place, step, counts)]
            knobs += [knob] * (len(rows) - len(knobs))
    table = _table(study, rows, symbols).assign(knob=knobs)
    return table[table.fault == ""].drop(columns="fault")


def receivers(study: Study, found: Sequence[Best], symbols: int) -> pd.DataFrame:
    """A row for each receiver at each of the best points."""
    rows = [(x.search, x.place, name) for x in found for name in RECEIVERS]
    return _table(study, rows, symbols).drop(columns="fault")


def convergence(study: Study, found: Sequence[Best], symbols: int) -> pd.DataFrame:
    """A row for each of the best points with the window, the samples or the steps doubled."""
    finer: dict[str, dict[str, Any]] = {"none": {}} | {
        f"{x} x 2": {x: 2} for x in ("window", "samples", "steps")
    }
    cases = [(x, name) for x in found for name in finer]
    settings = [
        x.search.setting(x.place, x.receiver)._replace(numerics=nl.Numerics(**finer[name]))
        for x, name in cases
    ]
    table = _measure(study, settings, symbols, study.seed)
    table.insert(0, "variant", [x.search.labels["variant"] for x, _ in cases])
    table.insert(1, "refinement", [name for _, name in cases])
    first = table.groupby("variant").air_bits.transform("first")
    return table.drop(columns="fault").assign(change=table.air_bits - first)


def ratios(table: pd.DataFrame) -> pd.DataFrame:
    """A row per link: NFDM's best mapping beside WDM, and where their ratio comes from.

    The ratio is `time_share`, which the guard leaves, times the ratio of the rates.
    """
    rows = []
    names = pd.Categorical(table.link, table.link.unique())  # to keep their order
    for (link, ghz), own in table.groupby([names, "bandwidth_ghz"], observed=True):
        wdm = own[own.scheme == "wdm"].iloc[0]
        bursts = own[own.scheme == "nfdm"]
        nfdm = bursts.loc[bursts.rho.idxmax()]
        row = {"link": link, "bandwidth_ghz": ghz, "ratio": nfdm.rho / wdm.rho}
        spread = np.hypot(nfdm.rho_stderr / nfdm.rho, wdm.rho_stderr / wdm.rho)
        row |= {"ratio_stderr": row["ratio"] * spread, "time_share": nfdm.eta / wdm.eta}
        for name, x in (("nfdm", nfdm), ("wdm", wdm)):
            kept = "rho", "rho_stderr", "air_bits", "air_stderr_bits", "power_dbm", "receiver"
            row |= {f"{name}_{column}": x[column] for column in (*kept, "precompensation")}
        row |= dict(nfdm[["mapping", "burst_symbols", "guard_ns", "memory_ns", "blocked"]])
        rows.append(row | {"limited_by_numerics": own.limited_by_numerics.any()})
    return pd.DataFrame(rows)
