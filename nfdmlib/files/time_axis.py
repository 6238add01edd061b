"""A waveform's time axis: from a column, from the instrument's settings, or from the user.

`times_of` chooses among the three. After it come the two hard parts: reading a clock from titles
such as `XInc:,1.25e-11`, and restoring the uniform grid behind times that were rounded in print.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfdmlib.arrays import Real, warn
from nfdmlib.choices import SECONDS
from nfdmlib.files.table import USE_RATE, Clock, Column, Table, listing, real
from nfdmlib.transform import grids

SAME_RATE = 1e-3  # relative; more than the rounding of a printed rate


class TimeAxis(NamedTuple):
    """Uniform times t.

    label: their name in the file, which may hold the unit.
    source: where they came from, in words.
    """

    t: Real
    label: str
    source: str


def unit_in(label: str) -> str | None:
    """The unit of time that a column's name states."""
    words = re.findall("[a-z]+", re.sub("[µμ]", "u", label.lower()))
    spelt = "s" if {"second", "seconds"} & set(words) else None
    return next((word for word in words if word in SECONDS), spelt)


def require_same(t: Real, other: Real, names: str) -> None:
    """Refuse channels that were not sampled together."""
    if t.size != other.size or (skew := np.abs(t - other).max() / (t[1] - t[0])) > 0.5:
        spans = [f"{x.size} samples from {x[0]:.6g} to {x[-1]:.6g}" for x in (t, other)]
        raise ValueError(
            f"{names} have different times ({' and '.join(spans)}); save both from one capture"
        )
    if skew > 0.01:
        warn(f"{names} are {skew:.2f} of a sample apart, which is ignored; deskew the channels")


def times_of(
    table: Table, column: Column | None, parts: list[Column], rate: float | None, by_hand: bool
) -> TimeAxis:
    """The times of the signal in `parts`.

    column: the table's column of times or of counts, if it has one.
    rate: the user's sample rate, if any.
    by_hand: whether the user chose the columns.
    """
    clock = parts[0].clock
    if column is None:
        if table.short_row:
            raise ValueError(table.short_row)
        count = np.arange(parts[0].values.size, dtype=float)
    elif not is_count(count := real(column)):
        _refuse_envelope(count, parts)
        return _from_column(column, table, clock, rate)
    elif rate is None and not table.counted and not (clock and by_hand and column.role != "time"):
        if clock and clock.step != 1 and column.role != "time":
            warn(
                f"the times are the counts in {column.name}. For the file's {clock.source!r}, "
                f"pass sample_rate={1 / clock.step:.10g}."
            )
        return TimeAxis(count.copy(), column.name, column.name)
    if rate is None and clock is None:
        held = listing([x.name for x in parts])
        raise ValueError(f"it has samples ({held}) but no times; give the rate with {USE_RATE}")
    counted = f", counted by {column.name}" if column else ""
    if clock is None or rate is not None:
        return _from_rate(count, clock, rate or 1.0, counted)
    t = clock.start + clock.step * count
    for part in parts[1:]:
        if (other := part.clock) and other != clock:
            names = f"{parts[0].name} and {part.name}"
            require_same(t, other.start + other.step * count, names)
    return TimeAxis(t, clock.unit, f"steps of {clock.step:.6g} from {clock.source!r}{counted}")


def _refuse_envelope(t: Real, parts: list[Column]) -> None:
    """Refuse a peak-detect capture, whose pairs of equal times could pass for coarse printing."""
    if t.size >= 16 and np.array_equal(t[::2], t[1::2]) and t[-1] > t[0]:
        pairs = [real(x).reshape(-1, 2).T for x in parts]
        if all((a <= b).all() or (a >= b).all() for a, b in pairs) and np.diff(pairs[0].T).any():
            raise ValueError(
                "each time stands twice, with a least and a greatest value; capture in sample "
                "mode, not peak detect"
            )


def _from_rate(count: Real, clock: Clock | None, rate: float, counted: str) -> TimeAxis:
    """The times of the samples numbered `count`, at the user's rate."""
    if clock and abs(clock.step * rate - 1) > SAME_RATE:
        warn(
            f"sample_rate={rate:.6g} is used, though the file's {clock.source!r} gives "
            f"{1 / clock.step:.6g}; leave it out to use that"
        )
        clock = None
    t = count / rate + (clock.start if clock else 0)
    return TimeAxis(t, clock.unit if clock else "", f"the sample rate, {rate:.6g}{counted}")


