"""A multiplexing scheme of the user's own."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.errors import TooStrong
from nfdmlib.base.pickles import FormerClass
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.transceivers import SCHEMES, Multiplexing, by_name
from nfdmlib.maths import grids, polarisation_axis
from nfdmlib.maths.grids import Grid


class Scheme:
    """Subclass this for a scheme of your own, and pass it, or an instance, in place of "nfdm".

    A scheme goes between the users' spectrum U(lambda) of Eq. 43 and the waveform q(t), in
    normalised units. The link does the rest: symbols, pulses, fibre, drop filter, equaliser and
    matched filter. Override either method or both; `super()` gives those of `base`. Add-drop
    multiplexers call them too.

    base: "nfdm" or "wdm": whose methods are inherited.
    back_propagates: True to equalise by back-propagation before `analyse`, False to divide by the
        filter of Eq. 9 after it. By default as `base` does.
    name: for tables and legends; by default the class's.

    The link works on a copy, and gives it `s` (+1 defocusing, -1 focusing), `scenario` and
    `numerics`. Results must depend only on the arguments and the attributes, never on earlier
    calls or unseeded random numbers.

    With two polarisations, U and q have the shape (bursts, 2, ...), and `super()` transforms the
    two jointly. Given plain rows, it transforms each by itself.

    >>> class Clipped(nl.Scheme):
    ...     def synthesise(self, U, lam, t):
    ...         q = super().synthesise(U, lam, t)
    ...         return q / np.maximum(abs(q) / 0.5, 1)  # no sample exceeds 0.5
    >>> nl.Link(nl.Scenario(), Clipped, peak_radius=0.1)
    <Link: Clipped, 15 users over 2000 km, peak_radius=0.1>
    """

    __module__ = "nfdmlib"
    base: str = "nfdm"
    back_propagates: bool | None = None
    name: str = ""
    s: int
    scenario: Scenario
    numerics: Numerics

    def synthesise(self, U: Complex, lam: Real, t: Real) -> Complex:
        """The waveforms q, shape (bursts, N), at the times t, from U, (bursts, M), at lam.

        Both grids are uniform. For weak signals `U = √2 s ∫ q* exp(-2j lam t) dt` should hold,
        roughly, since the link places its window and its noise by that.
        """
        base = by_name(self.base, self.scenario, self.numerics)
        return _on_rows(base.synthesise, U, grids.uniform(lam, "lam"), grids.uniform(t, "t"))

    def analyse(self, q: Complex, t: Real, lam: Real) -> Complex:
        """U, shape (bursts, M), at lam, which spans the users wanted, from q, (bursts, N), at t."""
        base = by_name(self.base, self.scenario, self.numerics)
        return _on_rows(base.analyse, q, grids.uniform(t, "t"), grids.uniform(lam, "lam"))


def _on_rows(transform: Callable[..., Complex], x: Complex, given: Grid, wanted: Grid) -> Complex:
    """Apply a built-in transform to an array in the user's shape, (bursts, [2,] N)."""
    polarisations = 2 if np.ndim(x) > 2 else 1
    rows, batch = grids.signals(x, "a scheme's array", given, "its grid", polarisations)
    return polarisation_axis.from_rows(transform(rows, given, wanted), batch)


SchemeLike = str | Scheme | type[Scheme]
Own = FormerClass  # which the pickles of release e283c8d name


def checked(scheme: Any) -> str | Scheme:
    """A user's `scheme` argument: the name of a built-in one, or an instance of their own."""
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        try:
            scheme = scheme()
        except TypeError as error:
            raise ValueError(f"{error}; pass an instance, {scheme.__name__}(...)") from None
    if isinstance(scheme, Scheme):
        validation.choice(scheme.base, "a scheme's base", ("nfdm", "wdm"))
    elif not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ValueError(
            f"scheme must be one of {', '.join(map(repr, SCHEMES))}, or a subclass of "
            f"nfdmlib.Scheme, not {scheme!r}"
        )
    return scheme


def name_of(scheme: Scheme) -> str:
    """What tables and messages call a user's scheme."""
    return str(scheme.name or type(scheme).__name__)


class UserScheme(Multiplexing):
    """A user's Scheme as the link calls it, with what it returns checked."""

    def __init__(self, scheme: Scheme, scenario: Scenario, numerics: Numerics) -> None:
        base = by_name(scheme.base, scenario, numerics)
        super().__init__(base.s, base.mapping, base.tol)
        self.name = name_of(scheme)
        self.scheme = copy.copy(scheme)
        vars(self.scheme).update(s=self.s, scenario=scenario, numerics=numerics)
        chosen = scheme.back_propagates
        self.back_propagates = base.back_propagates if chosen is None else bool(chosen)

    def synthesise(self, U: Complex, lam: Grid, t: Grid) -> Complex:
        return self._call("synthesise", U, lam, t)

    def analyse(self, q: Complex, t: Grid, lam: Grid) -> Complex:
        return self._call("analyse", q, t, lam)

    def failure(self, q: Complex) -> ValueError:
        if not q.any():
            return ValueError(f"{self.name}'s waveform is zero; check its `synthesise`")
        return TooStrong(
            "the scheme's waveform keeps changing as lam gets finer. Check that `synthesise` "
            "scales with lam's step and draws no random numbers, or lower peak_radius."
        )

    def _call(self, method: str, rows: Complex, given: Grid, wanted: Grid) -> Complex:
        """Call one of the user's methods on a copy of the rows, and check what it returns."""
        function: Callable[..., Any] = getattr(self.scheme, method)
        copied = polarisation_axis.from_rows(rows, rows.shape[-2:-1]).copy()  # it may work in place
        result = function(copied, given.points, wanted.points)
        subject = f"{self.name}.{method}"
        shape = (*copied.shape[:-1], wanted.size)
        if np.shape(result) != shape:
            returned = "None" if result is None else f"shape {np.shape(result)}"
            raise ValueError(
                f"{subject} returned {returned}; return shape {shape}: a row per burst, at the "
                "points of its last argument"
            )
        checked = validation.finite(result, f"the result of {subject}").copy()
        return polarisation_axis.to_rows(checked, polarisation_axis.count(rows))[0]
