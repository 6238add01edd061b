"""The clock that an instrument states among its settings, in titles such as `XInc:,1.25e-11`."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from nfdmlib.files.table import Clock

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
_TIME_UNITS = re.compile("(horizontal|h|x|time)units?")
_SMALL = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SMALL |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12, "femto": 1e-15}
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_LARGE |= {"kilo": 1e3, "mega": 1e6, "giga": 1e9, "tera": 1e12}
_SECOND = "(?:s|secs?|seconds?)"
_SAMPLE = "(?:s|sa|samp|samples?|pts|points)"
_TIME = re.compile(f"({'|'.join(_SMALL)}) ?{_SECOND}(?: ?/ ?{_SAMPLE})?")
_RATE = re.compile(
    f"({'|'.join(_LARGE)}) ?(?:hz|hertz|sps|1/s|{_SAMPLE}(?: ?(?:/|per) ?{_SECOND})?)"
)
_LIKE_A_UNIT = re.compile(r"\w?s|[kmgt]sa|[\w ]*(sec|hz|hertz|sps|baud|bd)\w*|\w+ ?/ ?\w+")
_SURELY_A_UNIT = re.compile(r"[munpµμ]?s|(?i:\w?(sec|hz|sps)|\w+/s(ec)?)")
# A name, a value, and a unit in any of four places: `Rate (GHz),80`, `Rate,GHz,80`, `Rate: 80 GHz`
# and `Rate,80,GHz`. The last is only looked at, since it may as well be the next setting's name.
_SETTING = (
    r"(?<![\w.])(?P<name>[A-Za-z][\w ]{0,30}?) *"
    r"(?:[(\[](?P<before>[^()\[\]]{1,16})[)\]]"
    r"|[,;\t] *\"?(?P<cell_before>[munpµμ]?s|\w{0,3}(?:/s|Hz))\b)?"
    r"[ \t,;:=|\"]+(?:CH\d: *)?(?P<value>[-+]?\d+(?:POINT\d*)?(?:[eE][-+]?\d+)?)(?![\d.])"
    r" *(?P<after>[^\s,;|\"]*)"
    r"(?=(?:\"? *[,;|\t] *\"?(?P<cell_after>[^,;|\t\"]*)(?P<number>[,;|\t\" ]+[-+]?\d)?)?)"
)


def _key(name: str) -> str:
    """A setting's name without case, spaces, punctuation or a final Hz."""
    return re.sub(r"[\W_]|hz$", "", name.lower())


def is_setting(name: str) -> bool:
    """Whether a title's first cell names a start, a step or a rate."""
    return _key(re.sub(r"[(\[].*", "", name)) in (*_STEPS, *_RATES, *_STARTS)


def stated_clock(settings: Mapping[str, float]) -> Clock | None:
    """The clock that these settings give, if any."""
    by_key = {_key(name): (name, x) for name, x in settings.items() if math.isfinite(x)}
    start = next((by_key[key][1] for key in _STARTS if key in by_key), 0.0)
    for key in (*_STEPS, *_RATES):
        name, value = by_key.get(key, ("", 0.0))
        if value > 0:
            step = 1 / value if key in _RATES else value
            return Clock(start, step, "" if key in _ANY_UNIT else "s", name)
    return None


def settings_in(lines: Sequence[str], delimiter: str) -> dict[str, float]:
    """The starts, steps and rates in titles such as `XInc:,1.25e-11` or `Rate,80,GSa/s`, in SI.

    One whose unit is unknown, or of the wrong kind, is left out, so that it is never misread.
    """
    pattern = re.compile(_SETTING.replace("POINT", r"\." if delimiter == "," else "[.,]"))
    settings: dict[str, float] = {}
    lines = [unicodedata.normalize("NFKC", line) for line in lines]  # such as full-width letters
    usual = _unit_of_time(lines)
    for match in (x for line in lines for x in pattern.finditer(line)):
        is_rate = _key(match["name"]) in _RATES
        unit = match["after"] or match["before"] or match["cell_before"] or _unit_after(match)
        scale = _scale(unit or ("Hz" if is_rate else usual), is_rate)
        if scale:
            settings.setdefault(match["name"], float(match["value"].replace(",", ".")) * scale)
    return settings


def _unit_after(setting: re.Match[str]) -> str:
    """The cell after a setting's value if it is a unit, known or not; else nothing."""
    cell = (setting["cell_after"] or "").strip(" ()[].")
    if setting["number"]:  # then it may well name the next setting, as fs, Ts or Ns do
        return cell if _SURELY_A_UNIT.fullmatch(cell) else ""
    return cell if _LIKE_A_UNIT.fullmatch(cell.lower()) else ""


def _scale(unit: str, is_rate: bool) -> float | None:
    """The unit in seconds or, for a rate, hertz. Its kind, not its case, tells milli from mega."""
    if is_rate and unit in ("ms", "mHz"):
        return None if unit == "ms" else 1e-3
    match = (_RATE if is_rate else _TIME).fullmatch(unit.lower().strip("()[]"))
    return (_LARGE if is_rate else _SMALL)[match[1]] if match else None


def _unit_of_time(lines: Iterable[str]) -> str:
    """The unit of starts and steps that state none, from a title such as `Horizontal Units,ns`."""
    for line in lines:
        match = re.match(r'[#% "]*([A-Za-z_ ]+?)"? *[,;:=|\t][,;:=|\t "]*(\w+)', line)
        if match and _TIME_UNITS.fullmatch(_key(match[1])) and _scale(match[2], is_rate=False):
            return match[2]
    return "s"
