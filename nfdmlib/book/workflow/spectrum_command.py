"""`nfdm spectrum`: the nonlinear spectrum of a user's waveform, in normalised or physical units."""

import json
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nfdmlib.base.arrays import Complex, Real, abs2, decibels
from nfdmlib.base.choices import REGIMES, SECONDS, WATTS
from nfdmlib.base.errors import AccuracyWarning, warn
from nfdmlib.base.validation import numbers
from nfdmlib.book.figures import signals
from nfdmlib.fibre.field_checks import SHORTEST_STEP
from nfdmlib.files import waveforms
from nfdmlib.files.scenarios import settings_of
from nfdmlib.files.time_axis import unit_in
from nfdmlib.files.waveforms import Waveform
from nfdmlib.files.writing import provenance, write_together
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import Units, from_field
from nfdmlib.maths import grids
from nfdmlib.maths.fourier import Series
from nfdmlib.plot import house_style
from nfdmlib.transform.discrete.solitons import discrete_spectrum, report_error
from nfdmlib.transform.forward import continuous_spectrum, scattering

MAX_AREA = 1e5  # of |q| over t; a signal in the wrong units lies far above
MAX_SEARCH = 2e5  # area x harmonics, beyond which the search for eigenvalues takes minutes
_VOLTS = re.compile(r"\b(?:[Vv]olt(?:age|s)?|m?V)\b|CH\dV\b")


@dataclass(frozen=True)
class Scale:
    """How to read a file: normalised, in a `regime`; or physical, on a `scenario`'s fibre.

    power_dbm: the mean power of the whole file. window: (start, stop), in the file's times.
    """

    regime: str | None = None
    scenario: Scenario | None = None
    time_unit: str | None = None
    power_unit: str | None = None
    power_dbm: float | None = None
    window: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.scenario and self.regime:
            raise ValueError("the scenario's dispersion sets the regime; leave out --regime")
        if not self.scenario and (self.time_unit or self.power_unit or self.power_dbm is not None):
            raise ValueError("physical units need a fibre; add --scenario")
        if self.power_dbm is not None:
            numbers(self.power_dbm, "--power-dbm", -100, 60)
            if self.power_unit:
                raise ValueError("--power-dbm sets the power in any unit; leave out --power-unit")
        if self.window and not self.window[0] < self.window[1]:
            raise ValueError("--window takes a start and then a later stop")

    @property
    def s(self) -> int:
        """The regime: +1 defocusing, -1 focusing."""
        return Units(self.scenario).s if self.scenario else REGIMES[self.regime or "defocusing"]

    def normalise(self, waveform: Waveform) -> tuple[Real, Complex]:
        """The times and samples within the window."""
        stated = unit_in(waveform.time_label)
        kept = self._within(waveform.t)
        if not self.scenario:
            if stated:
                warn(f"the file's times are in {stated} but are read as normalised; add --scenario")
            return waveform.t[kept], waveform.q[..., kept]
        units = Units(self.scenario)
        unit = self.time_unit or stated or "s"
        step = (waveform.t[1] - waveform.t[0]) * SECONDS[unit]
        if step < SHORTEST_STEP:
            raise ValueError(
                f"read in {unit}, the file's times are {step:.3g} s apart, far under a period of "
                "light; check --time-unit"
            )
        t = waveform.t[kept] * SECONDS[unit] / (units.time_ps * 1e-12)
        return t, from_field(units, waveform.q[..., kept] * np.sqrt(self._watts(waveform)))

    def _within(self, t: Real) -> slice:
        """The samples whose times lie in the window."""
        if not self.window:
            return slice(None)
        start, stop = self.window
        slack = 1e-6 * (t[1] - t[0])
        first, end = np.searchsorted(t, [start - slack, stop + slack])
        if end - first < 2:
            raise ValueError(
                f"--window {start:g} {stop:g} holds under two samples; the file's times run from "
                f"{t[0]:g} to {t[-1]:g} in steps of {t[1] - t[0]:g}"
            )
        return slice(first, end)

    def _watts(self, waveform: Waveform) -> float:
        """The power of a sample of modulus 1."""
        if self.power_dbm is None:
            if not self.power_unit and _VOLTS.search(" ".join(waveform.sources.values())):
                warn("the file's values are in volts but are read as √W; set --power-dbm")
            return WATTS[self.power_unit or "W"]
        mean = float(_power(waveform.q).mean())
        if not mean:
            raise ValueError("the signal is zero, so it has no power to set; check --columns")
        return 1e-3 * 10 ** (self.power_dbm / 10) / mean


