"""Error rates, signal quality and information rates of received symbols, with their errors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from nfdmlib.base import validation
from nfdmlib.base.arrays import DB_PER_E, Complex, Real, abs2, decibels, stderr_of_mean
from nfdmlib.base.choices import MAX_EQUALISER_REACH
from nfdmlib.base.formatting import with_error
from nfdmlib.rates import air, constellations, recognition
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import RECEIVERS, Decoder
from nfdmlib.rates.reception import Reception

CONFIDENCE = 0.95  # of the limit given when no error is seen
FIGURES = ("ber", "ser", "q_db", "evm", "evm_fitted", "snr_db", "gmi_bits", "air_bits")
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
    evm_fitted: the error vector magnitude as papers report it: the RMS of the error over that of
        `sent`, after each polarisation's complex gain is divided out.
    evm: the same of `received - sent` itself, before any decoder. A common rotation counts in it.
    snr_db: signal over error power, which is `evm_fitted` in dB, with the opposite sign.
    gmi_bits: per symbol, the rate of bit-metric decoding, with a demapper that assumes circular
        Gaussian noise. Named constellations have Gray labels.
    air_bits: per symbol; the lower bound on the mutual information that `air_curve` gives.
    ber_stderr, ser_stderr, q_stderr_db, evm_stderr, evm_fitted_stderr, snr_stderr_db,
        gmi_stderr_bits, air_stderr_bits: one standard error, from the scatter of whole bursts.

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
    evm_fitted = _value("evm_fitted")
    evm_fitted_stderr = _stderr("evm_fitted")
    snr_db = _value("snr_db")
    snr_stderr_db = _stderr("snr_db")
    gmi_bits = _value("gmi_bits")
    gmi_stderr_bits = _stderr("gmi_bits")
    air_bits = _value("air_bits")
    air_stderr_bits = _stderr("air_bits")

    def __init__(
        self,
        sent: Complex,
        received: Complex,
        constellation: Constellation,
        decoder: Decoder | None = None,
    ) -> None:
        radius = recognition.peak_radius(sent, constellation)
        self._users = [_reception(sent / radius, received / radius, constellation, decoder)]
        self._known: dict[str, _Estimate] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_users" not in state:  # a pickle from before there were decoders
            given = state["_sent"], state["_received"], state["_constellation"]
            state = {"_users": [_reception(*given)], "_known": {}}
        vars(self).update(state)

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
            lines.append(f"{figure:10} {text}")
        return "\n".join(lines)

    def _estimate(self, figure: str) -> _Estimate:
        """One of FIGURES, computed by the method of that name when it is first asked for."""
        if figure not in self._known:
            self._known[figure] = getattr(self, f"_{figure}")()
        return self._known[figure]

    def _spread(self, x: Real) -> float | None:
        """The standard error of the mean of a value that each symbol has."""
        return stderr_of_mean(x.reshape(len(x), -1).mean(1)) if len(x) > 1 else None

    def _of_all(self, values: Callable[[Reception], np.ndarray]) -> np.ndarray:
        """The `values` of all users' symbols, with a row for each burst."""
        each = map(values, self._users)
        return np.concatenate([x.reshape(len(x), -1) for x in each], 1)

    @property
    def _constellation(self) -> Constellation:
        return self._users[0].constellation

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
        user = self._users[0]
        if len(user.sent) < air.MIN_BURSTS:
            beside = " beside those that train the decoder" * bool(user.training)
            raise ValueError(f"{figure} needs {air.MIN_BURSTS} or more bursts{beside}; {_SPLIT}")
        if not user.is_as_named:
            raise ValueError(
                f"{figure} holds for symbols drawn evenly from 'gaussian', and these are not; name "
                "their constellation, pass its points, or use snr_db"
            )

    def _wrong_symbols(self, figure: str) -> np.ndarray:
        self._require_points(figure)
        return self._of_all(lambda x: x.labels != x.decided)

    def _wrong_bits(self, figure: str) -> np.ndarray:
        self._require_bits(figure)
        return self._of_all(lambda x: np.bitwise_count(x.labels ^ x.decided))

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

    def _error_share(
        self, error: Real, energy: Real, convert: Callable[[float], tuple[Any, Any]]
    ) -> _Estimate:
        """`convert` of the mean `error` over the mean `energy`; it gives value and slope."""
        ratio = float(error.mean() / energy.mean())
        stderr = self._spread((error - ratio * energy) / energy.mean())
        value, slope = convert(max(ratio, 1e-40))
        return _Estimate(float(value), stderr and float(slope * stderr))

    def _evm(self) -> _Estimate:
        error = self._of_all(lambda x: abs2(x.all_received - x.all_sent))
        return self._error_share(error, self._of_all(lambda x: abs2(x.all_sent)), _root)

    def _fitted_error(self, figure: str) -> tuple[Real, Real]:
        """Each symbol's error power behind the decoder and the fitted gain, and its energy."""
        if not all(x.has_snr for x in self._users):
            raise ValueError(
                f"{figure} needs two or more symbols, and some signal received, in each "
                "polarisation"
            )
        return self._of_all(lambda x: x.error_power), self._of_all(lambda x: abs2(x.sent))

    def _evm_fitted(self) -> _Estimate:
        return self._error_share(*self._fitted_error("evm_fitted"), _root)

    def _snr_db(self) -> _Estimate:
        error, energy = self._fitted_error("snr_db")
        return self._error_share(error, energy, lambda x: (-decibels(x), DB_PER_E / x))

    def _gmi_bits(self) -> _Estimate:
        self._require_bits("gmi_bits")
        self._require_rate("gmi_bits")
        return _Estimate(*air.mean(self._of_all(lambda x: x.gmi_bits)))

    def _air_bits(self) -> _Estimate:
        """The users' mean. They share their bursts, so the error comes from each burst's mean."""
        self._require_rate("air_bits")
        rates = [x.rate for x in self._users]
        stderr = max(x["air_stderr_bits"] for x in rates) / len(rates)
        if len(rates) > 1:
            stderr = max(stderr, stderr_of_mean(np.mean([x["by_burst"] for x in rates], 0)))
        return _Estimate(float(np.mean([x["air_bits"] for x in rates])), float(stderr))


