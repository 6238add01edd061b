"""Error rates, signal quality and information rates of received symbols, with their errors."""

from collections.abc import Iterable
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from nfdmlib.base import validation
from nfdmlib.base.arrays import DB_PER_E, Complex, Real, decibels
from nfdmlib.base.choices import MAX_EQUALISER_REACH
from nfdmlib.base.formatting import with_error
from nfdmlib.rates import air, constellations, partition, recognition
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import RECEIVERS, Decoder, RunningTracker
from nfdmlib.rates.reception import Reception
from nfdmlib.rates.regression import Rows

CONFIDENCE = 0.95  # of the limit given when no error is seen
FIGURES = ("ber", "ser", "q_db", "evm", "evm_fitted", "snr_db", "gmi_bits", "air_bits")
_SPLIT = "send more bursts, or pass one unbroken capture as a 1-D array"


class _Estimate(NamedTuple):
    """One figure of merit, with its standard error."""

    value: float
    stderr: float | None  # None for a single symbol
    limit: str = ""  # "<" or ">" if the value is a limit


def _value(figure: str) -> Any:
    """A property that gives the value of one of FIGURES."""
    return property(lambda self: self._estimate(figure).value)


def _stderr(figure: str) -> Any:
    """A property that gives the standard error of one of FIGURES."""

    def get(self: "Score") -> float:
        stderr = self._estimate(figure).stderr
        if stderr is None:
            raise ValueError("a standard error needs two or more symbols; send more")
        return stderr

    return property(get)


