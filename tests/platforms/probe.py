"""Run the README's snippets and a few more kernels, and save the numbers: probe.py README OUT.npz.

Each name starts with the precision in which it is computed, by which `compare.py` judges it.
"""

import platform
import re
import sys
from pathlib import Path

import numpy as np

import nfdmlib as nl


def from_the_readme(page):
    names = {}
    for code in re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        exec(code, names)
    score = nl.score(names["x"][:, names["link"].centre], names["y"], "16qam")
    numerics = nl.Numerics(transform_tol=1e-5)
    strict = nl.Link(names["scenario"], "nfdm", names["link"].peak_radius, numerics=numerics)
    return {
        "single: launched field": names["A"],  # a link's loose tolerance allows that
        "double: launched field": strict.transmit(names["x"][:8]),
        "single: received symbols": names["y"],
        "single: SNR, GMI and AIR": [score.snr_db, score.gmi_bits, score.air_bits],
        "double: nft": names["spectrum"].b,
        "double: inft": names["q"],
        "double: eigenvalues": names["modes"].eigenvalues,
    }


def from_the_other_kernels():
    t = np.linspace(-24, 24, 384)
    lam = np.linspace(-8, 8, 512)
    both = np.array([[0.6], [0.8j]]) / np.cosh(t)
    b = nl.nft(both, t, lam, polarisations=2).b
    periodic = nl.periodic_spectrum(0.1 + 0.1j / np.cosh(t) ** 2, t, -1, lam_max=0.5)
    chirps = np.exp(np.outer([0.5j, -0.4j, 0.3j], t**2) - (t / 12) ** 4) / 4
    return {
        "single: loose nft": nl.nft(chirps[0], t, 3 * lam, tol=1e-2).b,
        "single: loose nft of a batch": nl.nft(chirps, t, 3 * lam, tol=1e-2).b,
        "double: short nft": nl.nft(1 / np.cosh(t), t, lam[::8], tol=1e-4).b,
        "double: periodic spectra": np.r_[periodic.main, periodic.auxiliary],
        "double: propagate": nl.propagate(1.5 / np.cosh(t), t, 0.2, s=-1, steps=64),
        "double: Manakov nft": b,
        "double: Manakov inft": nl.inft(b, lam, t, given="b", polarisations=2, check=False),
    }


if __name__ == "__main__":
    print(f"Python {platform.python_version()} on {sys.platform}, {platform.machine()}")
    numbers = from_the_readme(Path(sys.argv[1]).read_text(encoding="utf-8"))
    np.savez(sys.argv[2], **numbers, **from_the_other_kernels())
