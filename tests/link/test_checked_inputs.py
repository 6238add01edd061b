"""A costly check that is skipped must let nothing through that it would have caught."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.link.checked_inputs import CheckedInputs, checked_inputs
from nfdmlib.link.step_checks import StepCheck

SMALL = nl.Scenario(users=3, symbols=2, bandwidth_ghz=12, length_km=1000, rings=8)
LINKS = {
    "nfdm": lambda: nl.Link(SMALL, "nfdm", 0.5),
    "focusing wdm": lambda: nl.Link(replace(SMALL, dispersion_ps_nm_km=17), "wdm", 0.25),
    "nfdm stream": lambda: nl.Stream(SMALL, "nfdm", -16),
    "wdm stream": lambda: nl.Stream(replace(SMALL, polarisations=2), "wdm", -12),
}


def round_trip(link, x, seed):
    return link.receive(link.channel(link.transmit(x), seed))


def outcome(call, *args):
    """What a call returns or raises, and what it warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(*args).tobytes()
        except ValueError as error:
            result = str(error)
    return result, [str(x.message) for x in caught]


def outcomes_without_history(calls):
    found = []
    for call in calls:
        checked_inputs.cache_clear()
        found.append(outcome(*call))
    return found


def dispersed(A, amount):
    frequencies = np.fft.fftfreq(A.shape[-1])
    return np.fft.ifft(np.fft.fft(A) * np.exp(1j * amount * A.shape[-1] * frequencies**2))


def awkward_fields(A, rng):
    """Fields that are stronger than A, off centre, or hold something that the fibre brings out."""
    size = A.shape[-1]
    n = np.arange(size)
    rms = np.sqrt(np.mean(abs(A) ** 2))
    pulse = np.exp(-(((n - size / 2) / (size / 50)) ** 2))
    for strength in (0.1, 0.3, 1):
        yield A * (1 + 3 * strength)
        yield np.roll(A, round(strength * size * 0.45), -1)
        yield A * np.exp(2j * np.pi * n * round((0.2 + 0.3 * strength) * size) / size)
        yield A + strength * rms * pulse * np.exp(2j * np.pi * n * rng.uniform(0.3, 0.5))
        yield A + strength * rms * rng.normal(size=A.shape)
    yield A * 0
    for amount in (-1, -0.3, 0.3, 1):  # of the usual spectrum, but it may peak inside the fibre
        yield dispersed(np.fft.fftshift(np.fft.ifft(abs(np.fft.fft(A))), -1), amount)


@pytest.mark.parametrize("name", LINKS)
def test_a_link_with_a_history_answers_as_a_new_one_does(name):
    link = LINKS[name]()
    x = link.draw(2, seed=0)
    A = link.transmit(x)
    symbols = [scale * y for scale in (1.5, 3, 6) for y in (x, abs(x))]
    calls = [(link.transmit, y) for y in symbols]
    for field in awkward_fields(A, np.random.default_rng(0)):
        calls += [(link.channel, field, 1), (link.receive, field)]

    new = outcomes_without_history(calls)
    assert sum(bool(said) for _, said in new) >= 4  # or little would be tested

    # The awkward calls that pass join the history too, and cover more than good ones do.
    for seed in range(1000 if name == "focusing wdm" else 30):
        round_trip(link, link.draw(2, seed), seed)
    assert [outcome(*call) for call in calls] == new


@pytest.mark.parametrize("name", LINKS)
def test_ordinary_calls_seldom_run_a_costly_check(name, monkeypatch):
    link = LINKS[name]()
    runs = []
    add = CheckedInputs.add
    monkeypatch.setattr(CheckedInputs, "add", lambda *args: (runs.append(1), add(*args)))
    checked_inputs.cache_clear()
    for seed in range(30):
        round_trip(LINKS[name](), link.draw(8, seed), seed)  # built anew, as in a sweep
    assert 2 <= len(runs) <= 15