def pooled(users: list[Reception]) -> Score:
    """The figures of some users together, whose trials may be the same bursts or windows."""
    together = Score.__new__(Score)
    together._users = users
    together._known = {}
    return together


def _root(x: float) -> tuple[float, float]:
    """The square root, and its slope."""
    return x**0.5, x**-0.5 / 2


def _reception(
    sent: Complex, received: Complex, constellation: Constellation, decoder: Decoder | None = None
) -> Reception:
    """A user's own symbols, at a peak radius of 1, behind a decoder."""
    decoder = decoder or Decoder()
    polarisations = _polarisations_of(sent)
    training = decoder.training_count(len(sent), sent[0].size)
    if training == len(sent):
        raise ValueError(
            "a decoder is fitted to some bursts and scored on the others, so it needs two or more; "
            "cut a long row into several, as with reshape(16, -1)"
        )
    rows = len(sent), -1, sent.shape[-1]
    x = sent.reshape(rows)
    y = received.reshape(rows)
    equalised = decoder.equaliser.apply(x, y, training, polarisations)
    return Reception(
        x, y, equalised, constellation, polarisations, decoder, training, is_users_draw=True
    )


def score(
    sent: ArrayLike,
    received: ArrayLike,
    constellation: str | ArrayLike,
    *,
    equaliser_reach: int = 0,
    phase_tracking: bool = False,
    receiver: str = "memoryless",
) -> Score:
    """BER, SER, Q factor, EVM, SNR, GMI and AIR of received symbols, with standard errors.

    sent, received: one user's symbols, both of shape (bursts, [2,] symbols) or, from a `Stream`,
        (windows, bursts, [2,] symbols). The first axis must be independent; the symbols within one
        of its entries need not be. In 1-D arrays every symbol counts as a burst. `received` may be
        in any units, such as a converter's counts.
    constellation: one of `Transceiver`'s names. Its scale, and the numbers of rings and phases, are
        found from `sent`. Or a 1-D array of points, at any scale. If there are 2^m, the index of
        each is its label of m bits. Where `sent` fits at several scales, it is taken to hold the
        innermost points, as after shaping.
    equaliser_reach, phase_tracking, receiver: the decoder, as in `Transceiver`. It works along the
        last axis, and starts each row afresh. Up to a quarter of the first axis trains it, and is
        not scored. For `ber`, `ser` and `q_db` the tracker follows its own decisions, and the
        correlated receiver plays no part (docs/streams.md).

    >>> rng = np.random.default_rng(0)
    >>> sent = rng.choice([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], 10_000)
    >>> received = sent + 0.1 * (rng.standard_normal(10_000) + 1j * rng.standard_normal(10_000))
    >>> round(nl.score(sent, received, "qpsk").snr_db)
    20
    """
    kind = constellations.named_or_own(constellations.checked(constellation))
    reach = validation.whole_number(equaliser_reach, "equaliser_reach", 0, MAX_EQUALISER_REACH)
    validation.true_or_false(phase_tracking, "phase_tracking")
    validation.choice(receiver, "receiver", RECEIVERS)
    decoder = Decoder.of(reach, phase_tracking, receiver)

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
    if x.ndim == 1 and decoder != Decoder():
        raise ValueError(
            "a decoder works along rows, but in 1-D arrays every symbol stands alone; cut them "
            "into rows, as with reshape(16, -1)"
        )
    if x.ndim == 1:
        x = x[:, None]
        y = y[:, None]
    return Score(x, y, recognition.rings_of(x) if kind.name == "rings" else kind, decoder)
