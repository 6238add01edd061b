"""`nfdm spectrum`: the nonlinear spectrum of a user's waveform, in normalised or physical units."""

import json
import re
import sys
import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.choices import REGIMES, SECONDS, WATTS
from nfdmlib.base.errors import AccuracyWarning, warn
from nfdmlib.base.validation import numbers
from nfdmlib.book.figures import signals
from nfdmlib.fibre.field_checks import SHORTEST_STEP
from nfdmlib.files import waveforms
from nfdmlib.files.scenarios import read_scenario, settings_of
from nfdmlib.files.time_axis import unit_in
from nfdmlib.files.waveforms import Waveform
from nfdmlib.files.writing import provenance, write_together
from nfdmlib.link.units import Units, from_field
from nfdmlib.maths import grids
from nfdmlib.maths.fourier import Series
from nfdmlib.plot import house_style
from nfdmlib.transform.discrete.solitons import discrete_spectrum, report_error
from nfdmlib.transform.forward import continuous_spectrum, scattering

MAX_AREA = 1e5  # of |q| over t; a signal in the wrong units lies far above
MAX_SEARCH = 2e5  # area x harmonics, beyond which the search for eigenvalues takes minutes
_RECORDED = "regime", "time_unit", "power_unit", "power_dbm", "window"
_VOLTS = re.compile(r"\b(?:[Vv]olt(?:age|s)?|m?V)\b|CH\dV\b")


def _require_consistent(args: Namespace) -> None:
    """Refuse options that contradict each other."""
    if args.scenario and args.regime:
        raise ValueError("the scenario's dispersion sets the regime; leave out --regime")
    if not args.scenario and (args.time_unit or args.power_unit or args.power_dbm is not None):
        raise ValueError("physical units need a fibre; add --scenario")
    if args.power_dbm is not None:
        numbers(args.power_dbm, "--power-dbm", -100, 60)
        if args.power_unit:
            raise ValueError("--power-dbm sets the power in any unit; leave out --power-unit")
    if args.window and not args.window[0] < args.window[1]:
        raise ValueError("--window takes a start and then a later stop")


def _within(t: Real, window: list[float] | None) -> slice:
    """The samples whose times lie in the window."""
    start, stop = window or (t[0], t[-1])
    slack = 1e-6 * (t[1] - t[0])
    first, end = np.searchsorted(t, [start - slack, stop + slack])
    if end - first < 2:
        raise ValueError(
            f"--window {start:g} {stop:g} holds under two samples; the file's times run from "
            f"{t[0]:g} to {t[-1]:g} in steps of {t[1] - t[0]:g}"
        )
    return slice(first, end)


def _watts(waveform: Waveform, args: Namespace) -> float:
    """The power of a sample of modulus 1."""
    if args.power_dbm is None:
        if not args.power_unit and _VOLTS.search(" ".join(waveform.sources.values())):
            warn("the file's values are in volts but are read as √W; set --power-dbm")
        return WATTS[args.power_unit or "W"]
    if not waveform.q.any():
        raise ValueError("the signal is zero, so it has no power to set; check --columns")
    return 1e-3 * 10 ** (args.power_dbm / 10) / _power(waveform.q).mean()


def _normalised(waveform: Waveform, args: Namespace, units: Units | None) -> tuple[Real, Complex]:
    """The times and samples within the window. Without `units` the file's are normalised."""
    stated = unit_in(waveform.time_label)
    kept = _within(waveform.t, args.window)
    if not units:
        if stated:
            warn(f"the file's times are in {stated} but are read as normalised; add --scenario")
        return waveform.t[kept], waveform.q[..., kept]
    unit = args.time_unit or stated or "s"
    step = (waveform.t[1] - waveform.t[0]) * SECONDS[unit]
    if step < SHORTEST_STEP:
        raise ValueError(
            f"read in {unit}, the file's times are {step:.3g} s apart, far under a period of "
            "light; check --time-unit"
        )
    t = waveform.t[kept] * SECONDS[unit] / (units.time_ps * 1e-12)
    return t, from_field(units, waveform.q[..., kept] * np.sqrt(_watts(waveform, args)))


