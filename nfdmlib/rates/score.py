"""Error rates, signal quality and information rates of received symbols, with their errors."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from nfdmlib.base import validation
from nfdmlib.base.arrays import DB_PER_E, Complex, Real, abs2, decibels, stderr_of_mean
from nfdmlib.base.formatting import with_error
from nfdmlib.rates import air, gain, gmi, recognition
from nfdmlib.rates.constellations import NAMES, Constellation
from nfdmlib.rates.gain import complex_gain

CONFIDENCE = 0.95  # of the limit given when no error is seen
DITHER_SEED = 271_828  # arbitrary, but unlike the seeds that users draw their own noise with
FIGURES = ("ber", "ser", "q_db", "evm", "snr_db", "gmi_bits", "air_bits")
_SPLIT = "send more bursts or, if the symbols are independent, pass sent and received as 1-D arrays"


class _Estimate(NamedTuple):
    """One figure of merit, with its standard error."""

    value: float
    stderr: float | None  # None for a single burst
    limit: str = ""  # "<" or ">" if the value is a limit


def _value(figure: str) -> Any:
    """A property that gives the value of one of FIGURES."""
    return property(lambda self: self._estimate(figure).value)


def _stderr(figure: str) -> Any:
    """A property that gives the standard error of one of FIGURES."""

    def get(self: "Score") -> float:
        stderr = self._estimate(figure).stderr
        if stderr is None:
            raise ValueError(f"a standard error needs two or more bursts; {_SPLIT}")
        return stderr

    return property(get)


def _polarisations_of(symbols: Complex) -> int:
    """2 for the shape (bursts, ..., 2, symbols), and otherwise 1."""
    return 2 if symbols.ndim > 2 and symbols.shape[-2] == 2 else 1


class Score:
    """What `score` returns. Print it to see everything; each figure is computed when first read.

    ber, ser: bit and symbol error rates of nearest-point decisions, after each polarisation's
        complex gain is divided out. With no errors they are 95 % upper limits, for independent
        errors.
    bit_errors, symbol_errors: the counts behind them; 0 marks a limit.
    q_db: 20 log10 Q, where the Gaussian tail beyond Q is `ber`. A lower limit if that is a limit.
    evm: RMS of `received - sent` over the RMS of `sent`, with no gain fitted.
    snr_db: signal over error power, after fitting a complex gain to each polarisation.
    gmi_bits: per symbol, the rate of bit-metric decoding, with a demapper that assumes circular
        Gaussian noise. Named constellations have Gray labels.
    air_bits: per symbol; the lower bound on the mutual information that `air_curve` gives.
    ber_stderr, ser_stderr, q_stderr_db, evm_stderr, snr_stderr_db, gmi_stderr_bits,
        air_stderr_bits: one standard error, from the scatter of whole bursts.

    Reading a figure that has no meaning, such as the BER of Gaussian symbols, raises a ValueError
    that says why. Rings have no bit labels; the two rates need 8 or more bursts.

    Both rates allow for probabilistic shaping, which they find from how often each point was sent.
    They take the symbols of a burst for independent draws. Only `evm` depends on the gain.

    >>> sent = np.tile([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], 25)
    >>> result = nl.score(sent, sent, "qpsk")
    >>> print(result.bit_errors, f"errors, so the BER is under {result.ber:.3f}")
    0 errors, so the BER is under 0.015
    """

    ber = _value("ber")
    ber_stderr = _stderr("ber")
    ser = _value("ser")
    ser_stderr = _stderr("ser")
    q_db = _value("q_db")
    q_stderr_db = _stderr("q_db")
    evm = _value("evm")
    evm_stderr = _stderr("evm")
    snr_db = _value("snr_db")
    snr_stderr_db = _stderr("snr_db")
    gmi_bits = _value("gmi_bits")
    gmi_stderr_bits = _stderr("gmi_bits")
    air_bits = _value("air_bits")
    air_stderr_bits = _stderr("air_bits")

    def __init__(self, sent: Complex, received: Complex, constellation: Constellation) -> None:
        radius = recognition.peak_radius(sent, constellation)
        self._polarisations = _polarisations_of(sent)
        self._sent = sent / radius
        self._received = received / radius
        self._constellation = constellation
        self._known: dict[str, _Estimate] = {}

    @property
    def bit_errors(self) -> int:
        return int(self._wrong_bits("bit_errors").sum())

    @property
    def symbol_errors(self) -> int:
        return int(self._wrong_symbols("symbol_errors").sum())

    def table(self) -> pd.DataFrame:
        """A row per figure: `value`, `stderr`, and a `note` on a limit or on a gap."""
        rows: list[tuple[float | None, float | None, str]] = []
        for figure in FIGURES:
            try:
                value, stderr, limit = self._estimate(figure)
            except ValueError as error:
                rows.append((None, None, str(error)))
            else:
                side = {"": "", "<": "an upper", ">": "a lower"}[limit]
                rows.append((value, stderr, side and f"{side} limit, since no error was seen"))
        return pd.DataFrame(rows, pd.Index(FIGURES), ["value", "stderr", "note"])

    def __repr__(self) -> str:
        lines = []
        for figure, row in self.table().iterrows():
            if pd.isna(row.value):
                text = row.note
            elif row.note:
                text = f"{self._known[figure].limit} {row.value:.3g}: {row.note}"
            else:
                text = with_error(row.value, 0 if pd.isna(row.stderr) else row.stderr)
            lines.append(f"{figure:9} {text}")
        return "\n".join(lines)

    def _estimate(self, figure: str) -> _Estimate:
        """One of FIGURES, computed by the method of that name when it is first asked for."""
        if figure not in self._known:
            self._known[figure] = getattr(self, f"_{figure}")()
        return self._known[figure]

    def _spread(self, x: Real) -> float | None:
        """The standard error of the mean of a value that each symbol has."""
        return stderr_of_mean(x.reshape(len(x), -1).mean(1)) if len(x) > 1 else None

    @cached_property
    def _labels(self) -> np.ndarray:
        """The index of each point that was sent."""
        return recognition.nearest(self._sent, self._constellation.points)

    @cached_property
    def _probabilities(self) -> Real | None:
        """How likely each point was to be sent; None if all were as likely."""
        points = self._constellation.points
        return recognition.probabilities(self._labels, points) if points.size else None

    @cached_property
    def _equalised(self) -> Complex:
        """The received symbols over their polarisation's least-squares gain; 0 if that is 0."""
        x = self._sent
        y = gain.levelled(self._sent, self._received, self._polarisations)
        polarisation = gain.polarisation_of(x.shape, self._polarisations)
        for own in (polarisation == k for k in range(self._polarisations)):
            slope = complex_gain(x[own], y[own])
            y[own] = y[own] / slope if slope else 0
        return y

    @cached_property
    def _for_rates(self) -> Complex:
        """The received symbols, with circular noise if those sent lie along a line.

        The rates' models expect noise in both quadratures. For PAM the one across the line carries
        no information, so adding noise to it loses none. In any case a rate stays a lower bound.
        """
        along = recognition.line_of(self._sent)
        if along is None:
            return self._received
        error = (self._equalised - self._sent) / along
        lacking = max(float(np.mean(error.real**2 - error.imag**2)), 0.0)
        noise = np.random.default_rng(DITHER_SEED).standard_normal(error.shape)
        return self._equalised + 1j * along * np.sqrt(lacking) * noise

    @cached_property
    def _decided(self) -> np.ndarray:
        """The index of the point nearest each equalised symbol."""
        return recognition.nearest(self._equalised, self._constellation.points)

    def _require_points(self, figure: str) -> None:
        if not self._constellation.points.size:
            raise ValueError(
                f"{figure} has no meaning for Gaussian symbols, which have no points or bits to "
                "decide on; use snr_db or air_bits"
            )

    def _require_bits(self, figure: str) -> None:
        self._require_points(figure)
        if not self._constellation.bits:
            size = self._constellation.points.size
            kind = "rings" if self._constellation.name == "rings" else f"{size} points"
            raise ValueError(
                f"{figure} has no meaning for {kind}, which have no bit labels; use ser or air_bits"
            )

    def _require_rate(self, figure: str) -> None:
        if len(self._sent) < air.MIN_BURSTS:
            raise ValueError(f"{figure} needs {air.MIN_BURSTS} or more bursts; {_SPLIT}")
        if self._constellation.name == "gaussian" and not recognition.looks_gaussian(self._sent):
            raise ValueError(
                f"{figure} holds for symbols drawn evenly from 'gaussian', and these are not; name "
                "their constellation, pass its points, or use snr_db"
            )

    def _wrong_symbols(self, figure: str) -> np.ndarray:
        self._require_points(figure)
        return self._labels != self._decided

    def _wrong_bits(self, figure: str) -> np.ndarray:
        self._require_bits(figure)
        return np.bitwise_count(self._labels ^ self._decided)

    def _error_rate(self, wrong: np.ndarray, chances: int) -> _Estimate:
        """The share of errors, where each symbol has so many `chances`; a limit if there are none.

        The limit is the rate p at which n chances all pass with the probability (1 - p)^n = 5 %.
        """
        trials = wrong.size * chances
        if not wrong.any():
            return _Estimate(float(-np.expm1(np.log(1 - CONFIDENCE) / trials)), 1 / trials, "<")
        return _Estimate(int(wrong.sum()) / trials, self._spread(wrong / chances))

    def _ser(self) -> _Estimate:
        return self._error_rate(self._wrong_symbols("ser"), 1)

    def _ber(self) -> _Estimate:
        return self._error_rate(self._wrong_bits("ber"), self._constellation.bits)

    def _q_db(self) -> _Estimate:
        """Q = √2 erfcinv(2 BER), in dB, with the BER's error carried over to first order."""
        self._require_bits("q_db")
        ber, stderr, limit = self._estimate("ber")
        if ber >= 0.5:
            raise ValueError("q_db has no meaning at a BER of one half or more; use ber")
        Q = float(-ndtri(ber))
        slope = 2 * DB_PER_E / (Q * float(np.exp(-(Q**2) / 2) / np.sqrt(2 * np.pi)))
        return _Estimate(float(decibels(Q**2)), stderr and slope * stderr, limit and ">")

    def _error_power(self, error: Real, convert: Callable[[float], tuple[Any, Any]]) -> _Estimate:
        """`convert` of the mean of `error` over the symbols' energy; it gives value and slope."""
        energy = abs2(self._sent)
        ratio = float(error.mean() / energy.mean())
        stderr = self._spread((error - ratio * energy) / energy.mean())
        value, slope = convert(max(ratio, 1e-40))
        return _Estimate(float(value), stderr and float(slope * stderr))

    def _evm(self) -> _Estimate:
        return self._error_power(abs2(self._received - self._sent), lambda x: (x**0.5, x**-0.5 / 2))

    def _snr_db(self) -> _Estimate:
        count = self._sent.size
        gains = self._polarisations
        polarisation = gain.polarisation_of(self._sent.shape, gains)
        heard = all(self._equalised[polarisation == k].any() for k in range(gains))
        if count <= gains or not heard:
            raise ValueError(
                "snr_db needs two or more symbols, and some signal received, in each polarisation"
            )
        # Each fitted gain absorbs the noise of one symbol. Its own error is in the second term.
        error = self._equalised - self._sent
        power = abs2(error) * count / (count - gains)
        ratio = power.mean() / abs2(self._sent).mean()
        power = power - 2 * ratio * (error * self._sent.conj()).real
        return self._error_power(power, lambda x: (-decibels(x), DB_PER_E / x))

    def _gmi_bits(self) -> _Estimate:
        self._require_bits("gmi_bits")
        self._require_rate("gmi_bits")
        bits = gmi.information(
            self._labels,
            self._for_rates,
            self._constellation,
            self._polarisations,
            self._probabilities,
        )
        return _Estimate(*air.mean(bits))

    def _air_bits(self) -> _Estimate:
        self._require_rate("air_bits")
        rate = air.rate(
            self._sent,
            self._for_rates,
            self._constellation,
            radius=1.0,
            polarisations=self._polarisations,
            probabilities=self._probabilities,
        )
        return _Estimate(float(rate["air_bits"]), float(rate["air_stderr_bits"]))


