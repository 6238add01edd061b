"""Fig. 3's round trips, for older copies of notebook 01."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.accuracy import mesh


def round_trips(amplitudes: Sequence[float], length: float, size: int) -> pd.DataFrame:
    """Fig. 3: Gaussians through the forward and inverse NFT, with T = L = length, N = M = size."""
    t = mesh(length, size)
    lam = mesh(length, size)
    tables = []
    for amplitude in amplitudes:
        q = amplitude * np.exp(-(t**2))
        columns = {"amplitude": amplitude, "t": t, "q": q}
        for method in ("bo", "al"):
            qhat = nl.nft(q, t, lam, method=method, check=False).qhat
            back = nl.inft(qhat, lam, t, method=method, check=False)
            columns |= {method: np.abs(back), f"{method}_miss": np.abs(back - q)}
        tables.append(pd.DataFrame(columns)[np.abs(t) <= 8])
    return pd.concat(tables, ignore_index=True)