def _from_column(column: Column, table: Table, clock: Clock | None, rate: float | None) -> TimeAxis:
    """The times in a column, restored to a uniform grid if they were rounded in print."""
    printed, unit = real(column), SECONDS[unit_in(column.name) or "s"]
    if table.counted:
        raise ValueError(
            f"the count in {column.name} skips at sample "
            f"{int((np.diff(printed) != 1).argmax()) + 2}; restore the missing samples"
        )
    if table.exact and are_exact(printed):
        t = printed.copy()
    else:
        t = restored_grid(printed, 1 / (rate * unit) if rate else clock and clock.step / unit)
    step = (t[-1] - t[0]) / (t.size - 1)
    if rate and min(abs(step * x * rate - 1) for x in (1, unit)) > SAME_RATE:
        raise ValueError(
            f"the times in {column.name} give a rate of {1 / (step * unit):.6g}, not {rate:.6g}; "
            "leave out sample_rate"
        )
    restored = np.abs(t - printed).max() > 0.01 * step
    return TimeAxis(t, column.name, column.name + ", restored to a uniform grid" * bool(restored))


# Part 2: the clock that an instrument states among its settings.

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
_SECOND, _SAMPLE = "(?:s|secs?|seconds?)", "(?:s|sa|samp|samples?|pts|points)"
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
    found = {_key(name): (name, x) for name, x in settings.items() if math.isfinite(x)}
    start = next((found[key][1] for key in _STARTS if key in found), 0.0)
    for key in (*_STEPS, *_RATES):
        name, value = found.get(key, ("", 0.0))
        if value > 0:
            step = 1 / value if key in _RATES else value
            return Clock(start, step, "" if key in _ANY_UNIT else "s", name)
    return None


def settings_in(lines: Sequence[str], delimiter: str) -> dict[str, float]:
    """The starts, steps and rates in titles such as `XInc:,1.25e-11` or `Rate,80,GSa/s`, in SI.

    One whose unit is unknown, or of the wrong kind, is left out, so that it is never misread.
    """
    pattern = re.compile(_SETTING.replace("POINT", r"\." if delimiter == "," else "[.,]"))
    found: dict[str, float] = {}
    lines = [unicodedata.normalize("NFKC", line) for line in lines]  # such as full-width letters
    usual = _unit_of_time(lines)
    for match in (x for line in lines for x in pattern.finditer(line)):
        is_rate = _key(match["name"]) in _RATES
        unit = match["after"] or match["before"] or match["cell_before"] or _unit_after(match)
        if scale := _scale(unit or ("Hz" if is_rate else usual), is_rate):
            found.setdefault(match["name"], float(match["value"].replace(",", ".")) * scale)
    return found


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
        if (match := re.match(r'[#% "]*([A-Za-z_ ]+?)"? *[,;:=|\t][,;:=|\t "]*(\w+)', line)) and (
            _TIME_UNITS.fullmatch(_key(match[1])) and _scale(match[2], False)
        ):
            return match[2]
    return "s"


# Part 3: the uniform grid behind times that were rounded in print.

FEWEST_JUMPS = 5  # fewer uneven gaps may as well be lost or repeated samples as rounding
TIME_JITTER = 0.02  # of a step, for times that were computed in single precision


def is_count(x: Real) -> bool:
    """Whether x rises by exactly 1 at every step."""
    return bool(x[1] - x[0] == 1 and (np.diff(x) == 1).all())


def look_like_times(x: Real) -> bool:
    """Whether an unnamed column is a uniform time, perhaps coarse or damaged, and not a signal."""
    x = np.where(np.isfinite(x), x, 0)
    gaps = np.diff(x)
    usual, mean = np.median(gaps), gaps.mean()
    if np.mean(np.abs(gaps - usual) < 0.01 * abs(usual)) > 0.8 or 0 < 0.3 * mean < gaps.min():
        return True
    return bool(np.ptp(x) > 0 and abs(np.corrcoef(x / np.ptp(x), np.arange(x.size))[0, 1]) > 0.99)


def are_exact(t: Real) -> bool:
    """Whether the transforms would take these times as they are, in the precision they have."""
    try:
        grids.uniform(t.astype(np.float32) if _is_single(t) else t, "t")
    except ValueError:
        return False
    return True


