"""Notebooks 07, 09 and 10: one way to run a stream on a link, a first guess, and its rate."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.study import Study

BURST_SYMBOLS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 1024, 2048)
ROLL_OFFS = (0.0, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04, 0.06, 0.08, 0.12, 0.16)
EQUALISER_REACH = 16
# Where all users are scored, each sends this many times fewer symbols than one alone would.
ALL_USERS_SAVING = 4


@dataclass(frozen=True)
class Design:
    """A link, and the settings of both its ends. Symbols are Gaussian, and their phase is tracked.

    variant: "NFDM", "WDM" for pulses, or "OFDM" for WDM with subcarriers.
    burst_symbols: `Scenario.symbols`. The others are as in `Transceiver` and `stream_curve`.
    """

    link: nl.Scenario
    variant: str
    power_dbm: float
    burst_symbols: int = 1
    pulse: str = "rrc"
    roll_off: float = 0.0
    mapping: str = "u"
    guard_ns: float = 0.0
    precompensation: float = 0.5
    backpropagation: str = "user"
    equaliser_reach: int = 0
    receiver: str = "memoryless"

    @property
    def scheme(self) -> str:
        """The name by which the library knows it."""
        return "nfdm" if self.variant == "NFDM" else "wdm"

    @property
    def scenario(self) -> nl.Scenario:
        """The link with these settings."""
        known = {x.name for x in fields(nl.Transceiver)}
        settings = {name: x for name, x in vars(self).items() if name in known}
        transceiver = nl.Transceiver(constellation="gaussian", phase_tracking=True, **settings)
        return replace(self.link, symbols=self.burst_symbols, transceiver=transceiver)

    def as_code(self) -> str:
        """The lines with which anyone can measure this design, given `import nfdmlib as nl`."""
        scenario = self.scenario
        settings = _changed(scenario.transceiver, nl.Transceiver())
        link = _changed(replace(scenario, transceiver=nl.Transceiver()), nl.Scenario())
        call = ["scenario", f'"{self.scheme}"', f"power_dbm={self.power_dbm:g}"]
        call += [f"guard_ns={self.guard_ns:g}"] * (self.scheme == "nfdm")
        call += ['user="all"'] * (not scenario.add_drops)
        return "\n".join(
            [
                _call("transceiver = nl.Transceiver", settings),
                _call("scenario = nl.Scenario", [*link, "transceiver=transceiver"]),
                _call("rates = nl.stream_curve", call),
            ]
        )


def _changed(settings: Any, default: Any) -> list[str]:
    """The keyword arguments, as text, by which some settings differ from the default ones."""
    arguments = []
    for name, value in vars(settings).items():
        usual = getattr(default, name)
        if value == usual:
            continue
        if isinstance(value, nl.Fibre | nl.Amplifiers):
            text = f"nl.{type(value).__name__}({', '.join(_changed(value, usual))})"
        else:
            text = f'"{value}"' if isinstance(value, str) else repr(value)
        arguments.append(f"{name}={text}")
    return arguments


def _call(start: str, arguments: list[str]) -> str:
    """A call as text, broken into lines."""
    line = f"{start}({', '.join(arguments)})"
    return textwrap.fill(line, 88, subsequent_indent="    ", break_on_hyphens=False)


def _nearest(value: float, candidates: Sequence[float]) -> Any:
    """The positive candidate whose ratio to a value is nearest to 1."""
    return min(filter(None, candidates), key=lambda x: abs(np.log(x / value)))


def first_designs(link: nl.Scenario, backpropagation: str = "user") -> list[Design]:
    """NFDM and WDM as theory suggests them. The plain numbers here are guesses for a search.

    The best power is where interference rivals the noise. Interference grows as the cube of the
    power density P / B, so that density goes as the cube root of the noise's, N0. A burst of length
    T amplifies the noise by exp(P T / B), which sets its best length.
    """
    units = nl.Units(link)
    density = 0.6 * np.cbrt(units.noise_density * link.polarisations**2)
    dbm = units.dbm(density * units.bandwidth)
    tones = 0.5 / density * units.bandwidth / link.users
    # The faster WDM's symbols are, the better its receiver tracks the interference.
    wdm_dbm = dbm + 2.5 * np.log10(link.bandwidth_ghz / link.users / 4)
    nfdm_dbm = dbm + 1
    if backpropagation == "band":  # with the interference undone, both bear far more power
        wdm_dbm = dbm + (7 if units.spans else 9)
        nfdm_dbm = dbm + (5 if units.spans else 6)
        tones /= 2.5
    elif link.add_drops and units.s > 0:  # on a short hop, short and bright bursts overlap less
        nfdm_dbm += 1.5
        tones /= 1.6
    if units.s < 0:  # |b| < 1 allows only weak bursts
        nfdm_dbm -= 2
        tones /= 3

    symbols = _nearest(tones, BURST_SYMBOLS)
    roll_off = np.clip(1.8 / (symbols * link.users), 0.01, 0.08)  # it rises within about 2 / B
    if backpropagation != "band" and units.s < 0:
        roll_off = min(roll_off, 0.02)
    elif backpropagation != "band" and link.add_drops > 8:  # each cuts what a steep rise spreads
        roll_off = min(1.5 * roll_off, 0.06)
    wdm = Design(link, "WDM", round(wdm_dbm), backpropagation=backpropagation)
    nfdm = replace(
        wdm,
        variant="NFDM",
        power_dbm=round(nfdm_dbm),
        burst_symbols=symbols,
        pulse="subcarriers",
        roll_off=_nearest(roll_off, ROLL_OFFS),
        # In focusing fibre |b| must stay under 1, and Gaussian symbols have no largest value.
        mapping="b" if units.s > 0 else "bounded_b",
        precompensation=1 / (link.add_drops + 1),  # so that bursts part at the next node
        equaliser_reach=EQUALISER_REACH * (2 if symbols > EQUALISER_REACH else 1),
    )
    return [nfdm, wdm]


def as_ofdm(wdm: Design) -> Design:
    """A design of WDM with subcarriers for its pulses, in long bursts since they have no ceiling.

    A phase that drifts in time mixes a burst's tones, which only the correlated receiver undoes.
    """
    tones = replace(wdm, variant="OFDM", pulse="subcarriers", burst_symbols=128)
    return replace(tones, receiver="correlated")


def settings_of(designs: Sequence[Design]) -> pd.DataFrame:
    """A row with the settings of each design."""
    return pd.DataFrame(map(vars, designs)).drop(columns="link")


def measure(
    study: Study,
    designs: Sequence[Design],
    symbols: int,
    *,
    user: Sequence[int] | str | None = "all",
    seed_shift: int = 0,
    numerics: nl.Numerics | None = None,
) -> pd.DataFrame:
    """The designs' settings and detailed rows of `nl.stream_curve`, indexed by their places.

    symbols: to score of a single user; see ALL_USERS_SAVING.
    user: as for `stream_curve`. On a link with add-drops it is always the centre one.
    seed_shift: is added to the study's seed, for other trials.

    A design that cannot be sent has `rho` 0.
    """
    options: dict[str, Any] = study.run_options | {"seed": study.seed + seed_shift}
    parts = []
    for has_add_drops in (False, True):
        places = [i for i, x in enumerate(designs) if bool(x.link.add_drops) == has_add_drops]
        if not places:
            continue
        chosen = [designs[i] for i in places]
        asked = None if has_add_drops else user
        rates = nl.stream_curve(
            [x.scenario for x in chosen],
            [x.scheme for x in chosen],
            [x.power_dbm for x in chosen],
            guard_ns=[x.guard_ns for x in chosen],
            user=asked,
            symbols=symbols if asked is None else max(symbols // ALL_USERS_SAVING, 1),
            numerics=numerics,
            details=True,
            skip_unsendable=True,
            **options,
        )
        parts.append(rates.set_axis(np.repeat(places, len(rates) // len(chosen))))
    settings = settings_of(designs).drop(columns=["power_dbm", "guard_ns"])
    return settings.join(pd.concat(parts))
