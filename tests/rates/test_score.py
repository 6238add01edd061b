"""`score` against exact results in Gaussian noise, from formulas and quadrature written here."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

import nfdmlib as nl
from nfdmlib.rates.constellations import Constellation

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def noise(rng, variance, shape):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def qam(side, snr_db, shape=(1500, 4), seed=0):
    """Symbols on odd whole numbers, the same in noise, and its deviation in each quadrature."""
    rng = np.random.default_rng(seed)
    variance = 2 * (side**2 - 1) / 3 / 10 ** (snr_db / 10)
    real, imag = 2 * rng.integers(side, size=(2, *shape)) - side + 1
    return real + 1j * imag, real + 1j * imag + noise(rng, variance, shape), np.sqrt(variance / 2)


def exact(side, sigma):
    """BER, SER, GMI and mutual information of square Gray QAM: two independent PAM channels."""
    levels = np.arange(1 - side, side, 2.0)
    k = np.arange(side)
    bits = side.bit_length() - 1
    label = (k ^ k >> 1)[:, None] >> np.arange(bits) & 1
    moves = np.diff(norm.cdf((np.r_[-np.inf, levels[:-1] + 1, np.inf] - levels[:, None]) / sigma))
    ber = (moves * (label[:, None] != label).mean(-1)).sum() / side
    gmi = information = 0
    for level, own in zip(levels, label, strict=True):
        metric = -((level + sigma * NODES[:, None] - levels) ** 2) / (2 * sigma**2)
        total = logsumexp(metric, 1)
        information += WEIGHTS @ (np.log(side) - NODES**2 / 2 - total)
        for same in (label == own).T:
            gmi += WEIGHTS @ (np.log(2) + logsumexp(metric[:, same], 1) - total)
    ser = 1 - (np.trace(moves) / side) ** 2
    return ber, ser, 2 * gmi / side / np.log(2), 2 * information / side / np.log(2)


@pytest.mark.parametrize(
    ("name", "side", "snr_db"),
    [
        *[("qpsk", 2, 0), ("qpsk", 2, 8), ("16qam", 4, 6), ("16qam", 4, 15)],
        *[("64qam", 8, 12), ("64qam", 8, 21), ("256qam", 16, 17), ("256qam", 16, 27)],
        ("1024qam", 32, 31),
    ],
)
def test_square_qam(name, side, snr_db):
    x, y, sigma = qam(side, snr_db, seed=snr_db)
    ber, ser, gmi, information = exact(side, sigma)
    r = nl.score(0.03 * x, 0.03 * y, name)
    for found, stderr, true in [
        (r.ber, r.ber_stderr, ber),
        (r.ser, r.ser_stderr, ser),
        (r.q_db, r.q_stderr_db, 20 * np.log10(norm.isf(ber))),
        (r.evm, r.evm_stderr, 10 ** (-snr_db / 20)),
        (r.snr_db, r.snr_stderr_db, snr_db),
        (r.gmi_bits, r.gmi_stderr_bits, gmi),
        (r.air_bits, r.air_stderr_bits, information),
    ]:
        assert found == pytest.approx(true, abs=3 * stderr)
        assert stderr < 0.12 * max(abs(true), 1)


def test_8psk_has_gray_labels():
    rng = np.random.default_rng(0)
    snr = 10**1.3
    x = np.exp(0.25j * np.pi * rng.integers(8, size=20_000))
    r = nl.score(x, x + noise(rng, 1 / snr, x.shape), "8psk")
    assert r.ser == pytest.approx(
        2 * norm.sf(np.sqrt(2 * snr) * np.sin(np.pi / 8)), abs=3 * r.ser_stderr
    )
    assert r.bit_errors == r.symbol_errors > 0


@pytest.mark.parametrize("snr_db", [0, 20, 60])
def test_gaussian_symbols_reach_shannons_rate(snr_db):
    rng = np.random.default_rng(1)
    x = noise(rng, 7, (4000, 1))
    r = nl.score(x, x + noise(rng, 7 / 10 ** (snr_db / 10), x.shape), "gaussian")
    assert r.air_bits == pytest.approx(np.log2(1 + 10 ** (snr_db / 10)), abs=3 * r.air_stderr_bits)


def test_standard_errors_match_the_scatter_of_runs_whose_bursts_fade():
    """Symbols of one burst share their noise level, so counting them apart would understate it."""
    tables = []
    for seed in range(60):
        x, y, _ = qam(4, 9, (60, 32), seed)
        fading = np.random.default_rng(seed + 99).choice([0.4, 1.4], (60, 1))
        r = nl.score(x, x + fading * (y - x), "16qam")
        pairs = r.ber, r.ber_stderr, r.q_db, r.q_stderr_db, r.evm, r.evm_stderr
        tables.append([*pairs, r.snr_db, r.snr_stderr_db, r.gmi_bits, r.gmi_stderr_bits])
    values, errors = np.array(tables).reshape(60, -1, 2).T
    np.testing.assert_allclose(values.std(1, ddof=1) / errors.mean(1), 1, atol=0.3)


def test_a_gain_counts_in_no_figure():
    x, y, _ = qam(4, 12, (200, 4))
    plain, turned = (nl.score(x, gain * y, "16qam") for gain in (1, 0.5j))
    for name in ("ber", "evm", "snr_db", "gmi_bits"):
        assert getattr(turned, name) == pytest.approx(getattr(plain, name))


def test_no_errors_give_a_limit():
    x, _, _ = qam(2, 0, (100, 5))
    r = nl.score(x, x, "qpsk")
    assert r.bit_errors == 0
    assert (1 - r.ber) ** 1000 == pytest.approx(0.05)
    assert "ber        < 0.00299: an upper limit" in repr(r)
    assert "a lower limit" in r.table().note["q_db"]
    assert (r.gmi_bits, r.air_bits) == pytest.approx((2, 2), abs=1e-3)
    assert np.isfinite(r.table().to_numpy()[:, :2].astype(float)).all()


def test_the_scale_is_found_without_the_corners_and_so_are_rings():
    x = np.tile([1 + 3j, -1 - 1j, 3 - 1j, 1 - 3j], 10)
    assert nl.score(x, x + 1.5 * np.eye(40)[3], "16qam").symbol_errors == 1
    rings = 0.7 * Constellation("rings", 3, 12).draw(np.random.default_rng(0), (400, 1))
    assert nl.score(rings, rings, "rings").air_bits == pytest.approx(np.log2(36), abs=0.02)


X = qam(4, 20, (300, 2))[0]


@pytest.mark.parametrize(
    ("sent", "name", "figure", "message"),
    [
        *[
            (X, "gaussian", x, "no meaning for Gaussian")
            for x in ("ber", "ser", "q_db", "gmi_bits")
        ],
        (abs(X.real), "rings", "ber", "no bit labels"),
        (X, "gaussian", "air_bits", "drawn evenly"),
        (qam(8, 20, (64, 256))[0], "gaussian", "air_bits", "drawn evenly"),
        (np.random.default_rng(0).normal(size=(64, 64)), "gaussian", "air_bits", "drawn evenly"),
        (np.resize([0, 1, 2], (300, 2)), [0, 1, 2], "ber", "3 points, which have no bit labels"),
        (X[:4], "16qam", "air_bits", "8 or more bursts"),
    ],
)
def test_what_has_no_meaning_says_so(sent, name, figure, message):
    r = nl.score(sent, sent + 0.01, name)
    with pytest.raises(ValueError, match=message):
        getattr(r, figure)
    assert message in repr(r)
    assert "nan" not in repr(r)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nl.score(X[:, None], X, "16qam"), "link.centre"),
        (lambda: nl.score(X, np.nan * X, "16qam"), "received holds NaN"),
        (lambda: nl.score(X, X, "qpsk"), "does not hold qpsk"),
        (lambda: nl.score(X + 0.1, X, "rings"), "does not hold rings"),
        (lambda: nl.score(X, X, "QAM"), "must be one of"),
        (lambda: nl.score(X, X, [1, 1j, 1]), "coincide"),
        (lambda: nl.score(X, X, [[1, 1j], [-1, -1j]]), "1-D array"),
        (lambda: nl.score(X, X, [1, -1]), "does not hold the constellation's"),
        (lambda: nl.score(*[np.stack([X, 0 * X], 1)] * 2, "gaussian"), "in one polarisation"),
        (lambda: nl.score(0 * X, X, "16qam"), "all zeros"),
        (lambda: nl.score([1], [1], [1, -1]).evm_stderr, "two or more symbols"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
