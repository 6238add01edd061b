"""Compile the kernels ahead of their first use: `python -m nfdmlib.book.workflow.warm_up`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from nfdmlib.link.blocks import Link
from nfdmlib.link.propagation import propagate
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo.curves import simulate
from nfdmlib.rates.score import score
from nfdmlib.transform.discrete.solitons import discrete_spectrum
from nfdmlib.transform.forward.continuous_spectrum import nft
from nfdmlib.transform.inverse.from_spectra import inft
from nfdmlib.transform.periodic.main_and_auxiliary import periodic_spectrum

T = np.linspace(-24, 24, 384)
LAM = np.linspace(-8, 8, 512)


def _transforms() -> None:
    nft(2 / np.cosh(T), T, LAM[::8], tol=1e-2)  # short, and so by other kernels
    nft(20 / np.cosh(T), T, LAM)  # strong
    nft(0.3 * np.exp(0.5j * T**2 - (T / 12) ** 4), T, 3 * LAM, tol=1e-2)  # in single precision
    for method in ("adaptive", "bo"):
        b = nft(2 / np.cosh(T), T, LAM, method=method).b
        inft(b, LAM, T, given="b", method=method, check=False)
    inft([], [], T, -1, discrete=discrete_spectrum(2.2 / np.cosh(T), T))


def _two_polarisations() -> None:
    q = np.array([[1], [2j]]) / np.cosh(T)
    inft(nft(q, T, LAM, polarisations=2).b, LAM, T, given="b", polarisations=2, check=False)
    discrete_spectrum(q, T, polarisations=2)
    periodic_spectrum(np.ones(T.size), T, lam_max=1.2)


def _fibre() -> None:
    for rows in (1, 4):
        propagate(np.ones((rows, 1)) / np.cosh(T), T, 0.1, steps=1, noise_density=1e-6, seed=0)
    link = Link(Scenario(), "wdm", 0.1)
    for bursts in (1, 8):
        link.channel(link.transmit(link.draw(bursts, seed=0)), seed=0)


def main() -> None:
    """Make one small call of each kind, on two cores."""
    with ProcessPoolExecutor(1) as other:
        rest = other.submit(_two_polarisations)
        _transforms()
        _fibre()
        rest.result()
    simulate(Scenario(), "nfdm", 0.1, trials=1, workers=1)
    score(np.sign(T), np.sign(T), [-1, 1], phase_tracking=True).table()


if __name__ == "__main__":
    main()