def restored_grid(t: Real, step: float | None = None) -> Real:
    """The uniform grid that `t` is a rounded print of; a coarse print tries `step` first."""
    if (grid := _least_squares(t)) is not None:
        return grid
    gaps, rounding = np.diff(t), _rounding(t)
    if gaps.min() >= 0 and t[-1] > t[0]:
        jumps = np.count_nonzero(np.abs(gaps - np.median(gaps)) > 0.3 * gaps.mean())
        fitted = (_slope(t), _roomiest_step(t, rounding)) if jumps >= FEWEST_JUMPS else ()
        for tried in filter(None, (step, *fitted)):
            if (grid := _within(t, rounding, tried)) is not None:
                return grid
    coarse = np.count_nonzero(gaps == 0) >= FEWEST_JUMPS and t[-1] > t[0]
    if (backward := gaps < 0 if coarse else gaps <= 0).any():
        raise ValueError(
            f"time does not increase at sample {int(backward.argmax()) + 2}; save one record, in "
            "order, with enough digits to tell the samples apart"
        )
    where = "" if coarse else f" at sample {int(np.abs(gaps - np.median(gaps)).argmax()) + 2}"
    raise ValueError(
        f"times are not uniform{where}; restore missing samples, print more digits, or "
        "interpolate onto a uniform grid"
    )


def _slope(t: Real) -> float:
    """The least-squares step of t."""
    k = np.arange(t.size) - (t.size - 1) / 2
    return float((k @ t) / (k @ k))


def _least_squares(t: Real) -> Real | None:
    """The uniform grid that fits t, if the print tells all samples apart; else None."""
    gaps = np.diff(t)
    least, most = gaps.min(), gaps.max()
    del gaps  # captures are long
    step = _slope(t)
    if least <= 0 or max(most / step - 1, 1 - least / step) > 0.6:
        return None
    grid = np.arange(t.size) - (t.size - 1) / 2
    grid *= step
    grid += t.mean()
    if (offset := np.abs(t - grid).max()) < 1e-9 * step:
        return t.copy()
    return grid if offset <= 1e-6 * step or offset <= _last_digit(t) else None


def _is_single(t: Real) -> bool:
    """Whether all of t are single-precision numbers."""
    return bool(np.abs(t).max() < 1e38 and (t == t.astype(np.float32)).all())


def _is_whole(x: Real) -> bool:
    """Whether all of x are whole numbers, but for rounding."""
    return bool(np.abs(x - np.round(x)).max() < 1e-3)


def _last_digit(t: Real) -> float:
    """The coarsest decimal place to which the largest times are rounded, or else float32's."""
    largest = np.abs(t).max()
    decade = 10 ** np.floor(np.log10(largest))
    top = t[np.abs(t) >= decade * (1 - 1e-12)]
    printed = [x for x in decade * 10.0 ** -np.arange(12) if _is_whole(top / x)]
    return float(max([*printed, 2e-7 * largest if _is_single(t) else 0]))


def _rounding(t: Real) -> Real:
    """How far each time may lie from its print: with fixed places, fixed digits, or as float32."""
    size = np.abs(t)
    decades = 10 ** np.floor(np.log10(np.maximum(size * (1 + 1e-12), 1e-280)))
    digit = np.spacing(size.astype(np.float32)).astype(float) if _is_single(t) else np.spacing(size)
    for scale in (decades, decades.max()):
        places = (scale * 10.0**-k for k in range(12))
        digit = np.maximum(digit, next((x for x in places if _is_whole(t / x)), 0))
    return digit / 2


def _roomiest_step(t: Real, rounding: Real) -> float:
    """The step that leaves most room within the rounding, by bisection: the room is concave."""
    k, low, high = np.arange(t.size), 0.0, 2 * (t[-1] - t[0]) / (t.size - 1)
    for _ in range(50):
        rest = t - (step := (low + high) / 2) * k
        too_small = (rest - rounding).argmax() > (rest + rounding).argmin()
        low, high = (step, high) if too_small else (low, step)
    return float(step)


def _within(t: Real, rounding: Real, step: float) -> Real | None:
    """The grid of this step that lies within the rounding of every time, if there is one."""
    grid = step * np.arange(t.size)
    earliest, latest = (t - grid - rounding).max(), (t - grid + rounding).min()
    return grid + (earliest + latest) / 2 if earliest - latest <= TIME_JITTER * step else None
