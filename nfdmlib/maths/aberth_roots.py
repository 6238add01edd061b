"""All zeros of an analytic function in a rectangle at once, close and multiple ones included.

The argument principle counts them. As many points then move together by the Ehrlich-Aberth method
(Aberth, Math. Comp. 27, 1973), which is Newton's with the other points divided out of f:

    z_i <- z_i - 1 / (f'/f - Σ_{k != i} 1 / (z_i - z_k) - outside).

That method is meant for polynomials. Our functions have further zeros without end, and "outside"
divides those out too. It is Cauchy's integral of f'/f round the rectangle, which the count has
sampled already. A round costs O(K²) for K zeros. It triples the digits of a simple zero, and gains
half a digit on a double one.
"""

import numpy as np
from numpy.typing import NDArray

from nfdmlib.base.arrays import Complex
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import contour_roots
from nfdmlib.maths.contour_roots import LogFunction

# These three are arbitrary. A point that they cut short is reported by its error.
NEAR = 0.01  # of the scale on which f varies: a point with shorter steps has found its zero
MOST_ROUNDS = 500
PATIENCE = 12  # rounds without a shorter step, after which only rounding moves a point


@compiled
def _poles(z: Complex, poles: Complex, weights: Complex) -> Complex:
    """The sum of weights / (z - poles) at each z, without a pole that lies at z itself."""
    x = z.real.copy()
    y = z.imag.copy()
    real = np.zeros(z.size)
    imag = np.zeros(z.size)
    for k in range(poles.size):
        pole = poles[k]
        weight = weights[k]
        for i in range(z.size):
            dx = x[i] - pole.real
            dy = y[i] - pole.imag
            inverse = 1 / (dx * dx + dy * dy + 1e-300)
            real[i] += (weight.real * dx + weight.imag * dy) * inverse
            imag[i] += (weight.imag * dx - weight.real * dy) * inverse
    return real + 1j * imag


class Zeros:
    """A point for each zero of f in the rectangle from -corner to corner: `points`.

    scale: the shortest distance over which f varies away from its zeros. No zero may lie within
        half of it from the top or the bottom.

    Raises ZeroOnContour if they cannot be counted.
    """

    def __init__(self, f: LogFunction, corner: complex, scale: float) -> None:
        self.corner = corner
        self.scale = scale
        self.rng = np.random.default_rng(0)
        # Count the zeros: the phase of f turns once for each, on the way round the rectangle.
        z, change = contour_roots.trace(f, -corner, corner, scale)
        count = round(change.imag.sum() / (2 * np.pi))
        if count < 0:
            raise contour_roots.ZeroOnContour
        # Each step divides out the other points, and the zeros outside as poles along the walls.
        self.walls = (z[1:] + z[:-1]) / 2
        self.weights = np.concatenate([np.ones(count), -change / (2j * np.pi)])
        # The phase turns fastest along the top and the bottom where the zeros are densest.
        across = np.flatnonzero(np.diff(z.real))
        across = across[np.argsort(self.walls[across].real)]
        turned = np.cumsum(np.abs(change[across].imag))
        shares = (np.arange(count) + 0.5) / max(count, 1)
        self.starts = np.interp(shares * turned[-1], turned, self.walls[across].real)
        # Points that start on the real axis, or as mirror images, might stay so for ever.
        self.points = self.starts + 1j * scale * self.rng.uniform(-0.5, 0.5, count)

    def _inside(self, z: Complex, again: NDArray[np.bool_]) -> Complex:
        """The points, kept away from the walls, next to which the sampled integral is wrong.

        Those marked `again`, and those that have left by a side, start anew at a random place.
        """
        width = self.corner.real
        height = self.corner.imag - self.scale / 2
        again = again | (np.abs(z.real) > width + NEAR * self.scale)
        z = z.real + 1j * np.clip(z.imag, -height, height)
        count = again.sum()
        if count:
            x, y = self.rng.uniform(-1, 1, (2, count))
            z[again] = self.rng.choice(self.starts, count) + x * self.scale / 2 + 1j * y * height
        return z

    def move(self, f: LogFunction, within: float, which: NDArray[np.intp]) -> None:
        """Move the points with these indices, each until its step is under `within` or stalls."""
        shortest = np.full(self.points.size, np.inf)
        waited = np.zeros(self.points.size, int)
        for done in range(1, MOST_ROUNDS):
            if not which.size:
                return
            # The Ehrlich-Aberth step.
            z = self.points[which]
            rate = f(z)[1]
            others = _poles(z, np.concatenate([self.points, self.walls]), self.weights)
            step = np.nan_to_num(1 / (rate - others))  # NaN where f is exactly 0
            # A neighbour can shorten the step far from any zero, but not Newton's own.
            size = np.fmax(np.abs(step), 1 / np.abs(rate))
            # A crowd moves slowly, so now and then half of those that are still far off scatter.
            far = (size > 10 * NEAR * self.scale) & (self.rng.random(z.size) < 0.5)
            self.points[which] = self._inside(z - step, far & (done % PATIENCE == 0))
            # Go on only with the points that have neither arrived nor stalled.
            stalled = (size >= shortest[which]) & (size < NEAR * self.scale)
            waited[which] = np.where(stalled, waited[which] + 1, 0)
            shortest[which] = np.minimum(shortest[which], size)
            which = which[(size > within) & (waited[which] < PATIENCE)]
