"""The periodic transform, against closed forms, Fourier collocation and an ODE solver."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.optimize import linear_sum_assignment
from scipy.special import ellipj, ellipk

import nfdmlib as nl
from nfdmlib.maths import aberth_roots, sampling

PERIOD = 2 * np.pi
REGIMES = pytest.mark.parametrize("s", [+1, -1])


def times(size, period=PERIOD):
    return np.linspace(0, period, size, endpoint=False)


def random_signal(seed, size, harmonics=3, rms=0.8):
    c = np.zeros(size, complex)
    draws = np.random.default_rng(seed).normal(size=(2 * harmonics + 1, 2))
    c[np.arange(-harmonics, harmonics + 1)] = draws @ [1, 1j]
    return np.fft.ifft(c, norm="forward") * rms / np.linalg.norm(c)


def collocation(q, period, s, lam_max, harmonics=60):
    """Hill's method: Eq. 6 as a matrix on periodic, and on antiperiodic, Fourier series."""
    c = np.fft.fft(q) / q.size
    k = np.arange(-harmonics, harmonics + 1)
    lag = k[:, None] - k
    times_q = np.where(abs(lag) < q.size / 2, c[lag % q.size], 0)
    found = []
    for half in (0, 0.5):
        omega = np.diag(2 * np.pi * (k + half) / period)
        matrix = np.block([[-omega, -1j * times_q], [1j * s * times_q.conj().T, omega]])
        found.extend(np.linalg.eigvals(matrix))
    return np.array([x for x in found if abs(x.real) < lam_max])


def monodromy(q, period, s, lam):
    """M at each lam, (2, 2, K), by a Runge-Kutta solver on the signal's Fourier series."""
    c = np.fft.fft(q) / q.size
    omega = 2 * np.pi * np.fft.fftfreq(q.size, period / q.size)

    def slope(t, v):
        here = c @ np.exp(1j * omega * t)
        v1, v2 = v.reshape(2, 2, -1)
        return np.ravel([-1j * lam * v1 + here * v2, s * here.conj() * v1 + 1j * lam * v2])

    start = (np.eye(2)[..., None] * np.ones_like(lam, complex)).ravel()
    solved = solve_ivp(slope, (0, period), start, "DOP853", rtol=1e-12, atol=1e-14)
    return solved.y[:, -1].reshape(2, 2, -1)


def miss(found, exact):
    """The largest distance between two sets of points, paired off one to one."""
    assert len(found) == len(exact)
    distances = abs(found[:, None] - exact)
    return distances[linear_sum_assignment(distances)].max()


@REGIMES
@pytest.mark.parametrize(("amplitude", "tone"), [(1e-6, 0), (0.3, 0), (1.3, 2), (7.3, 0)])
def test_a_plane_wave(s, amplitude, tone):
    """Every point but the first pair is double, and the auxiliary points lie on the double ones."""
    t = times(16)
    lam_max = 9.1
    found = nl.periodic_spectrum(amplitude * np.exp(1j * tone * t), t, s, lam_max=lam_max)
    n = np.arange(-60, 61)
    root = np.sqrt(s * amplitude**2 + (n * np.pi / PERIOD) ** 2 + 0j)
    for points, roots in ((found.main, root), (found.auxiliary, root[n > 0])):
        exact = np.concatenate([roots, -roots]) - tone / 2
        assert miss(points, exact[abs(exact.real) < lam_max]) <= found.error < 1e-9
    lam = np.array([[0.1, 2.0], [0.3 + 0.2j, -1 - 0.5j]])
    exact = np.cos(PERIOD * np.sqrt((lam + tone / 2) ** 2 - s * amplitude**2)) * (-1) ** tone
    np.testing.assert_allclose(found.discriminant(lam), exact, rtol=1e-9)


@REGIMES
@pytest.mark.parametrize(
    ("seed", "size", "period", "area"),
    [(0, 64, PERIOD, 5), (1, 37, 0.3, 0.2), (2, 50, 80.0, 12), (3, 11, 1.0, 3), (4, 127, 9.0, 25)],
)
def test_random_signals_agree_with_collocation(s, seed, size, period, area):
    """The range reaches far beyond the band, where pairs are closer than 1e-9."""
    q = random_signal(seed, size, rms=area / period)
    lam_max = 70.1 / period
    found = nl.periodic_spectrum(q, times(size, period) - 3, s, lam_max=lam_max)
    error = miss(found.main, collocation(q, period, s, lam_max))
    assert error < 1e-9
    assert error < found.error + 1e-12 / period
    assert (np.diff(found.main.real) > -2 * found.error).all()
    assert s < 0 or not found.main.imag.any()


