"""What a figure plots, as a few numbers that fonts, sizes and colours do not affect."""

import re
from itertools import combinations

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from nfdmlib.base.formatting import ROUNDING

MIME = "application/vnd.nfdmlib.plotted+json"
FAULT = "Fault in a figure:"
KEPT = 16  # values of a series that are kept as they are; a longer one is projected on so many
TOLERANCE = 0.01  # of a series' RMS, or in decades on a logarithmic axis
BAR_TOLERANCE = 0.1  # error bars from 16 trials differ by 4 % between processors
CLOCKS = {"time (ms)"}  # axes that show how long something took on this machine


def _series(ax):
    """(name, axis, values) of everything in `ax` that stands for data."""
    for line in ax.lines:
        yield from zip([f"line {line.get_label()}"] * 2, "xy", line.get_xydata().T, strict=True)
    for patch in ax.patches:
        bar = isinstance(patch, Rectangle)
        points = (
            np.array([patch.get_center(), patch.get_xy()]) if bar else patch.get_path().vertices
        )
        yield from (
            ("patch", "x", points[:1, 0] if bar else points[:, 0]),
            ("patch", "y", points[:, 1]),
        )
    for item in [*ax.collections, *ax.images]:
        if isinstance(item, LineCollection):  # error bars, which are small beside their values
            bars = [np.abs(x[-1] - x[0]).sum() for x in item.get_segments() if len(x)]
            yield "bars", "", np.array(bars)
        elif item.get_array() is not None:
            yield "colours", "", np.ma.filled(item.get_array(), 0).ravel()
        else:
            points = np.concatenate([item.get_offsets(), *(x.vertices for x in item.get_paths())])
            yield from zip(["marks"] * 2, "xy", points.T, strict=True)


def summary(figure):
    """A list of [name, size, scale, values] for every series on axes that are drawn."""
    found = []
    for i, ax in enumerate(figure.axes):
        if not (ax.axison or ax.name == "3d"):  # a diagram
            continue
        for name, axis, values in _series(ax):
            if axis == "x" and ax.get_xlabel() in CLOCKS:
                continue
            x = np.nan_to_num(np.asarray(values, float))
            scale = np.sqrt(np.mean(x**2)) if x.size else 0.0
            if axis and getattr(ax, f"get_{axis}scale")() == "log":
                x = np.log10(np.maximum(x, 100 * ROUNDING))
                scale = 1.0
            size = x.size
            if size > KEPT:  # random signs keep the RMS of any change
                x = np.random.default_rng(0).choice([-1, 1], (KEPT, size)) @ x / np.sqrt(size)
            label = name.partition(" _")[0]  # matplotlib numbers the lines that have no label
            found.append(
                [f"axes {i} {label} {axis}".strip(), size, _short(scale), [*map(_short, x)]]
            )
    return found


def _lost_points(ax, line):
    """Whether a line has anything outside the frame: a marker, or 1 % of a plain curve's area."""
    points = line.get_xydata()
    points = points[np.isfinite(points).all(1)]
    in_frame = ax.transAxes.inverted().transform(line.get_transform().transform(points))
    is_outside = (abs(in_frame - 0.5) > 0.501).any(1)
    if line.get_marker() not in ("", "None"):
        return is_outside.any()
    return abs(points[is_outside, 1]).sum() > 0.01 * abs(points[:, 1]).sum()


def _overprints(axis):
    """Whether two of an axis's tick labels touch, or so nearly that they read as one."""
    low, high = sorted(axis.get_view_interval())
    ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
    labels = [x.label1 for x in ticks if low <= x.get_loc() <= high and x.label1.get_visible()]
    boxes = [x.get_window_extent().padded(1, 0) for x in labels if x.get_text()]
    return any(one.overlaps(other) for one, other in combinations(boxes, 2))


def faults(figure):
    """What a reader would miss in a figure that has been drawn, unless its title says so."""
    boxes = [x.get_window_extent() for x in figure.legends]
    found = ["its legend is clipped" for x in boxes if x.x0 < 0 or x.x1 > figure.bbox.x1]
    for i, ax in enumerate(figure.axes):
        if ax.axison and ax.name != "3d":
            is_said = re.search("outside the frame", ax.get_title())
            if not is_said and any(_lost_points(ax, x) for x in ax.lines):
                found.append(f"axes {i} has data outside its frame")
            if _overprints(ax.xaxis) or _overprints(ax.yaxis):
                found.append(f"axes {i} has tick labels that overprint")
    return found


def _short(x):
    return float(f"{x:.4g}")


def differences(found, expected):
    """A line for each series that differs between two summaries."""
    if [x[:2] for x in found] != [x[:2] for x in expected]:
        return [f"the series are {[x[:2] for x in found]}, not {[x[:2] for x in expected]}"]
    lines = []
    for (name, size, scale, old), (*_, new) in zip(expected, found, strict=True):
        change = np.abs(np.subtract(new, old))
        change = np.sqrt(np.mean(change**2)) if size > KEPT else change.max(initial=0)
        if not change <= (BAR_TOLERANCE if name.endswith("bars") else TOLERANCE) * scale + 1e-9:
            lines.append(f"{name} moved by {change:.3g}, on a scale of {scale:.3g}")
    return lines


def watch():
    """In a kernel: publish the summary of every figure that is rendered, and its faults."""
    from IPython.display import display

    render = FigureCanvasBase.print_figure

    def print_figure(canvas, *args, **kwargs):
        display({MIME: summary(canvas.figure)}, raw=True)
        rendered = render(canvas, *args, **kwargs)
        canvas.figure.draw_without_rendering()  # at its own resolution again
        for fault in faults(canvas.figure):
            print(FAULT, fault)
        return rendered

    FigureCanvasBase.print_figure = print_figure
