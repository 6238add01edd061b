"""Any signal of the user's through a fibre: in physical units, or in those of Eq. 1."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real as RealNumber

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.errors import TooStrong, warn
from nfdmlib.base.validation import Seed, require_type, whole_number
from nfdmlib.fibre import field_checks
from nfdmlib.fibre.fields import Field, fastest_field
from nfdmlib.fibre.noise import Noise, band_shares, noise_shares
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.link.discretisation import Numerics, require_room
from nfdmlib.link.fibre_channel import FibreChannel
from nfdmlib.link.parts import focus_of
from nfdmlib.link.physical_link import NOISE_STREAM, RESULT_COPIES, batches
from nfdmlib.link.scenario import Fibre, Scenario
from nfdmlib.link.step_checks import StepCheck
from nfdmlib.link.units import from_field, to_field
from nfdmlib.maths import grids, polarisation_axis, richardson, sampling
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.polarisation_axis import norm2

# Rad of Kerr phase over the link, at the launch's peak. An ordinary burst exceeds it if it is given
# in √mW.
MAX_PEAK_PHASE = 1000
SINGLE_PRECISION_TOL = 1e-3  # the least tolerance that single precision keeps
OVERSAMPLINGS = (1, 2, 4, 8)  # that are tried for a spectrum which the fibre widens


@validation.explains_memory("send fewer rows at a time, or ask for fewer at_km")
def propagate_fibre(
    A: ArrayLike,
    t: ArrayLike,
    scenario: Scenario,
    seed: Seed = None,
    *,
    at_km: ArrayLike | None = None,
    noise: bool = True,
    tol: float = 1e-4,
    check: bool = True,
) -> Complex:
    """The field after a scenario's fibre and amplifiers, in √W; shape (..., N), as A.

    Solves `A_z = -j (beta2/2) A_tt + (beta3/6) A_ttt + j gamma |A|² A - alpha A / 2` by split
    steps, with gain that makes up for the loss, either everywhere or after each span. If the
    scenario has two polarisations, A is (..., 2, N), and comes with the fibre's PMD not undone.
    The field `exp(+j 2 pi f t)` lies f below the carrier; conjugate one that puts it above.

    t: uniform times in seconds, shape (N,). The window is periodic.
    scenario: gives the fibre and the amplifiers. Noise is white over its `bandwidth_ghz`: about
        the carrier or, if `users` is even, half a slot off it, as the users are. The
        dispersion, gamma and the loss may each be 0. Distributed gain for no loss adds no noise.
    seed: fixes the noise.
    at_km: instead of the end, the places at which to give the field; a list becomes a new first
        axis. The field fades between amplifiers, and at one it is that after the gain. The noise
        that a seed gives depends on these places.
    noise: False for none.
    tol: about the relative error of the steps. From 1e-3 up, and for N = 2^a 3^b with b <= 3, the
        fibre runs in single precision, which is twice as fast.
    check: test the units; sample more finely on the way if the fibre widens the spectrum; and warn
        of a field that outgrows the window, the sampling or the noise.

    >>> t = np.linspace(-2e-9, 2e-9, 1024)  # in seconds
    >>> A = np.sqrt(1e-3) * np.exp(-((t / 50e-12) ** 2))  # a pulse that peaks at 1 mW
    >>> B = nl.propagate_fibre(A, t, nl.Scenario(length_km=100), noise=False)
    >>> print(f"{1e3 * abs(B).max() ** 2:.1f} mW")  # dispersion has spread it
    0.5 mW
    """
    require_type(scenario, "scenario", Scenario)
    if scenario.add_drops:
        raise ValueError("add-drops need a scheme; use Link.channel, or set add_drops=0")
    seconds = field_checks.seconds(t)
    field, batch = grids.signals(A, "A", seconds, "t", scenario.polarisations)
    rng = validation.generator(seed, NOISE_STREAM)
    validation.tolerance(tol)
    if at_km is not None:
        require_room(np.size(at_km), RESULT_COPIES * field.nbytes, "the number of places in at_km")
    stops = _stops(at_km, scenario.length_km)

    # Go over to normalised units.
    precision = "single" if tol >= SINGLE_PRECISION_TOL else "double"
    fibre = _channel(scenario, Numerics(precision=precision), stops)
    unit = fibre.units.time_ps * 1e-12
    time = Grid(seconds.start / unit, seconds.step / unit, seconds.size)
    q = from_field(fibre.units, field)
    if check and scenario.fibre.gamma_per_w_km:
        _check_power(field, q)
    if check and noise and fibre.units.noise_density:
        _check_noise_band(q, fibre.noise_band(time), scenario)

    # Choose the steps on the brightest row, and verify them on each batch.
    overflow = field_checks.Overflow() if check else None
    boundaries = fibre.boundaries
    step_check = StepCheck(fibre.split_step, boundaries, tol, overflow)
    brightest = q[..., [norm2(q).max(-1).argmax()], :]
    probe = fibre.field(brightest, time)
    aliasing = tol if check else 1
    factor, steps = _sampling_and_steps(fibre.split_step, probe, boundaries, tol, aliasing)
    along = np.empty((*q.shape[:-2], len(stops), *q.shape[-2:]), complex)
    for i in batches(q):
        rows, dense = _oversampled(q[i], time, factor)
        steps, _ = step_check.verify(fibre.field(rows, dense), steps)
        watch = partial(_keep, along[i], np.array(stops), fibre)
        q[i] = fibre.propagate(rows, dense, 0, steps, rng if noise else None, watch)[..., ::factor]
        if overflow and factor > 1:
            overflow.see(q[i])
    if overflow:
        wider = "Pad A with zeros and extend t, or pass check=False if A is meant to be periodic"
        finer = "Use a finer step in t, and check that A is in √W"
        overflow.report("in the fibre, A", wider, finer)

    if at_km is None:
        return polarisation_axis.from_rows(to_field(fibre.units, q), batch)
    rows = along.reshape(*q.shape[:-2], -1, time.size)
    return polarisation_axis.from_rows(rows, (*np.shape(at_km), *batch))


def _oversampled(q: Complex, t: Grid, factor: int) -> tuple[Complex, Grid]:
    """Rows of q and their times, `factor` times as dense. The first sample stays where it is."""
    if factor == 1:
        return q, t
    dense = Grid(t.start, t.step / factor, t.size * factor)
    return Series(q).resample(dense.size, shift=(1 - 1 / factor) / 2), dense


class _Aliased(Exception):
    """A field has reached the Nyquist frequency."""


def _sampling_and_steps(
    split_step: SplitStep, field: Field, boundaries: Real, tol: float, aliasing: float
) -> tuple[int, tuple[int, ...]]:
    """By how much to oversample a field, and its steps in each segment for the error `tol`.

    The Kerr effect widens a spectrum, perhaps only on the way. What passes the Nyquist frequency
    folds back, and spoils the result by more than its own size.

    aliasing: the share of the norm that may come near that frequency; 1 for any.
    """
    q = field.samples()
    allowed = max(aliasing, sampling.NEGLIGIBLE, 3 * sampling.nyquist_level(q))

    def watch(here: Field) -> None:
        if allowed < 1 and sampling.nyquist_level(here.samples()) > allowed:
            raise _Aliased

    for factor in OVERSAMPLINGS:
        start = fastest_field(*_oversampled(q, field.t, factor), field.precision == "single")
        with suppress(_Aliased):
            return factor, split_step.choose_steps(start, boundaries, tol, watch)
    raise TooStrong(
        f"the fibre widens this spectrum beyond {factor} times its sampling rate; use a finer step "
        "in t, and check the signal's units"
    )


def _stops(at_km: ArrayLike | None, length_km: float) -> list[float]:
    """A user's `at_km`, checked, as shares of the length."""
    if at_km is None:
        return []
    places = validation.numbers(at_km, "at_km", 0, length_km * (1 + 1e-13))
    return np.round(np.divide(places, length_km), 12).tolist()