@pytest.mark.parametrize("ripple", [1e-3, 1e-6, 1e-9])
def test_a_close_pair_keeps_its_gap(ripple):
    """A weak tone c exp(j t) opens the gap 2 c at lam = -1 / 2, by first-order perturbation."""
    t = times(8)
    main = nl.periodic_spectrum(ripple * np.exp(1j * t), t, lam_max=0.7, tol=1e-12).main
    np.testing.assert_allclose(main[:2], [-0.5 - ripple, -0.5 + ripple], rtol=0, atol=1e-12)


def test_equal_pulses_in_one_period():
    """Their eigenvalues come in tight clusters of eight."""
    one = np.roll(1.2 / np.cosh(1.5 * (times(128, 20) - 10)), 64)
    found = nl.periodic_spectrum(np.tile(one, 4), times(512, 80), -1, lam_max=0.3)
    assert (abs(found.main - 0.45j) < 1e-3).sum() == 8
    assert miss(found.main, collocation(np.tile(one, 4), 80, -1, 0.3, 170)) < 1e-9


@REGIMES
@pytest.mark.parametrize("seed", [0, 3])
def test_the_auxiliary_points_are_all_the_zeros_of_the_upper_right_entry(s, seed):
    """Seed 3 has one far above max |q|. The phase of M01 round a tall rectangle counts them."""
    q = random_signal(seed, 32, rms=0.5)
    lam_max = 2.25
    found = nl.periodic_spectrum(q, times(32), s, lam_max=lam_max)
    assert seed == 0 or abs(found.auxiliary.imag).max() > 2 * abs(q).max()
    at, beside = monodromy(q, PERIOD, s, np.r_[found.auxiliary, found.auxiliary + 1e-5])[
        0, 1
    ].reshape(2, -1)
    assert abs(1e-5 * at / (beside - at)).max() < 1e-8  # Newton's step
    corners = lam_max * np.array([-1, 1, 1, -1, -1]) + 8j * np.array([-1, -1, 1, 1, -1])
    path = np.interp(np.linspace(0, 4, 1601), range(5), corners)
    phase = np.unwrap(np.angle(monodromy(q, PERIOD, s, path)[0, 1]))
    assert found.auxiliary.size == round((phase[-1] - phase[0]) / (2 * np.pi))
    lam = np.array([0.3, -1 + 0.4j, 2 - 1j])
    np.testing.assert_allclose(found.discriminant(lam), np.trace(monodromy(q, PERIOD, s, lam)) / 2)


@REGIMES
def test_the_fibre_moves_only_the_auxiliary_spectrum(s):
    t = times(256)
    q = random_signal(5, 256)
    received = nl.propagate(q, t, 1.0, s=s)
    before, after = (nl.periodic_spectrum(x, t, s, lam_max=3.2) for x in (q, received))
    assert abs(received - q).max() > 0.5
    assert abs(after.main - before.main).max() < 1e-6
    assert abs(after.auxiliary[:, None] - before.auxiliary).min(1).max() > 0.05


@pytest.mark.parametrize("size", [2, 3, 5, 1000])
def test_any_number_of_samples(size):
    found = nl.periodic_spectrum(np.full(size, 0.7), times(size))
    double = np.hypot(0.7, 0.5)
    np.testing.assert_allclose(found.main, [-double, -double, -0.7, 0.7, double, double])


def test_the_range():
    t = times(64)
    q = random_signal(0, 64, 5)
    assert 2.5 < nl.periodic_spectrum(q, t).lam_max < 2.5 + 2 * abs(q).max()
    assert nl.periodic_spectrum(np.ones(64), t, lam_max=0.9).main.size == 0  # all of it is a gap
    on_the_edge = nl.periodic_spectrum(np.full(64, 2.0), t, lam_max=2.5).main  # 2.5² = 2² + 1.5²
    assert on_the_edge.size == 10


def test_the_error_follows_the_tolerance():
    t = times(64)
    q = random_signal(0, 64)
    exact = collocation(q, PERIOD, -1, 3.2)
    for tol in (1e-2, 1e-4, 1e-7, 1e-12):
        found = nl.periodic_spectrum(q, t, -1, lam_max=3.2, tol=tol)
        assert miss(found.main, exact) < found.error < 10 * tol


def test_points_that_are_not_found_earn_a_warning(monkeypatch):
    monkeypatch.setattr(aberth_roots, "MOST_ROUNDS", 2)
    with pytest.warns(nl.AccuracyWarning) as caught:
        found = nl.periodic_spectrum(random_signal(0, 64), times(64), -1, lam_max=3.2, check=False)
    assert "main point(s) were not found" in str(caught[0].message)
    assert np.isfinite(found.main).all()


