"""Both transforms' time against each of their settings, to show where less work takes longer."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import nfdmlib as nl
from benchmarks.bursts import batch
from benchmarks.timing import Row, in_turns, ratio
from nfdmlib.base.arrays import Complex, Real

FIGURE = Path("build/bench/dependence.png")
SHARE = 0.35
TOLERANCES = (0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9)
CASES = list(product((1, 2), (1, 16)))  # polarisations, and rows in the batch
LABELS = {
    "N": "samples N",
    "M": "points M",
    "span": "span of λ over the band",
    "strength": "RMS of the linear spectrum",
    "tol": "tol",
}


def _bursts(polarisations: int, rows: int, size: int, strength: float) -> tuple[Complex, Real]:
    q, t, _ = batch(rows * polarisations, size, SHARE, strength / np.sqrt(polarisations))
    return q if polarisations == 1 else q.reshape(rows, 2, size), t


def _forward(polarisations, rows, N=2048, M=2048, span=1.0, strength=0.5, tol=1e-3) -> Callable:
    q, t = _bursts(polarisations, rows, N, strength)
    lam = span * np.pi * SHARE * np.linspace(-0.5, 0.5, M)
    return partial(nl.nft, q, t, lam, polarisations=polarisations, tol=tol)


def _inverse(polarisations, rows, N=1024, M=1024, span=1.5, strength=0.4, tol=1e-3) -> Callable:
    """qhat is the tanh of the linear spectrum of a burst of 256 samples, on four times its window.

    M counts the points within 1.5 times the band, so a wider span adds points at the same step.
    """
    weak, times = _bursts(polarisations, rows, 256, 1e-6)
    lam = span * np.pi * SHARE * np.linspace(-0.5, 0.5, round(M * span / 1.5))
    U = 1e6 * strength * nl.nft(weak, times, lam, polarisations=polarisations).b
    size = np.linalg.norm(U, axis=1, keepdims=True) if polarisations == 2 else abs(U)
    t = np.linspace(-512, 512, N, endpoint=False)
    return partial(nl.inft, U * np.tanh(size) / size, lam, t, polarisations=polarisations, tol=tol)


# Each setting's values, from the least work to the most.
SWEEPS = {
    _forward: {
        "N": (128, 200, 256, 400, 512, 700, 1024, 1500, 2048, 3001, 4096),
        "M": (16, 32, 33, 64, 128, 150, 256, 512, 1024, 2048, 4096, 8192, 16384),
        "span": (0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 1, 1.2, 2),
        "strength": (1e-6, 1e-4, 0.01, 0.1, 0.3, 0.5, 1, 1.5, 2, 3),
        "tol": TOLERANCES,
    },
    _inverse: {
        "N": (512, 700, 1024, 1500, 2048, 3001, 4096, 8192),
        "M": (512, 700, 1024, 1500, 2048, 3001, 4096),
        "span": (1.3, 1.5, 2, 2.5),
        "strength": (1e-6, 1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 1),
        "tol": TOLERANCES,
    },
}


def rows() -> Iterator[Row]:
    """For each setting, the most by which less work takes longer; and where."""
    figure = Figure(figsize=(18, 7), layout="constrained")
    for axes, (transform, sweeps) in zip(figure.subplots(2, 5), SWEEPS.items(), strict=True):
        direction = transform.__name__.strip("_")
        for ax, (name, values) in zip(axes, sweeps.items(), strict=True):
            reversals = []
            for polarisations, count in CASES:
                case = f"{polarisations} polarisation(s), {count} row(s)"
                with warnings.catch_warnings():  # the tightest tolerances are beyond these grids
                    warnings.simplefilter("ignore", nl.AccuracyWarning)
                    calls = [transform(polarisations, count, **{name: x}) for x in values]
                    times = in_turns(*calls, budget=0.002, rounds=2)
                ax.loglog(values, 1e3 * np.array(times), "o-", label=case)
                for (less, slow), (more, fast) in combinations(zip(values, times, strict=True), 2):
                    reversals.append((slow / fast, f"{less:g} over {more:g}, {case}"))
            ax.set(xlabel=LABELS[name], ylabel=f"{direction} transform (ms)")
            ax.set_xticks(values[::2], [f"{x:g}" for x in values[::2]], minor=False)
            ax.set_xticks([], minor=True)
            worst, where = max(reversals)
            yield f"{direction}, {name}", ratio(worst), where
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    FIGURE.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(FIGURE)
    yield "All times are drawn in", "", str(FIGURE)