def _channel(scenario: Scenario, numerics: Numerics, stops: list[float]) -> FibreChannel:
    """A scenario's fibre, as far as the last of the `stops` if there are any.

    Dispersion and gamma set the units. If one is 0, Table I's does that instead, and its effect is
    switched off.
    """
    dispersion = scenario.dispersion_ps_nm_km
    gamma = scenario.fibre.gamma_per_w_km
    scaled = replace(
        scenario,
        dispersion_ps_nm_km=dispersion or Scenario().dispersion_ps_nm_km,
        fibre=replace(scenario.fibre, gamma_per_w_km=gamma or Fibre().gamma_per_w_km),
    )
    fibre = FibreChannel(scaled, numerics, focus_of(scenario), stops)
    fibre.split_step = replace(fibre.split_step, dispersion=bool(dispersion), kerr=bool(gamma))
    fibre.end_at(max(stops, default=1.0))
    return fibre


def _keep(along: Complex, stops: Real, fibre: FibreChannel, field: Field, z: float) -> None:
    """Write the field at z, in √W, into `along`, ([2,] stops, rows, N), for each stop there."""
    here = stops == z
    if here.any():
        q = field.samples()[..., :: field.t.size // along.shape[-1]]
        A = to_field(fibre.units, q * fibre.split_step.amplitude(z))
        along[..., here, :, :] = A[..., None, :, :]


def _check_power(field: Complex, q: Complex) -> None:
    """Refuse a field so strong that it cannot be in √W. q is the same field, normalised."""
    kerr = 2 * norm2(q).max()
    if kerr > MAX_PEAK_PHASE:
        raise ValueError(
            f"A peaks at {norm2(field).max():.3g} W, which this fibre would turn by {kerr:.3g} "
            "rad. It must be in √W: divide √mW by √1000, and convert a normalised q with "
            "Units.to_physical. If the power is meant, pass check=False."
        )


def _check_noise_band(q: Complex, band: Real, scenario: Scenario) -> None:
    """Warn if over 5 % of the energy of q lies outside the harmonics that get noise."""
    spectrum = norm2(fft.fft(q)).sum(0)
    outside = 1 - spectrum[band > 0].sum() / spectrum.sum() if q.any() else 0
    if outside > 0.05 or band.sum() < 0.5:
        warn(
            f"{outside:.0%} of A's energy lies outside the {scenario.bandwidth_ghz:g} GHz in which "
            "noise is added. Raise the scenario's bandwidth_ghz, and keep its users odd in number."
        )


@validation.explains_memory("send fewer rows at a time")
def propagate(
    q: ArrayLike,
    t: ArrayLike,
    z: float = 1.0,
    s: int = +1,
    *,
    polarisations: int = 1,
    steps: int | None = None,
    tol: float = 1e-8,
    noise_density: float = 0.0,
    noise_bandwidth: float | None = None,
    seed: int | np.random.Generator | None = None,
    check: bool = True,
) -> Complex:
    """Solve j q_z = q_tt - 2 s |q|² q + n (Eq. 1) over the distance `z`, in normalised units.

    q: samples, shape (..., N), on the uniform grid `t`, whose window is taken as periodic.
    z: negative for back-propagation.
    polarisations: 2 for the Manakov equation: q is (..., 2, N), |q|² is the sum over both, and each
        gains the noise of one.
    steps: that many equal second-order steps. By default steps are chosen and extrapolated
        until the relative error is under `tol` (with noise: under 1e-4, for the signal alone).
    noise_density: noise power per unit bandwidth and unit z, over `noise_bandwidth` (default: the
        sampling rate). Each sample gains the variance density x bandwidth x |z|.
    check: unless `steps` is given, sample more finely on the way if the fibre widens the spectrum.
        Warn if the noise-free result outgrows the window or the sampling.

    >>> t = np.linspace(-24, 24, 512)
    >>> soliton = 1 / np.cosh(t)
    >>> np.allclose(abs(nl.propagate(soliton, t, z=1, s=-1)), soliton, atol=1e-6)
    True
    """
    time = grids.uniform(t, "t")
    signal, batch = grids.signals(q, "q", time, "t", polarisations)
    validation.regime(s)
    validation.tolerance(tol)
    if not isinstance(z, RealNumber) or not abs(z) < 1e300:
        raise ValueError(f"z must be a finite real distance, not {z!r}")
    if not 0 <= noise_density < 1e300:
        raise ValueError(f"noise_density must be finite and not negative, not {noise_density!r}")
    bandwidth = 1 / time.step if noise_bandwidth is None else noise_bandwidth
    if not 1 / time.length <= bandwidth <= (1 + 1e-9) / time.step:
        raise ValueError(
            f"noise_bandwidth must be from 1 / window to the sampling rate, {1 / time.length:.3g} "
            f"to {1 / time.step:.6g}, not {bandwidth!r}"
        )

    # Cut the fibre into segments, each with its number of steps.
    split_step = SplitStep(s)
    field = fastest_field(signal, time, single=False)
    if steps is None:
        boundaries = np.linspace(0, z, 33)
        step_tol = 1e-4 if noise_density else max(tol, 1e-3)  # extrapolation does the rest
        aliasing = tol if check else 1
        factor, counts = _sampling_and_steps(split_step, field, boundaries, step_tol, aliasing)
        field = fastest_field(*_oversampled(signal, time, factor), single=False)
    else:
        factor = 1
        count = whole_number(steps, "steps", 1)
        segments = count if noise_density else 1  # noise is added between segments
        boundaries = np.linspace(0, z, segments + 1)
        counts = (count // segments,) * segments

    def solve(n: int) -> Complex:
        finer = [n * count for count in counts]
        return split_step.propagate(field.copy(), boundaries, finer).samples()[..., ::factor]

    # Noise cannot be extrapolated, so a noisy signal takes its steps once.
    if noise_density:
        noise = Noise(np.random.default_rng(seed), band_shares(field.t, bandwidth))
        shares = iter(noise_density * noise_shares(boundaries))

        def add_noise(here: Field, z: float) -> None:
            noise.add(here, next(shares))

        noisy = field.copy()
        add_noise(noisy, 0.0)
        result = split_step.propagate(noisy, boundaries, counts, add_noise).samples()[..., ::factor]
    elif steps is None:
        refinements = (1, *richardson.BULIRSCH)
        result, error = richardson.extrapolate(solve, refinements, polarisation_axis.row_error, tol)
        if check:
            richardson.report(error, tol, "Use a finer step in t, or raise tol.")
    else:
        result = solve(1)
    # A signal that already fills its window is meant to be periodic.
    if check and sampling.edge_level(signal) < 100 * sampling.NEGLIGIBLE:
        sampling.check(solve(1) if noise_density else result, "the propagated signal")
    return polarisation_axis.from_rows(result, batch)
