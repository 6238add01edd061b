"""The conditional entropy and density of Fig. 8, from received copies of one symbol."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma

NEIGHBOUR = 4


def differential_entropy(z: np.ndarray) -> tuple[float, float]:
    """The entropy of complex samples (n,) in bits, and its standard error.

    From nearest-neighbour distances (Kozachenko and Leonenko, 1987), after whitening.
    """
    points = np.stack([z.real, z.imag])
    scale = np.linalg.cholesky(np.cov(points))
    white = np.linalg.solve(scale, points).T
    terms = 2 * np.log(KDTree(white).query(white, NEIGHBOUR + 1)[0][:, -1])
    nats = (
        terms.mean() + digamma(z.size) - digamma(NEIGHBOUR) + np.log(np.pi * np.linalg.det(scale))
    )
    return float(nats / np.log(2)), float(terms.std(ddof=1) / np.sqrt(z.size) / np.log(2))


def density(x: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A histogram of real samples: the bins' centres, the density and its standard error."""
    counts, edges = np.histogram(x, bins)
    scale = x.size * (edges[1] - edges[0])
    return (edges[1:] + edges[:-1]) / 2, counts / scale, np.sqrt(counts) / scale