def score(sent: ArrayLike, received: ArrayLike, constellation: str | ArrayLike) -> Score:
    """BER, SER, Q factor, EVM, SNR, GMI and AIR of received symbols, with standard errors.

    sent, received: one user's symbols, both of shape (bursts, symbols) or (bursts, 2, symbols).
        Bursts must be independent; the symbols within one need not be. In 1-D arrays every symbol
        counts as a burst. `received` may be in any units, such as a converter's counts.
    constellation: "rings", "gaussian", "qpsk", "8psk", "16qam", "64qam", "256qam" or "1024qam".
        Its scale, and the numbers of rings and phases, are found from `sent`. Or a 1-D array of
        points, at any scale. If there are 2^m, the index of each is its label of m bits. Where
        `sent` fits at several scales, it is taken to hold the innermost points, as after shaping.

    >>> rng = np.random.default_rng(0)
    >>> sent = rng.choice([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], 10_000)
    >>> received = sent + 0.1 * (rng.standard_normal(10_000) + 1j * rng.standard_normal(10_000))
    >>> round(nl.score(sent, received, "qpsk").snr_db)
    20
    """
    if isinstance(constellation, str):
        validation.choice(constellation, "constellation", NAMES)
        kind = Constellation(constellation)
    else:
        kind = recognition.of_points(constellation)
    x = np.atleast_1d(validation.finite(sent, "sent"))
    y = np.atleast_1d(validation.finite(received, "received"))
    if x.shape != y.shape or not x.size:
        raise ValueError(
            f"sent has shape {x.shape} and received {y.shape}, but both must be (bursts, symbols), "
            "and not empty. Of all users' symbols x, pass the centre user's: x[:, link.centre]."
        )
    both = _polarisations_of(x) == 2
    has_signal = x[..., 0, :].any() and x[..., 1, :].any() if both else x.any()
    if not has_signal:
        where = " in one polarisation" if x.any() else ""
        raise ValueError(f"sent is all zeros{where}; pass the symbols that were sent")
    if not both:
        x = x.reshape(len(x), -1)
        y = y.reshape(len(y), -1)
    return Score(x, y, recognition.rings_of(x) if kind.name == "rings" else kind)
