"""Rates of shaped symbols, of a user's own points, and at any gain of the receiver."""

import numpy as np
import pytest
from scipy.special import logsumexp
from test_score import NODES, WEIGHTS, exact, noise, qam

import nfdmlib as nl
from nfdmlib.rates import air, recognition
from nfdmlib.rates.constellations import Constellation


def maxwell_boltzmann(side, nu):
    levels = np.arange(1 - side, side, 2.0)
    return levels, np.exp(-nu * levels**2) / np.exp(-nu * levels**2).sum()


def shaped_qam(levels, p, sigma, shape, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.choice(levels, (*shape, 2), p=p) @ [1, 1j]
    return x, x + noise(rng, 2 * sigma**2, shape)


def entropy(p):
    return -p @ np.log2(p)


def exact_shaped(levels, p, sigma):
    """GMI and mutual information of two independent Gray PAM channels, by quadrature."""
    k = np.arange(levels.size)
    label = (k ^ k >> 1)[:, None] >> np.arange(levels.size.bit_length() - 1) & 1
    gmi = information = entropy(p) * np.log(2)
    for i, own in enumerate(label):
        joint = np.log(p) - (levels[i] + sigma * NODES[:, None] - levels) ** 2 / (2 * sigma**2)
        total = logsumexp(joint, 1)
        information += p[i] * WEIGHTS @ (joint[:, i] - total)
        for same in (label == own).T:
            gmi += p[i] * WEIGHTS @ (logsumexp(joint[:, same], 1) - total)
    return 2 * gmi / np.log(2), 2 * information / np.log(2)


def test_clean_shaped_symbols_carry_their_entropy():
    levels, p = maxwell_boltzmann(8, 0.05)
    r = nl.score(*shaped_qam(levels, p, 0.2, (64, 256)), "64qam")
    assert 2 * entropy(p) == pytest.approx(5.27, abs=0.005)
    assert (r.gmi_bits, r.air_bits) == pytest.approx((5.27, 5.27), abs=0.03)


@pytest.mark.parametrize(
    ("side", "p", "sigma", "shape"),
    [
        (8, maxwell_boltzmann(8, 0.05)[1], 1.0, (8, 512)),
        (8, maxwell_boltzmann(8, 0.01)[1], 0.3, (16, 128)),  # so mild that it costs 0.04 bit
        (16, maxwell_boltzmann(16, 0.15)[1], 0.5, (16, 256)),  # most points are never sent
        (4, np.array([0.5, 0.3, 0.15, 0.05]), 0.6, (2048, 1)),  # not even on a ring
    ],
)
def test_shaped_qam_in_noise(side, p, sigma, shape):
    levels = np.arange(1 - side, side, 2.0)
    r = nl.score(*shaped_qam(levels, p, sigma, shape), f"{side**2}qam")
    gmi, information = exact_shaped(levels, p, sigma)
    assert r.gmi_bits == pytest.approx(gmi, abs=3.5 * r.gmi_stderr_bits)
    assert r.air_bits == pytest.approx(information, abs=3.5 * r.air_stderr_bits)


def test_the_inner_points_are_not_taken_for_the_outer():
    levels = np.array([-5, -3, -1, 1, 3, 5.0])  # times 3, they are levels of 256-QAM too
    x, y = shaped_qam(levels, np.full(6, 1 / 6), 0.15, (16, 64))
    assert nl.score(x, y, "256qam").symbol_errors == 0


@pytest.mark.parametrize("scale", [0.1, 1, 3, 1e-9])
@pytest.mark.parametrize("nu", [0.2, 2])  # the outer points go unused, or all but two do
def test_shaped_points_at_any_scale(scale, nu):
    points, p = maxwell_boltzmann(16, nu)
    rng = np.random.default_rng(0)
    x = rng.choice(points, 4096, p=p)
    y = x + 0.5 * rng.normal(size=4096)
    counted = np.mean(abs(y - x) > 1)
    assert nl.score(scale * x, scale * y, points).ser == pytest.approx(counted, abs=0.003)


def test_outer_rings_at_their_own_scale_are_not_taken_for_inner_ones():
    points = np.outer([1, 2, 4], 1j ** np.arange(4)).ravel()
    x = np.resize(points[4:], 64)
    y = np.where(np.arange(64) == 0, 1.2, x)  # nearer to 1 than to the 2 that was sent
    assert nl.score(x, y, points).symbol_errors == 1


@pytest.mark.parametrize(
    "points",
    [np.exp(1j * np.pi * np.arange(2)), [1j, -1j], [0.6 + 0.8j, -0.6 - 0.8j], [1 + 1j, -1 + 1j]],
)
def test_bpsk_along_any_line_with_its_noise_along_that_line(points):
    rng = np.random.default_rng(0)
    x = rng.choice(points, 4096)
    r = nl.score(x, x + (points[0] - points[1]) / 2 * rng.normal(size=4096), points)
    information = exact_shaped(np.array([-1.0, 1]), np.full(2, 0.5), 1)[1] / 2
    assert information == pytest.approx(0.486, abs=0.001)
    assert (r.air_bits, r.gmi_bits) == pytest.approx((0.486, 0.486), abs=3 * r.air_stderr_bits)


@pytest.mark.parametrize("points", ["rings", [1 + 0.1j, 1 - 0.1j, -1 + 0.1j, -1 - 0.1j]])
def test_other_symbols_along_a_line_carry_no_less(points):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1] if points == "rings" else points, 4096)
    assert nl.score(x, x + rng.normal(size=4096), points).air_bits > 0.45


