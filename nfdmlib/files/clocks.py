"""The time axis that an instrument states among its settings, in place of a column of times."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

# Names without case, spaces or punctuation. The first that a file has is used.
_STEPS = (
    *("xinc", "xincrement", "xdelta"),  # Keysight
    *("tinc", "increment"),  # Rigol
    *("sampleinterval", "samplinginterval", "samplingperiod", "sampleperiod"),
    *("hresolution", "tinterval", "deltax", "dt"),  # Yokogawa, PicoScope, LabVIEW
)
_RATES = ("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "ch1clock", "fs")
_STARTS = ("xorg", "xorigin", "xstart", "t0", "hoffset", "tstart", "x0")
_ANY_UNIT = ("dt", "fs", "samplerate")  # scripts use these too, and not always in seconds
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_PREFIXES |= {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_UNIT = re.compile(f"([{''.join(_PREFIXES)}]?)(?i:s|sec|seconds?|hz|sa?/s|sps|samples/s)")
_SETTING = (
    r"(?<![\w.])(?P<name>[A-Za-z][\w ]{0,30}?) *(?:[(\[](?P<before>[^()\[\]]{1,12})[)\]])?"
    r"[ \t,;:=\"]+(?:CH\d: *)?(?P<value>[-+]?\d+(?:POINT\d*)?(?:[eE][-+]?\d+)?)(?![\d.])"
    r" *(?P<after>[^\s,;\"]*)"
)


class Clock(NamedTuple):
    """Times `start + step * k`, in `unit` if that is known; `source` names the setting."""

    start: float
    step: float
    unit: str
    source: str


def _key(name: str) -> str:
    return re.sub(r"[\W_]|hz$", "", name.lower())


def is_setting(name: str) -> bool:
    """Whether a title's first cell names a start, a step or a rate."""
    return _key(re.sub(r"[(\[].*", "", name)) in (*_STEPS, *_RATES, *_STARTS)


def stated(settings: Mapping[str, float]) -> Clock | None:
    """The clock that these settings give, if any."""
    found = {_key(name): (name, x) for name, x in settings.items() if math.isfinite(x)}
    start = next((found[key][1] for key in _STARTS if key in found), 0.0)
    for key in (*_STEPS, *_RATES):
        name, value = found.get(key, ("", 0.0))
        if value > 0:
            step = 1 / value if key in _RATES else value
            return Clock(start, step, "" if key in _ANY_UNIT else "s", name)
    return None


def settings_in(lines: Iterable[str], delimiter: str) -> dict[str, float]:
    """The numbers in titles such as `XInc:,1.25e-11` or `Sample rate = 80 GSa/s`, in SI units."""
    pattern = re.compile(_SETTING.replace("POINT", r"\." if delimiter == "," else "[.,]"))
    found: dict[str, float] = {}
    for match in (x for line in lines for x in pattern.finditer(line)):
        if unit := _UNIT.fullmatch(match["after"] or match["before"] or "s"):
            value = float(match["value"].replace(",", ".")) * _PREFIXES[unit[1]]
            found.setdefault(match["name"], value)
    return found
