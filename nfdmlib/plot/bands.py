"""A periodic spectrum in the complex plane: its points, and the bands between them."""

import numpy as np
from matplotlib.axes import Axes

from nfdmlib.plot import house_style
from nfdmlib.transform.periodic.main_and_auxiliary import PeriodicSpectrum


def draw(ax: Axes, spectrum: PeriodicSpectrum, label: str | None) -> None:
    """Add the spectrum to the axes, in the colour and marker that follow those already there."""
    before = sum(line.get_gid() == "main" for line in ax.lines)
    prefix = f"{label}: " if label else ""
    look = house_style.series(before, f"{prefix}main")
    colour = look["color"]
    main = spectrum.main
    auxiliary = spectrum.auxiliary
    # A later spectrum is drawn larger and thinner, so that it does not hide an equal one.
    width = 2.5 / (1 + 1.5 * before)
    ax.plot(main.real, main.imag, ls="", ms=5 + 3 * before, mfc="none", gid="main", **look)
    x = _real_bands(spectrum)
    ax.plot(x, 0 * x, color=colour, lw=width, alpha=0.6, label=f"{prefix}bands", gid="bands")
    _spines(ax, spectrum, colour, width)
    marker = "x+1"[before % 3]
    name = f"{prefix}auxiliary"
    ax.plot(auxiliary.real, auxiliary.imag, ls="", marker=marker, ms=5, color=colour, label=name)
    if np.abs(np.append(main, auxiliary).imag).max(initial=0) < 0.01 * spectrum.lam_max:
        ax.update_datalim([(0, -0.1 * spectrum.lam_max), (0, 0.1 * spectrum.lam_max)])


def _real_bands(spectrum: PeriodicSpectrum) -> np.ndarray:
    """The two ends of each band on the real axis, and then NaN, which breaks the line."""
    on_axis = spectrum.main.real[spectrum.main.imag == 0]
    ends = np.unique([-spectrum.lam_max, *on_axis, spectrum.lam_max])
    is_band = np.abs(spectrum.discriminant((ends[1:] + ends[:-1]) / 2)) <= 1
    return np.column_stack([ends[:-1], ends[1:], np.nan * ends[1:]])[is_band].ravel()


def _spines(ax: Axes, spectrum: PeriodicSpectrum, colour: str, width: float) -> None:
    """The bands off the axis: the curves on which the discriminant is real and within ±1."""
    top = spectrum.main.imag.max(initial=0)
    if top == 0:
        return
    columns = 2 * int(np.clip(4 * spectrum.main.size, 200, 600))  # even: none at Re lam = 0
    x = np.linspace(-1, 1, columns) * spectrum.lam_max
    y = np.linspace(1e-3, 1, 100) * top
    delta = spectrum.discriminant(x + 1j * y[:, None])
    imag = np.ma.masked_where(np.abs(delta.real) > 1, delta.imag)
    if imag.count():
        for heights in (y, -y):
            lines = ax.contour(x, heights, imag, [0], colors=colour, linewidths=width, alpha=0.6)
            lines.sticky_edges.x.clear()  # or the axes would end at the outermost points
            lines.sticky_edges.y.clear()
    ax.autoscale(tight=False)