@pytest.mark.parametrize("scale", [1, 0.1])
def test_points_that_all_but_coincide(scale):
    rng = np.random.default_rng(0)
    points = np.array([1, 1 + 3e-6, -1, -1 - 3e-6]) * (1 + 1j)
    x = scale * rng.choice(points, 4000)
    r = nl.score(x, x + noise(rng, 0.005 * scale**2, x.shape), points)
    assert r.gmi_bits == pytest.approx(1, abs=0.002)
    assert r.ser == pytest.approx(0.5, abs=0.04)  # the noise decides within each pair


def test_shaped_rings():
    rng = np.random.default_rng(0)
    p = np.array([0.7, 0.2, 0.1])
    x = rng.choice([1, 2, 3], (64, 32), p=p) * 1j ** rng.integers(4, size=(64, 32))
    r = nl.score(x, x + noise(rng, 1e-3, x.shape), "rings")
    assert r.air_bits == pytest.approx(2 + entropy(p), abs=3 * r.air_stderr_bits)


@pytest.mark.parametrize("name", ["qpsk", "16qam", "1024qam", "rings"])
@pytest.mark.parametrize("count", [8, 64, 4096])
def test_even_draws_are_not_taken_for_shaped(name, count):
    points = Constellation(name).points
    rng = np.random.default_rng(count)
    for _ in range(100):
        assert recognition.probabilities(rng.integers(points.size, size=count), points) is None


def test_points_score_as_their_name_does():
    x, y, _ = qam(4, 12, (64, 16))
    named, given = (nl.score(x, y, c) for c in ("16qam", 5 * Constellation("16qam").points))
    np.testing.assert_allclose(given.table().value, named.table().value, rtol=1e-6)


def test_the_index_of_a_point_is_its_label():
    x = np.resize([-3.0, -1, 1, 3], 40)
    y = np.where(np.arange(40) == 1, 1, x)
    assert nl.score(x, y, [-3, -1, 3, 1]).bit_errors == 1  # 01 for 11: Gray labels
    assert nl.score(x, y, [-3, -1, 1, 3]).bit_errors == 2  # 01 for 10


def test_points_that_include_the_origin():
    rng = np.random.default_rng(0)
    hexagon = np.append(0, np.exp(1j * np.pi * np.arange(6) / 3))
    x = rng.choice(hexagon, (64, 16))
    r = nl.score(x, x + noise(rng, 0.01, x.shape), hexagon)
    assert r.air_bits == pytest.approx(np.log2(7), abs=0.01)


@pytest.mark.parametrize("gains", [(1000, 1000), (1e-9j, 1e-9j), (-2048, 0.03 + 0.04j)])
def test_any_gain_in_each_polarisation(gains):
    x, y, sigma = qam(4, 14, (64, 2, 64))
    plain, scaled = (nl.score(x, y * np.c_[list(g)], "16qam") for g in ((1, 1), gains))
    assert exact(4, sigma)[3] == pytest.approx(3.85, abs=0.005)
    assert scaled.air_bits == pytest.approx(3.85, abs=3 * scaled.air_stderr_bits)
    same = [r.table().value.drop("evm") for r in (scaled, plain)]
    np.testing.assert_allclose(*same, rtol=1e-5)


@pytest.mark.parametrize("name", ["rings", "gaussian"])
def test_any_gain_for_rings_and_gaussian_symbols(name):
    rng = np.random.default_rng(0)
    x = Constellation(name, 4, 16).draw(rng, (64, 8))
    y = x + noise(rng, 0.01, x.shape)
    assert nl.score(x, 1000j * y, name).air_bits == pytest.approx(
        nl.score(x, y, name).air_bits, abs=1e-4
    )


def test_the_input_is_chosen_without_the_scored_data():
    """Where shaping gains nothing, an honest choice sometimes loses to the uniform input."""
    gains = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = Constellation("rings", 4, 16).draw(rng, (128, 1))
        x, y = (z[:, None] for z in (x, x + noise(rng, 0.01, x.shape)))
        trial = np.arange(128).reshape(x.shape)
        shaped, even = air.information(x, y, Constellation("rings", 4, 16), 0.0 * trial, trial)
        gains.append(shaped.mean() - even.mean())
    assert min(gains) < 0


@pytest.mark.parametrize("offset", [0, 3])
def test_real_symbols_in_real_noise(offset):
    """4-PAM is half of 16-QAM, and moving its levels, as on-off keying does, changes nothing."""
    x, y, sigma = qam(4, 11, (32, 128))
    r = nl.score(x.real + offset, y.real + offset, np.array([-3, -1, 3, 1]) + offset)
    gmi, information = exact(4, sigma)[2:]
    assert r.gmi_bits == pytest.approx(gmi / 2, abs=3 * r.gmi_stderr_bits)
    assert r.air_bits == pytest.approx(information / 2, abs=3 * r.air_stderr_bits)


@pytest.mark.parametrize("name", ["8psk", "16qam", "rings"])
@pytest.mark.parametrize("kind", [1, 1j])
def test_noise_in_one_coordinate_alone_earns_no_more_than_the_entropy(name, kind):
    rng = np.random.default_rng(0)
    constellation = Constellation(name, 2, 8)
    x = constellation.draw(rng, (64, 8))
    r = nl.score(x, x * np.exp(0.01 * kind * rng.standard_normal(x.shape)), name)
    assert r.air_bits == pytest.approx(np.log2(constellation.points.size), abs=0.01)