def analyse(waveform: Waveform, scale: Scale) -> dict[str, pd.DataFrame]:
    """The tables "signal", "spectrum" and, when focusing, "eigenvalues"."""
    shown, q = scale.normalise(waveform)
    # A soliton's b grows exponentially with its distance from t = 0, and captures are long.
    t = shown - (shown[0] + shown[-1]) / 2 if scale.window else shown
    grid = grids.uniform(t, "t")
    s = scale.s
    power = _power(q)
    area = np.sqrt(power).sum() * grid.step
    if area > MAX_AREA:
        raise ValueError(
            f"the signal's normalised area is {area:.1e}, too strong to transform. Check its "
            "units: --scenario, --time-unit, and --power-dbm or --power-unit."
        )
    series = Series(q[..., None, :], 1e-4)
    too_long = s < 0 and area * series.harmonics.size > MAX_SEARCH
    if too_long:
        warn("the signal is too long to search for eigenvalues; pick one burst with --window")

    # The continuous spectrum, over the signal's band and a margin.
    low, high = scattering.band(series, grid)
    margin = min(0.1 * (high - low) + np.sqrt(power.max()), np.pi / grid.step) + np.pi / grid.length
    lam = np.linspace(low - margin, high + margin, max(1001, 2 * series.harmonics.size))
    found = continuous_spectrum.nft(q, t, lam, s, polarisations=q.ndim, tol=1e-8)
    tables = {
        "signal": pd.DataFrame({"t": shown, "power": power}),
        "spectrum": pd.DataFrame({"lam": lam} | _parts(qhat=found.qhat, a=found.a, b=found.b)),
    }
    if s < 0 and not too_long:
        modes = discrete_spectrum(q, t, polarisations=q.ndim, check=False)
        report_error(modes.eigenvalues, modes.error, float(np.sqrt(power.max())), 1e-8)
        parts = _parts(lam=modes.eigenvalues, b=modes.b.T, amplitude=modes.amplitudes.T)
        tables["eigenvalues"] = pd.DataFrame(parts)

    # With a fibre, the tables gain physical units.
    if scale.scenario:
        units = Units(scale.scenario)
        tables["signal"] = pd.DataFrame(
            {"time_ns": shown * units.time_ns, "power_mw": power * units.power_mw}
        )
        for name, column in (("spectrum", "lam"), ("eigenvalues", "lam_real")):
            if name in tables:
                # The field exp(-j 2 pi f t), which is f above the carrier, lies at lam = s pi f.
                above_carrier = s * tables[name][column] / (np.pi * units.time_ns)
                tables[name].insert(0, "frequency_ghz", above_carrier)
    return tables


def _power(q: Complex) -> Real:
    """|q|² of one signal, summed over its polarisations."""
    return abs2(np.atleast_2d(q)).sum(0)


def _parts(**values: Complex) -> dict[str, Real]:
    """A table's columns for complex values: such as b_real or, of two polarisations, b_x_real."""
    return {
        f"{name}{polarisation}_{part}": getattr(row, part)
        for name, x in values.items()
        for polarisation, row in ([("", x)] if x.ndim == 1 else zip(("_x", "_y"), x, strict=True))
        for part in ("real", "imag")
    }


def _assumed(conjugate: bool, physical: bool) -> str:
    """Which way round the file is taken to count frequency."""
    if not physical:
        held = "the conjugate of the q" if conjugate else "the q"
        return f"Assumed that the file holds {held} of Eq. 1"
    if conjugate:
        return "Assumed that exp(+j 2 pi f t) in the file lies f above the carrier (--conjugate)"
    return (
        "Assumed that exp(+j 2 pi f t) in the file lies f below the carrier. If it lies above, as "
        "for most instruments, add --conjugate."
    )


def save(files: list[Path], options: dict[str, Any], scale: Scale, out: Path) -> list[Path]:
    """Write the tables, the figure and a record of the settings; return their paths.

    options: those of `read_waveform`. How it read goes to stderr, so that stdout holds only paths.
    """
    waveform = waveforms.read(files, **options)
    file = files[0]
    print(f"Read {waveform}", file=sys.stderr)
    print(_assumed(options["conjugate"], physical=bool(scale.scenario)), file=sys.stderr)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the signal holds .* soliton", AccuracyWarning)
        try:
            tables = analyse(waveform, scale)
        except ValueError as error:  # the transforms' remedies, as the command offers them
            remedy = "pick one burst with --window, whose middle is then taken for t = 0"
            raise ValueError(re.sub("narrow lam|shift t .*", remedy, str(error))) from None

    # Say what was transformed.
    signal = tables["signal"]
    if scale.scenario:
        print(
            f"Transformed {len(signal)} samples, from {signal.time_ns.min():.6g} to "
            f"{signal.time_ns.max():.6g} ns, of mean power "
            f"{decibels(signal.power_mw.mean()):.2f} dBm",
            file=sys.stderr,
        )
    elif scale.window:
        print(f"Transformed the {len(signal)} samples in the window", file=sys.stderr)

    # Write all files, or none.
    figure = signals.own_signal(tables)
    settings = asdict(scale) | {"scenario": scale.scenario and settings_of(scale.scenario)}
    record = provenance(file=file.name, s=scale.s, **settings, **options, read=waveform.sources)
    contents = {f"spectrum.{kind}": house_style.render(figure, kind) for kind in ("png", "pdf")}
    contents["spectrum.json"] = json.dumps(record, indent=1).encode()
    for name in ("spectrum", "eigenvalues"):
        if name in tables:
            contents[f"{name}.csv"] = tables[name].to_csv(index=False, lineterminator="\n").encode()
    paths = [out / f"{file.stem}_{name}" for name in contents]
    write_together(dict(zip(paths, contents.values(), strict=True)))
    return paths
