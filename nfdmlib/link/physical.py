"""Any signal through a scenario's fibre, in physical units."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib.arrays import Complex, warn
from nfdmlib.link import guards
from nfdmlib.link.blocks import NOISE, groups
from nfdmlib.link.guards import Seed
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.route import Route
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.settings import require_type
from nfdmlib.link.units import from_field, to_field
from nfdmlib.transform import checks, jones
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.jones import norm2

MAX_KERR = 1000  # rad over the link at the launch's peak; an ordinary burst in √mW exceeds it
SINGLE = 1e-3  # the least tolerance that single precision keeps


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
    seconds = guards.seconds(t)
    field, batch = checks.signals(A, "A", seconds, "t", scenario.polarisations)
    rng = guards.generator(seed, NOISE)
    checks.tolerance(tol)
    route = Route(scenario, Numerics(precision="single" if tol >= SINGLE else "double"))
    unit = route.units.time_ps * 1e-12
    time = Grid(seconds.start / unit, seconds.step / unit, seconds.size)
    q = from_field(route.units, field)
    if check:
        _check_power(field, q)
    if check and noise:
        _check_noise_band(q, route.noise_band(time), scenario)

    overflow, marks = guards.Overflow() if check else None, route.marks
    brightest = q[..., [norm2(q).max(-1).argmax()], :]
    steps = route.medium.choose_steps(route.field(brightest, time), marks, tol)
    for i in groups(q):
        steps = route.vet(route.field(q[i], time), marks, steps, tol, overflow)
        q[i] = route.cross(q[i], time, 0, steps, rng if noise else None)
    if overflow:
        wider = "Pad A with zeros and extend t, or pass check=False if A is meant to be periodic"
        overflow.report(
            "in the fibre, A", wider, "Use a finer step in t, and check that A is in √W"
        )
    return jones.shaped(to_field(route.units, q), batch)


def _check_power(field: Complex, q: Complex) -> None:
    if (kerr := 2 * norm2(q).max()) > MAX_KERR:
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
