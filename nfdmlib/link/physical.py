"""Any signal through a scenario's fibre, in physical units."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib import validation
from nfdmlib.arrays import Complex, warn
from nfdmlib.link import field_checks
from nfdmlib.link.blocks import NOISE_STREAM, batches
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.fibre_channel import FibreChannel
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import from_field, to_field
from nfdmlib.transform import grids, polarisation_axis
from nfdmlib.transform.grids import Grid
from nfdmlib.transform.polarisation_axis import norm2
from nfdmlib.validation import Seed, require_type

MAX_PEAK_PHASE = 1000  # rad over the link at the launch's peak; an ordinary burst in √mW exceeds it
SINGLE_PRECISION_TOL = 1e-3  # the least tolerance that single precision keeps


def propagate_fibre(
    A: ArrayLike,
    t: ArrayLike,
    scenario: Scenario,
    seed: Seed = None,
    *,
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
        the carrier or, if `users` is even, half a slot off it, as the users are.
    seed: fixes the noise.
    noise: False for none.
    tol: about the relative error of the steps. From 1e-3 up, and for N = 2^a 3^b with b <= 3, the
        fibre runs in single precision, which is twice as fast.
    check: test the units, and warn of a field that outgrows the window, the sampling or the noise.
    """
    require_type(scenario, "scenario", Scenario)
    if scenario.add_drops:
        raise ValueError("add-drops need a scheme; use Link.channel, or set add_drops=0")
    seconds = field_checks.seconds(t)
    field, batch = grids.signals(A, "A", seconds, "t", scenario.polarisations)
    rng = validation.generator(seed, NOISE_STREAM)
    validation.tolerance(tol)
    fibre = FibreChannel(
        scenario, Numerics(precision="single" if tol >= SINGLE_PRECISION_TOL else "double")
    )
    unit = fibre.units.time_ps * 1e-12
    time = Grid(seconds.start / unit, seconds.step / unit, seconds.size)
    q = from_field(fibre.units, field)
    if check:
        _check_power(field, q)
    if check and noise:
        _check_noise_band(q, fibre.noise_band(time), scenario)

    overflow, boundaries = field_checks.Overflow() if check else None, fibre.boundaries
    brightest = q[..., [norm2(q).max(-1).argmax()], :]
    steps = fibre.split_step.choose_steps(fibre.field(brightest, time), boundaries, tol)
    for i in batches(q):
        steps = fibre.verify_steps(fibre.field(q[i], time), boundaries, steps, tol, overflow)
        q[i] = fibre.propagate(q[i], time, 0, steps, rng if noise else None)
    if overflow:
        wider = "Pad A with zeros and extend t, or pass check=False if A is meant to be periodic"
        overflow.report(
            "in the fibre, A", wider, "Use a finer step in t, and check that A is in √W"
        )
    return polarisation_axis.shaped(to_field(fibre.units, q), batch)


def _check_power(field: Complex, q: Complex) -> None:
    if (kerr := 2 * norm2(q).max()) > MAX_PEAK_PHASE:
        raise ValueError(
            f"A peaks at {norm2(field).max():.3g} W, which this fibre would turn by {kerr:.3g} "
            "rad. It must be in √W: divide √mW by √1000, and convert a normalised q with "
            "Units.to_physical. If the power is meant, pass check=False."
        )


def _check_noise_band(q: Complex, band: np.ndarray, scenario: Scenario) -> None:
    spectrum = norm2(fft.fft(q)).sum(0)
    outside = 1 - spectrum[band % spectrum.size].sum() / spectrum.sum() if q.any() else 0
    if outside > 0.05 or not band.size:
        warn(
            f"{outside:.0%} of A's energy lies outside the {scenario.bandwidth_ghz:g} GHz in which "
            "noise is added. Raise the scenario's bandwidth_ghz, and keep its users odd in number."
        )
