"""Which symbols are independent: the folds of cross-validation, and the clusters of an error bar.

Trials are independent, unless a generator loops its pattern. A symbol and all its repeats then
share one fold, so that no model is scored on what it has learnt by heart.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import chdtri

from nfdmlib.base.arrays import Complex, Integers, Real

FOLDS = 8  # arbitrary
LONG_ROW = 256  # symbols, from which a row counts as an unbroken capture; arbitrary
SIGNIFICANCE = 0.01  # how often chance makes larger clusters seem to scatter more


class Partition(NamedTuple):
    """Labels for symbols of the shape (rows, polarisations, symbols); each array has that shape.

    unit: the independent unit that a symbol belongs to: its trial, or its time in a capture.
    is_new: False for a symbol that repeats an earlier one of a looped pattern.
    clusters: ways to group the symbols that may share their errors, the finest first.
    trials: how many the rows make up.
    """

    unit: Integers
    is_new: np.ndarray
    clusters: list[Integers]
    trials: int

    @property
    def independent(self) -> int:
        """How many trials there are or, in a capture, how many times."""
        return int(self.clusters[0].max()) + 1

    def stderr(self, values: Real) -> float | None:
        """The standard error of the mean of a value that each symbol has; None for one trial.

        It is the cluster-robust one. Larger clusters count if they scatter significantly more.
        """
        deviations = (values - values.mean()).ravel()
        variances: list[float] = []
        for labels in self.clusters:
            freedom = int(np.count_nonzero(np.bincount(labels.ravel()))) - 1
            if not freedom:
                continue
            sums = np.bincount(labels.ravel(), deviations)
            variance = float(sums @ sums) * (1 + 1 / freedom) / values.size**2
            if not variances or variance > variances[0] * chdtri(freedom, SIGNIFICANCE) / freedom:
                variances.append(variance)
        return float(np.sqrt(max(variances))) if variances else None


def of_trials(shape: tuple[int, ...], trials: int) -> Partition:
    """The partition of freshly drawn symbols, whose rows make up so many independent trials."""
    trial = np.indices(shape)[0] * trials // shape[0]
    return Partition(trial, np.ones(shape, bool), [trial], trials)


def of_users_symbols(sent: Complex, trials: int) -> Partition:
    """The same of symbols that may be looped, or be a few unbroken captures."""
    in_time = sent.swapaxes(0, 1)
    times = in_time[0].size
    per_trial = times // trials
    index, first = (
        x.reshape(in_time.shape).swapaxes(0, 1)
        for x in (np.arange(sent.size), _first_occurrences(in_time.ravel()))
    )
    # A symbol's noise belongs to when it was sent, and its distortion to when it was first sent.
    is_capture = trials == 1 or (trials < FOLDS and sent.shape[-1] >= LONG_ROW)
    sent_at = index % times // (1 if is_capture else per_trial)
    spans_trials = (
        not is_capture and (first % times).max() >= min(FOLDS - 1, trials - 1) * per_trial
    )
    unit = first % times // (per_trial if spans_trials else 1)
    unit = (np.bincount(unit.ravel()) > 0).cumsum()[unit] - 1  # without gaps, to fill every fold
    clusters = [sent_at, _blocks(sent_at), index % times // per_trial, unit, _blocks(unit)]
    return Partition(unit, first == index, clusters, trials)


def _blocks(labels: Integers) -> Integers:
    """Labels for runs of about √n of n consecutive labels, as in the method of batch means."""
    count = labels.max() + 1
    return labels * max(int(np.sqrt(count)), FOLDS) // count


def _first_occurrences(symbols: Complex) -> Integers:
    """For each of a sequence of symbols, the index of the one that it repeats, or else its own.

    A repeat is a run of symbols that stands twice, and is too long for chance to explain that.
    """
    _, labels, counts = np.unique(symbols, return_inverse=True, return_counts=True)
    index = np.arange(symbols.size)
    match = float(counts @ counts) / symbols.size**2  # the chance that two symbols are equal
    run = int(np.log(1e6 * symbols.size**2) / max(-np.log(match), 1e-9)) + 1
    if run >= symbols.size:
        return index

    # Number each run by a polynomial hash, and find how long ago each number first stood.
    hashes = np.zeros(symbols.size - run + 1, np.uint64)
    codes = np.random.default_rng(0).integers(2**63, size=counts.size, dtype=np.uint64)[labels]
    for k in range(run):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C13) + codes[k : k + hashes.size]
    _, earliest, which = np.unique(hashes, return_index=True, return_inverse=True)
    lag = np.pad(index[: hashes.size] - earliest[which], (0, run - 1))

    # A symbol repeats if any run that holds it does. What it repeats may be a repeat too.
    first = index - ndimage.maximum_filter1d(lag, run, mode="constant", origin=(run - 1) // 2)
    while (first[first] != first).any():
        first = first[first]
    return first
