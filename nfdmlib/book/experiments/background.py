"""Notebook 00: the NFT over the complex plane, and the fibre as a filter."""

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error


def surface(amplitude: float) -> pd.DataFrame:
    """|b / a| of a focusing rectangle of width 1. It ends, so b exists off the real axis too."""
    t = (np.arange(8) - 3.5) / 8
    lam = (np.linspace(-8, 8, 81) + 1j * np.linspace(0, 6, 61)[:, None]).ravel()
    # Most of the pulse lies before t = 0, which keeps b from growing with Im(lambda).
    qhat = nl.nft(np.full(8, amplitude), t - 0.4, lam, s=-1, method="bo", check=False).qhat
    return pd.DataFrame({"lam_real": lam.real, "lam_imag": lam.imag, "modulus": np.abs(qhat)})


def filter_errors(amplitude: float, z: float) -> pd.DataFrame:
    """How well each form of Eq. 9 predicts the spectrum after the fibre, in each regime."""
    t = np.linspace(-80, 80, 2048, endpoint=False)
    lam = np.linspace(-3, 3, 241)
    q = amplitude * np.exp(-(t**2))
    rows = []
    for s in (+1, -1):
        before, after = nl.nft([q, nl.propagate(q, t, z, s, tol=1e-6)], t, lam, s).qhat
        filters = {
            "corrected": np.exp(-4j * lam**2 * z),
            "as printed": np.exp(4j * s * lam**2 * z),
        }
        for name, H in filters.items():
            error = relative_error(H * before, after)
            rows.append({"s": s, "filter": name, "error": error, "holds": error < 1e-5})
    return pd.DataFrame(rows)