def test_a_field_that_peaks_only_inside_the_fibre_is_checked(monkeypatch):
    """At both ends it is as flat as stream, in time and in frequency."""
    stream = nl.Stream(SMALL, "wdm", -12)
    A = stream.transmit(stream.draw(4, seed=0))
    stream.channel(A, noise=False)
    peak = np.fft.ifft(abs(np.fft.fft(A)))
    linear = replace(SMALL, length_km=500, fibre=nl.Fibre(gamma_per_w_km=0))
    spread = nl.propagate_fibre(peak, stream.t, linear, noise=False, check=False).conj()

    runs = []
    verify = StepCheck.verify
    monkeypatch.setattr(StepCheck, "verify", lambda *args: (runs.append(1), verify(*args))[1])
    stream.channel(A, noise=False)
    assert not runs
    outcome(lambda: stream.channel(spread, noise=False))
    assert runs


def test_a_burst_that_is_short_only_between_two_steps_is_checked():
    link = nl.Link(nl.Scenario(users=5, symbols=4, bandwidth_ghz=20), "wdm", power_dbm=-8)
    A = link.transmit(link.draw(4, seed=0))
    rng = np.random.default_rng(0)
    fields = [dispersed(A, rng.uniform(-6, 6)) * rng.uniform(0.7, 2) for _ in range(60)]
    calls = [(link.channel, field, 1) for field in fields]
    with_history = [outcome(*call) for call in calls]
    assert outcomes_without_history(calls) == with_history


def test_a_short_window_that_passed_by_chance_covers_no_other():
    """Its level at the Nyquist frequency is a mean of four samples, and so scatters widely."""
    train = nl.Transceiver(pulse="subcarriers", roll_off=0.01, mapping="b", precompensation=1)
    scenario = nl.Scenario(users=5, symbols=4, bandwidth_ghz=20, transceiver=train)
    stream = nl.Stream(scenario, "nfdm", -10)
    A = stream.transmit(stream.draw(200, seed=0), check=False)
    fields = A * np.random.default_rng(0).uniform(1, 1.7, (len(A), 1))
    calls = [(stream.channel, field, 1) for field in fields]
    with_history = [outcome(*call) for call in calls]
    assert 10 < sum(bool(said) for _, said in with_history) < 190
    assert outcomes_without_history(calls) == with_history


def test_more_steps_leave_a_seeds_noise_as_it_is():
    link = nl.Link(nl.Scenario(), "wdm", 0.1)
    A = 13 * link.transmit(link.draw(1, seed=0))
    checked, trusting = (
        link.channel(A, 1, check=x) - link.channel(A, noise=False, check=x) for x in (True, False)
    )
    assert 0 < np.linalg.norm(checked - trusting) < 0.2 * np.linalg.norm(checked)


def test_a_users_scheme_is_checked_every_time():
    class Counted(nl.Scheme):
        calls = []  # noqa: RUF012

        def synthesise(self, U, lam, t):
            self.calls.append(len(U))
            return super().synthesise(U, lam, t)

    link = nl.Link(SMALL, Counted, 0.2)
    x = link.draw(4, seed=0)
    link.transmit(x)
    Counted.calls.clear()
    link.transmit(x)
    assert Counted.calls == [2, 2, 4]  # the strongest two on both grids, and then all


def test_only_an_input_that_passed_covers_others_within_its_safety_factor():
    record = CheckedInputs()
    record.add(np.array([9.0, 9.0]), safety_factor=1.1)
    record.add(np.array([np.inf, 9.0]), safety_factor=8)
    assert not record.covers(np.zeros(2))
    record.add(np.array([1.0, 4.0]), safety_factor=1e6)
    record.add(np.array([4.0, 1.0]), safety_factor=1.25)
    assert record.covers(np.array([2.0, 8.0]))
    assert record.covers(np.array([4.0, 1.0]))
    for harder in ([2.1, 4.0], [4.1, 1.0], [np.nan, 0.0]):
        assert not record.covers(np.array(harder))