@pytest.mark.parametrize("amplitude", [0, 2.2])
def test_a_signal_that_vanishes_at_the_start_has_only_its_main_spectrum(amplitude):
    t = times(128, 20)
    q = amplitude * np.exp(-((t - 10) ** 2))
    with pytest.warns(nl.AccuracyWarning, match="auxiliary point.*np.roll"):
        found = nl.periodic_spectrum(q, t, -1, lam_max=1)
    assert miss(found.main, collocation(q, 20, -1, 1)) < 1e-9
    if amplitude:
        assert nl.periodic_spectrum(np.roll(q, 64), t, -1, lam_max=1).auxiliary.size


def test_a_fourfold_point_is_ill_conditioned():
    with pytest.warns(nl.AccuracyWarning, match="ill-conditioned"):
        found = nl.periodic_spectrum(np.ones(8), times(8), -1, lam_max=0.2, tol=1e-12)
    assert (abs(found.main) <= found.error).sum() == 4


def test_samples_that_do_not_hold_a_period():
    t = np.linspace(0, PERIOD, 64)
    with pytest.warns(nl.AccuracyWarning, match="last sample repeats the first"):
        nl.periodic_spectrum(1 + 0.5 * np.exp(1j * t), t, lam_max=1.2)
    with pytest.warns(nl.AccuracyWarning, match="under-sampled or not periodic"):
        found = nl.periodic_spectrum(1 + 0.1 * t, t, lam_max=1.2)
    assert found.error > 1e-3
    noise = np.random.default_rng(0).normal(0, 0.01, 256)
    assert nl.periodic_spectrum(1 + noise, times(256), lam_max=1.2).main.size == 6
    with pytest.warns(nl.AccuracyWarning, match="periodic_spectrum"):
        nl.nft(np.full(64, 0.1), t)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": [1, np.nan, 1, 1]}, "NaN or infinity"),
        ({"q": np.ones(5)}, "must match the length of t"),
        ({"q": np.ones((2, 4))}, "one signal of one polarisation"),
        ({"q": np.full(4, 1e6)}, "normalised units"),
        ({"t": [0, 1, 2, 4]}, "not uniform"),
        ({"s": 0}, "s must be"),
        ({"tol": 0}, "tol is a relative error"),
        ({"lam_max": 0}, "lam_max must be a positive number"),
        ({"lam_max": np.inf}, "lam_max must be a positive number"),
        ({"lam_max": 1e9}, "smaller lam_max"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        nl.periodic_spectrum(**{"q": np.ones(4), "t": np.arange(4)} | change)


def test_bad_points_for_the_discriminant():
    found = nl.periodic_spectrum(np.ones(4), times(4))
    assert found.discriminant([]).size == 0
    for lam, message in ((np.nan, "NaN"), (500j, "overflows"), (1e12, "narrow lam")):
        with pytest.raises(ValueError, match=message):
            found.discriminant(lam)


@REGIMES
def test_the_plot_has_the_bands_of_a_plane_wave(s):
    found = nl.periodic_spectrum(np.full(8, 0.7), times(8), s, lam_max=1.5)
    ax = nl.plot.spectrum(found, ax=Figure().subplots())
    lines = {x.get_label(): x.get_xydata() @ [1, 1j] for x in ax.lines}
    np.testing.assert_array_equal(lines["main"], found.main)
    np.testing.assert_array_equal(lines["auxiliary"], found.auxiliary)
    assert np.nansum(np.diff(lines["bands"].real)) == pytest.approx(1.6 if s > 0 else 3)
    spines = [y.vertices for x in ax.collections for y in x.get_paths()]
    if s > 0:
        assert not spines
    else:
        x, y = np.concatenate(spines).T
        assert (abs(x).max(), y.min(), y.max()) == pytest.approx((0, -0.7, 0.7), abs=0.02)


@pytest.mark.parametrize("size", [32, 256, 4096])
@pytest.mark.parametrize(("extra", "said"), [(0, "repeats the first"), (-2, "one period less")])
def test_a_period_that_is_a_sample_too_long_or_too_short_at_a_peak(size, extra, said):
    """The kink leaves almost nothing next to the Nyquist frequency, but it splits double points."""
    t = np.arange(size + extra) * 2 * ellipk(0.75) / (size - 1)
    with pytest.warns(nl.AccuracyWarning) as caught:
        nl.periodic_spectrum(ellipj(t, 0.75)[2], t, s=-1, lam_max=0.5)
    assert "not periodic" in str(caught[0].message)
    assert said in str(caught[0].message)


@pytest.mark.parametrize("shift", [0, 0.5])  # at a half, the last sample equals the first
@pytest.mark.parametrize("width", [2.5, 8, 20])
def test_a_peak_or_a_quiet_stretch_at_the_ends_is_no_seam(width, shift):
    pulse = 1 / np.cosh((np.arange(-256, 256) + shift) / width) + 0j
    for q in (pulse[None], np.roll(pulse, 256)[None]):
        assert sampling.nyquist_level(q) < 1e-4
        assert not sampling._has_seam(q[0])
