"""The transforms beside FNFT's, on 1.2 sech t over [-32, 32), defocusing, lambda in [-8, 8]."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import nfdmlib as nl
from benchmarks.fnft import Fnft
from benchmarks.timing import Row, Setting, compared, fastest
from nfdmlib.base.arrays import Complex, Real, relative_error
from nfdmlib.book.experiments.accuracy import mesh, sech, sech_spectrum

AMPLITUDE = 1.2
TOLERANCES = 10.0 ** -np.arange(2, 13)
SIZES = (256, 384, 512, 768, 1024, 1536, 2048, 4096)


def qhat(lam: Real) -> Complex:
    inside = np.abs(lam) <= 8
    a, b = sech_spectrum(lam * inside, AMPLITUDE, +1)
    return b / a * inside


def signal(size: int) -> tuple[Complex, Real]:
    return sech(mesh(64, size), AMPLITUDE) + 0j, mesh(64, size)


def _our_forward(size: int, lam: Real) -> list[Setting]:
    q, t = signal(size)
    return [
        (f"N = {size}, tol {tol:.0e}", lambda tol=tol: nl.nft(q, t, lam, tol=tol).qhat)
        for tol in TOLERANCES
    ]


def _forward(fnft: Fnft | None) -> Iterator[Row]:
    lam = np.linspace(-8, 8, 16384)
    error = partial(relative_error, reference=qhat(lam))
    theirs = None
    if fnft:
        call = partial(fnft.forward, *signal(16384), lam, +1)
        schemes = ("MODAL", "2SPLIT2A", "2SPLIT2B", "2SPLIT4B")
        theirs = fastest([[(x, partial(call, x))] for x in schemes], error, 5e-6)
    ours = fastest([_our_forward(16384, lam)], error, theirs.error if theirs else 4e-6)
    yield compared("Forward, N = M = 16384, second-order error", theirs, ours)

    q, t = signal(16384)
    ours = fastest([[("al", lambda: nl.nft(q, t, lam, method="al").qhat)]], error, 5e-6)
    yield compared('The same with `method="al"`', theirs, ours)

    wide = np.linspace(-400, 400, 16384)  # nearly all that the samples hold
    error = partial(relative_error, reference=qhat(wide))
    if fnft:
        call = partial(fnft.forward, q, t, wide, +1)
        theirs = fastest([[(x, partial(call, x))] for x in schemes], error, 1e-5)
    ours = fastest([[("al", lambda: nl.nft(q, t, wide, method="al").qhat)]], error, 1e-5)
    yield compared("The same with lambda in [-400, 400]", theirs, ours)

    lam = np.linspace(-8, 8, 4096)
    error = partial(relative_error, reference=qhat(lam))
    if fnft:
        series = [
            [
                (
                    f"N = {n}, {x}{', Richardson' * extra}",
                    partial(fnft.forward, *signal(n), lam, 1, x, extra),
                )
                for n in SIZES
            ]
            for x in ("2SPLIT4B", "4SPLIT4A", "4SPLIT4B")
            for extra in (False, True)
        ]
        theirs = fastest(series, error, 1e-9)
    ours = fastest([_our_forward(512, lam)], error, 1e-9)
    yield compared("Forward to 1e-9, M = 4096", theirs, ours)


def _inverse(fnft: Fnft | None) -> Iterator[Row]:
    for size in (16384, 65536, 4096):
        q, t = signal(size)
        lam = fnft.inverse_grid(t, size) if fnft else np.pi / 64 * mesh(size, size)
        error = partial(relative_error, reference=q)
        spectrum = qhat(lam)
        theirs = None
        if fnft:
            call = partial(fnft.inverse, spectrum, lam, t, +1)
            theirs = fastest([[(x, partial(call, x))] for x in ("MODAL", "2SPLIT2A")], error, 1e-2)
        if size == 4096:
            lam = np.linspace(-8, 8, size)
            ours = fastest([[("defaults", partial(nl.inft, qhat(lam), lam, t))]], error, 1)
            yield "Inverse error, N = M = 4096", str(theirs or "absent"), str(ours), ""
        else:
            refinements = [
                (f"tol {x:.0e}", partial(nl.inft, spectrum, lam, t, tol=x)) for x in TOLERANCES
            ]
            ours = fastest([refinements], error, theirs.error if theirs else 1e-5)
            yield compared(f"Inverse, N = M = {size}, second-order error", theirs, ours)


def _algorithm1(fnft: Fnft | None) -> Row:
    """Both peel the same Ablowitz-Ladik layers, from twice as many lambdas as samples."""
    q, t = signal(16384)
    size = 2 * t.size
    lam = fnft.inverse_grid(t, size) if fnft else np.pi / 128 * mesh(size, size)
    error = partial(relative_error, reference=q)
    ours = fastest([[("al", partial(nl.inft, qhat(lam), lam, t, method="al"))]], error, 1e-5)
    theirs = None
    if fnft:
        call = partial(fnft.inverse, qhat(lam), lam, t, +1)
        theirs = fastest([[(x, partial(call, x))] for x in ("MODAL", "2SPLIT2A")], error, 1e-5)
    return compared('Algorithm 1, `method="al"`, N = 16384, M = 2 N', theirs, ours)


def rows() -> Iterator[Row]:
    fnft = Fnft.installed()
    yield from _forward(fnft)
    yield from _inverse(fnft)
    yield _algorithm1(fnft)