class Score:
    """What `score` returns. Print it to see everything; each figure is computed when first read.

    ber, ser: bit and symbol error rates of nearest-point decisions, after each polarisation's
        complex gain is divided out. With no errors they are 95 % upper limits, for independent
        errors.
    bit_errors, symbol_errors: the counts behind them; 0 marks a limit.
    q_db: 20 log10 Q, where the Gaussian tail beyond Q is `ber`. A lower limit if that is a limit.
    evm: the error vector magnitude as papers and instruments report it: the RMS of the error over
        that of `sent`, after each polarisation's complex gain is divided out, before any decoder.
    evm_fitted: the same behind the decoder.
    snr_db: signal over error power, which is `evm_fitted` in dB, with the opposite sign.
    gmi_bits: per symbol, the rate of bit-metric decoding, with a demapper that assumes circular
        Gaussian noise. Named constellations have Gray labels.
    air_bits: per symbol; the lower bound on the mutual information that `air_curve` gives.
    ber_stderr, ser_stderr, q_stderr_db, evm_stderr, evm_fitted_stderr, snr_stderr_db,
        gmi_stderr_bits, air_stderr_bits: one standard error, from the scatter of whole bursts, of
        stretches of a capture, or of the symbols of a looped pattern.

    Reading a figure that has no meaning, such as the BER of Gaussian symbols, raises a ValueError
    that says why. Rings have no bit labels; the two rates need 8 or more bursts.

    Both rates allow for probabilistic shaping, which they find from how often each point was sent.
    They take the symbols of a burst for independent draws. No figure depends on the gain.

    >>> sent = np.tile([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], 25)
    >>> result = nl.score(sent, sent, "qpsk")
    >>> print(result.bit_errors, f"errors, so the BER is under {result.ber:.3f}")
    0 errors, so the BER is under 0.015
    """

    __module__ = "nfdmlib"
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
        self._known: dict[str, _Estimate] = {}
        layouts = zip(_layouts(sent / radius), _layouts(received / radius), strict=True)
        usual, *others = (_reception(x, y, constellation, decoder) for x, y in layouts)
        self._users = [usual]
        # Two columns may be two polarisations, or short bursts. Take the clearly better reading.
        for other in (x for x in others if x.errors(True) and usual.errors(True)):
            rival = pooled([other])
            if rival.snr_db - rival.snr_stderr_db > pooled([usual]).snr_db:
                self._users = [other]

    def __getstate__(self) -> dict[str, Any]:
        user = self._users[0]
        shape = user.parts.trials, -1, *user.sent.shape[1:]
        symbols = {"_sent": user.sent.reshape(shape), "_received": user.received.reshape(shape)}
        settings = {
            "_constellation": astuple(user.constellation),
            "_decoder": astuple(user.decoder),
        }
        return symbols | settings

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_users" in state:  # release 0.4.0 pickled its `Reception`
            old = vars(state["_users"][0])
            shape = len(old["all_sent"]), -1, old["polarisations"], old["all_sent"].shape[-1]
            state = {f"_{x}": old[f"all_{x}"].reshape(shape) for x in ("sent", "received")}
            equaliser, tracker, receiver = vars(old["decoder"]).values()
            name = type(receiver).__name__.lower()
            decoder = equaliser.reach, isinstance(tracker, RunningTracker), name
            state |= {"_constellation": old["constellation"], "_decoder": decoder}
        kind = state["_constellation"]
        kind = Constellation(*kind) if isinstance(kind, tuple) else kind
        given = state["_sent"], state["_received"], kind
        self._users = [_reception(*given, Decoder(*state.get("_decoder", ())))]
        self._known = {}

    @property
    def bit_errors(self) -> int:
        return int(self._wrong("bit_errors", in_bits=True)[0].sum())

    @property
    def symbol_errors(self) -> int:
        return int(self._wrong("symbol_errors", in_bits=False)[0].sum())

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

    def _ratio(self, top: Real, bottom: Real) -> tuple[float, float | None]:
        """The sum of one value of each symbol over that of another, and its standard error."""
        ratio = float(top.sum() / bottom.sum())
        return ratio, self._users[0].parts.stderr((top - ratio * bottom) / bottom.mean())

    def _require_points(self, figure: str, with_bits: bool) -> None:
        kind = self._users[0].constellation
        if not kind.points.size:
            raise ValueError(
                f"{figure} has no meaning for Gaussian symbols, which have no points or bits to "
                "decide on; use snr_db or air_bits"
            )
        if with_bits and not kind.bits:
            name = "rings" if kind.name == "rings" else f"{kind.points.size} points"
            raise ValueError(
                f"{figure} has no meaning for {name}, which have no bit labels; use ser or air_bits"
            )

    def _wrong(self, figure: str, in_bits: bool) -> tuple[Real, Real]:
        """For each symbol, how many of the users' bits or symbols are wrong, and how many count."""
        self._require_points(figure, in_bits)
        wrong, counted = np.swapaxes([x.wrong_bits for x in self._users], 0, 1)
        if in_bits:
            bits = self._users[0].constellation.bits
            return np.bitwise_count(wrong).sum(0), counted.sum(0) * bits
        return np.count_nonzero(wrong, 0), counted.sum(0)

    def _error_rate(self, wrong: Real, counted: Real) -> _Estimate:
        """The share of errors; a limit if there are none.

        The limit is the rate p at which n chances all pass with the probability (1 - p)^n = 5 %.
        """
        if wrong.any():
            return _Estimate(*self._ratio(wrong, counted))
        chances = float(counted.sum())
        return _Estimate(float(-np.expm1(np.log(1 - CONFIDENCE) / chances)), 1 / chances, "<")

    def _ser(self) -> _Estimate:
        return self._error_rate(*self._wrong("ser", in_bits=False))

    def _ber(self) -> _Estimate:
        return self._error_rate(*self._wrong("ber", in_bits=True))

    def _q_db(self) -> _Estimate:
        """Q = √2 erfcinv(2 BER), in dB, with the BER's error carried over to first order."""
        self._require_points("q_db", with_bits=True)
        ber, stderr, limit = self._estimate("ber")
        if ber >= 0.5:
            raise ValueError("q_db has no meaning at a BER of one half or more; use ber")
        Q = float(-ndtri(ber))
        slope = 2 * DB_PER_E / (Q * float(np.exp(-(Q**2) / 2) / np.sqrt(2 * np.pi)))
        return _Estimate(float(decibels(Q**2)), stderr and slope * stderr, limit and ">")

    def _evm(self, figure: str = "evm") -> _Estimate:
        each = [x.errors(decoded=figure != "evm") for x in self._users]
        if not all(each):
            raise ValueError(
                f"{figure} needs two or more symbols, and some signal received, in each "
                "polarisation"
            )
        power, stderr = self._ratio(*np.sum(np.array(each), 0))
        evm = max(power, 1e-40) ** 0.5
        return _Estimate(evm, stderr and stderr / (2 * evm))

    def _evm_fitted(self) -> _Estimate:
        return self._evm("evm_fitted")

    def _snr_db(self) -> _Estimate:
        evm, stderr, _ = self._evm("snr_db")
        return _Estimate(float(-decibels(evm**2)), stderr and float(2 * DB_PER_E * stderr / evm))

    def _rate(self, figure: str, each: Iterable[Real]) -> _Estimate:
        """The users' mean rate, from the bits that `each` one's symbols add to it.

        Where all symbols are certain they do not scatter, but a rare error may have gone unseen; so
        the standard error is at least what one such symbol would cost.
        """
        user = self._users[0]
        if user.parts.independent < air.MIN_BURSTS:
            raise ValueError(f"{figure} needs {air.MIN_BURSTS} or more bursts; {_SPLIT}")
        if not np.ptp(user.parts.unit):
            raise ValueError(f"{figure} is 0 for one symbol that is repeated; send random ones")
        if not user.is_as_named:
            raise ValueError(
                f"{figure} holds for symbols drawn evenly from 'gaussian', and these are not; name "
                "their constellation, pass its points, or use snr_db"
            )
        bits = np.array([*each])
        stderr = max(user.parts.stderr(bits.mean(0)) or 0, 2 / bits.size)
        return _Estimate(float(np.maximum(bits.mean((1, 2, 3)), 0).mean()), stderr)

    def _gmi_bits(self) -> _Estimate:
        self._require_points("gmi_bits", with_bits=True)
        return self._rate("gmi_bits", (x.gmi_bits for x in self._users))

    def _air_bits(self) -> _Estimate:
        return self._rate("air_bits", (x.air_bits[0] for x in self._users))


