"""The fibre as a filter, for older copies of notebook 00."""

import numpy as np
import pandas as pd

import nfdmlib as nl


def channel(amplitude: float, z: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A Gaussian pulse before and after defocusing fibre, in time and in both spectra."""
    t = np.linspace(-40, 40, 1024, endpoint=False)
    lam = np.linspace(-3, 3, 241)
    q = amplitude * np.exp(-(t**2))
    pair = np.array([q, nl.propagate(q, t, z)])
    qhat = nl.nft(pair, t, lam).qhat
    linear: np.ndarray = pair.conj() @ np.exp(-2j * np.outer(t, lam)) * (t[1] - t[0])
    signal = pd.DataFrame({"t": t, "sent": abs(pair[0]), "received": abs(pair[1])})
    spectra = {"lam": lam, "linear_sent": abs(linear[0]), "linear_received": abs(linear[1])}
    spectra |= {"nonlinear_sent": abs(qhat[0]), "nonlinear_received": abs(qhat[1])}
    spectra |= {
        "phase": np.angle(qhat[1] / qhat[0]),
        "filter_phase": np.angle(np.exp(-4j * lam**2 * z)),
    }
    return signal, pd.DataFrame(spectra)