def _analyse(t: Real, q: Complex, s: int) -> dict[str, pd.DataFrame]:
    """The tables "spectrum" and, when focusing, "eigenvalues"."""
    grid = grids.uniform(t, "t")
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
    spectrum = continuous_spectrum.nft(q, t, lam, s, polarisations=q.ndim, tol=1e-8)
    parts = _parts(qhat=spectrum.qhat, a=spectrum.a, b=spectrum.b)
    tables = {"spectrum": pd.DataFrame({"lam": lam} | parts)}
    if s < 0 and not too_long:
        modes = discrete_spectrum(q, t, polarisations=q.ndim, check=False)
        report_error(modes.eigenvalues, modes.error, float(np.sqrt(power.max())), 1e-8)
        parts = _parts(lam=modes.eigenvalues, b=modes.b.T, amplitude=modes.amplitudes.T)
        tables["eigenvalues"] = pd.DataFrame(parts)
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


def run(args: Namespace) -> None:
    """Write the tables, the figure and a record of the settings, and print their paths.

    All else goes to stderr.
    """
    _require_consistent(args)
    say = partial(print, file=sys.stderr)
    scenario = read_scenario(args.scenario) if args.scenario else None
    polarisations = args.polarisations or (scenario.polarisations if scenario else 1)
    if scenario:  # the count sets gamma; PMD plays no part here, and would need two
        fibre = replace(scenario.fibre, pmd_ps_sqrt_km=0.0)
        scenario = replace(scenario, polarisations=polarisations, fibre=fibre)
    units = Units(scenario) if scenario else None
    s = units.s if units else REGIMES[args.regime or "defocusing"]

    columns = args.columns and [x.strip() for x in ",".join(args.columns).split(",")]
    options = {name: getattr(args, name) for name in ("variable", "sample_rate", "conjugate")}
    options |= {"columns": columns, "polarisations": polarisations}
    waveform = waveforms.read(args.file, **options)
    say(f"Read {waveform}\n{_assumed(args.conjugate, physical=bool(units))}")
    t, q = _normalised(waveform, args, units)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the signal holds .* soliton", AccuracyWarning)
        try:  # a soliton's b grows exponentially with its distance from t = 0
            tables = _analyse(t - (t[0] + t[-1]) / 2 if args.window else t, q, s)
        except ValueError as error:  # the transforms' remedies, as the command offers them
            remedy = "pick one burst with --window, whose middle is then taken for t = 0"
            raise ValueError(re.sub("narrow lam|shift t .*", remedy, str(error))) from None

    if units:
        for table in tables.values():
            # The field exp(-j 2 pi f t), which is f above the carrier, lies at lam = s pi f.
            table.insert(0, "frequency_ghz", s * table.iloc[:, 0] / (np.pi * units.time_ns))
        span = f"from {t[0] * units.time_ns:.6g} to {t[-1] * units.time_ns:.6g} ns"
        dbm = units.dbm(_power(q).mean())
        say(f"Transformed {t.size} samples, {span}, of mean power {dbm:.2f} dBm")
    elif args.window:
        say(f"Transformed the {t.size} samples in the window")

    # Write all files, or none.
    figure = signals.own_signal(t, _power(q), tables, units)
    record = {name: getattr(args, name) for name in _RECORDED} | options
    record |= {"scenario": scenario and settings_of(scenario), "read": waveform.sources}
    record = provenance(file=args.file[0].name, s=s, **record)
    contents = {f"spectrum.{kind}": house_style.render(figure, kind) for kind in ("png", "pdf")}
    contents["spectrum.json"] = json.dumps(record, indent=1).encode()
    for name, table in tables.items():
        contents[f"{name}.csv"] = table.to_csv(index=False, lineterminator="\n").encode()
    paths = {args.out / f"{args.file[0].stem}_{name}": x for name, x in contents.items()}
    write_together(paths)
    print(*paths, sep="\n")