def pooled(users: list[Reception]) -> Score:
    """The figures of some users together, whose trials may be the same bursts or windows."""
    together = Score.__new__(Score)
    together._users = users
    together._known = {}
    return together


def _layouts(symbols: Complex) -> list[Complex]:
    """The ways to read a user's array as (trials, ..., [2,] symbols), the usual one first."""
    if symbols.ndim == 2 and 2 in symbols.shape and max(symbols.shape) >= air.MIN_BURSTS:
        return [symbols[None]] if len(symbols) == 2 else [symbols, symbols.T[None]]
    return [symbols]


def _reception(
    sent: Complex, received: Complex, constellation: Constellation, decoder: Decoder | None
) -> Reception:
    """A user's own symbols (trials, ..., [2,] symbols), at a peak radius of 1, behind a decoder."""
    decoder = decoder or Decoder()
    polarisations = 2 if sent.ndim > 2 and sent.shape[-2] == 2 else 1
    trials = len(sent)
    x, y = (z.reshape(-1, polarisations, sent.shape[-1]) for z in (sent, received))
    if x.shape == (trials, polarisations, 1):  # bursts of one symbol in a row are like a capture
        x = x.T
        y = y.T
        trials = 1
    if not x.any((0, 2)).all():
        raise ValueError("sent is all zeros in one polarisation; pass the symbols that were sent")
    parts = partition.of_users_symbols(x, trials)
    equalised = decoder.equalised(Rows.of(x, y, parts.unit))
    return Reception(x, y, equalised, constellation, decoder, parts, is_users_draw=True)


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
        of its entries need not be. One unbroken capture is (N,), (N, 1) or (1, N), and with two
        polarisations (2, N) or (N, 2). The pattern may be looped. `received` may be in any units,
        such as a converter's counts.
    constellation: one of `Transceiver`'s names. Its scale, and the numbers of rings and phases, are
        found from `sent`. Or a 1-D array of points, at any scale. If there are 2^m, the index of
        each is its label of m bits. Where `sent` fits at several scales, it is taken to hold the
        innermost points, as after shaping.
    equaliser_reach, phase_tracking, receiver: the decoder, as in `Transceiver`. It works along each
        burst or capture, which may start at any phase, and is fitted by cross-validation. For
        `ber`, `ser` and `q_db` the tracker follows its own decisions after up to 32 known symbols,
        which are not counted, and the correlated receiver plays no part (docs/streams.md).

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
    decoder = Decoder(reach, phase_tracking, receiver)

    x = validation.finite(sent, "sent")
    y = validation.finite(received, "received")
    if x.size == y.size and all(z.ndim < 3 and z.squeeze().ndim < 2 for z in (x, y)):
        x = x.reshape(1, x.size)
        y = y.reshape(1, y.size)
    if x.shape != y.shape or not x.size:
        raise ValueError(
            f"sent has shape {x.shape} and received {y.shape}, but both must be (bursts, symbols), "
            "and not empty. Transpose one if need be. Of all users' symbols x, pass the centre "
            "user's: x[:, link.centre]."
        )
    if not x.any():
        raise ValueError("sent is all zeros; pass the symbols that were sent")
    return Score(x, y, recognition.rings_of(x) if kind.name == "rings" else kind, decoder)
