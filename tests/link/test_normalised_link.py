"""The link in normalised units: no interference in NFDM, the right energy, and the right noise."""

import re
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest

import nfdmlib as nl
from nfdmlib.base.arrays import abs2, decibels
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts, power
from nfdmlib.link.units import Units
from nfdmlib.montecarlo import curves

SMALL = nl.Scenario(users=3, bandwidth_ghz=12, length_km=1000, rings=8)


def noise_free_error_db(scenario, scheme, radius):
    link = nl.Link(scenario, scheme, radius)
    x = link.draw(8, seed=5)
    sent = x[:, link.centre]
    received = link.receive(link.channel(link.transmit(x), 6, noise=False))
    return decibels(abs2(received - sent).sum() / abs2(sent).sum())


@pytest.mark.parametrize(
    ("changes", "radius"),
    [
        ({}, 1.6),
        ({"users": 4, "bandwidth_ghz": 25, "length_km": 700}, 1.0),
        ({"users": 1, "bandwidth_ghz": 10, "length_km": 5000}, 1.0),
        ({"users": 2, "symbols": 6, "bandwidth_ghz": 10}, 0.5),
        ({"users": 5, "bandwidth_ghz": 20, "dispersion_ps_nm_km": 17}, 1.0),
        ({"users": 5, "bandwidth_ghz": 20, "add_drops": 2}, 1.0),
        (
            {
                "users": 5,
                "bandwidth_ghz": 20,
                "transceiver": nl.Transceiver(mapping="b", precompensation=0.5),
            },
            2.0,
        ),
    ],
)
def test_nfdm_has_no_interference(changes, radius):
    assert noise_free_error_db(nl.Scenario(**changes), "nfdm", radius) < -45


def test_back_propagation_undoes_one_weak_user_but_not_its_neighbours():
    assert noise_free_error_db(nl.Scenario(users=1, bandwidth_ghz=4), "wdm", 0.1) < -45
    assert noise_free_error_db(nl.Scenario(users=5, bandwidth_ghz=20), "wdm", 1.0) > -15


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_a_burst_has_the_energy_of_its_symbols(scheme):
    link = nl.Link(nl.Scenario(users=4, symbols=2, bandwidth_ghz=16), scheme, 0.8)
    symbols = link.draw(4, seed=0)
    q, t = link.units.to_normalised(link.transmit(symbols), link.t)
    energy = abs2(q).sum(-1) * (t[1] - t[0])
    np.testing.assert_allclose(energy, abs2(symbols).sum((1, 2)), rtol=2e-3)


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_a_weak_link_is_an_awgn_channel(scheme):
    (row,) = nl.air_curve(SMALL, scheme, 0.05, trials=1600, workers=1, details=True).itertuples()
    assert row.distortion_n0 == pytest.approx(1, abs=3 * row.distortion_stderr_n0)
    assert row.bound_bits - 0.3 < row.air_bits < row.bound_bits + 2 * row.air_stderr_bits
    assert not row.limited_by_numerics


def test_columns_seeds_and_effects_that_are_off():
    def run(scenario=SMALL, **options):
        return nl.air_curve(scenario, "nfdm", [0.3], trials=32, workers=1, **options)

    table = run()
    assert list(table) == curves.COLUMNS
    assert run(seed=1).air_bits[0] != table.air_bits[0]
    idle = nl.Scenario(**vars(SMALL) | {"amplifiers": nl.Amplifiers(noise_figure_db=20)})
    pd.testing.assert_frame_equal(run(idle), table, check_exact=True)


@pytest.mark.parametrize("finer", [{"samples": 2}, {"steps": 2}, {"precision": "double"}])
@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_finer_numerics_change_nothing_on_the_same_noise(scheme, finer):
    plain, fine = (
        nl.air_curve(SMALL, scheme, 1.0, trials=96, workers=1, numerics=nl.Numerics(**x)).air_bits[
            0
        ]
        for x in ({}, finer)
    )
    assert fine == pytest.approx(plain, abs=0.05)


def test_removing_the_common_phase_helps_wdm():
    plain, helped = (
        nl.air_curve(
            nl.Scenario(**vars(SMALL) | {"transceiver": x}), "wdm", 1.2, trials=128, workers=1
        )
        for x in (nl.Transceiver(), nl.Transceiver(remove_common_phase=True))
    )
    assert helped.air_bits[0] > plain.air_bits[0] + 0.3


def test_coarse_numerics_are_reported():
    quiet = nl.Scenario(**vars(SMALL) | {"amplifiers": nl.Amplifiers(n_sp=0.001)})
    with pytest.warns(nl.AccuracyWarning, match="numerical error"):
        nl.air_curve(
            quiet,
            "nfdm",
            1.0,
            trials=16,
            workers=1,
            numerics=nl.Numerics(window=0.25, fibre_tol=0.1),
        )


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_a_requested_power_is_launched(scheme):
    table = nl.air_curve(SMALL, scheme, power_dbm=[-12], trials=400, workers=1)
    assert table.power_dbm[0] == pytest.approx(-12, abs=0.4)


def test_an_unreachable_power_states_the_highest():
    with pytest.raises(ValueError, match=r"highest power is -?\d+\.\d dBm"):
        nl.air_curve(SMALL, "nfdm", power_dbm=20, workers=1)


def test_errata_of_table_one():
    """A roll-off near the printed 0.25 % gives bursts far longer than the paper's 1.5 ns."""
    sharp = nl.Scenario(transceiver=nl.Transceiver(roll_off=0.01))
    ours, printed = (
        power.launch(x, "wdm", 1.0)[1] * Units(x).time_ns for x in (nl.Scenario(), sharp)
    )
    assert 1.1 < ours < 1.5 < 3 < printed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nl.Scenario(bandwidth_ghz=60e9), "bandwidth_ghz must be .* 0.5 to 10000"),
        (lambda: nl.Scenario(users=2.5), "users must be a whole number"),
        (lambda: nl.Scenario(length_km=np.nan), "length_km"),
        (lambda: nl.Scenario(dispersion_ps_nm_km=17e-6), "check its unit"),
        (lambda: nl.air_curve(SMALL, "ofdm", 1), "scheme must be one of"),
        (lambda: nl.air_curve(SMALL, "wdm"), "either peak_radius or power_dbm"),
        (lambda: nl.air_curve(SMALL, "wdm", [np.nan]), "peak_radius must be"),
        (lambda: nl.air_curve(SMALL, "wdm", 1, trials=2), "trials must be"),
        (
            lambda: nl.air_curve(
                nl.Scenario(dispersion_ps_nm_km=17),
                "nfdm",
                1.6,
                numerics=nl.Numerics(fibre_tol=1e-4),
            ),
            "rounding keeps",
        ),
        (lambda: nl.air_curve(SMALL, "nfdm", 50, workers=1), "double precision"),
        (
            lambda: nl.air_curve(nl.Scenario(bandwidth_ghz=9000), "wdm", 1),
            "GiB.*Lower bandwidth_ghz",
        ),
        (lambda: nl.air_curve(SMALL, "wdm", 1, trials=10**12), "GiB; lower trials"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_scenario_is_frozen():
    with pytest.raises(FrozenInstanceError):
        SMALL.users = 2


def test_an_add_drop_survives_a_strong_burst_in_heavy_noise():
    scenario = nl.Scenario(users=3, bandwidth_ghz=12, amplifiers=nl.Amplifiers(n_sp=10))
    link = NormalisedLink(scenario, "nfdm", 2.0, nl.Numerics())
    rng = np.random.default_rng(0)
    plan = for_bursts.plan(link)
    x = link.draw(rng, 16, 2)
    x[0, :, 1] = 2.0
    q = link.channel(link.transmit(x[0], plan), x[1:], plan, rng)
    launched = abs(link.transmit(x[0], plan)).max()
    at_once = link.modem.with_new_neighbours(q, x[1], plan.t, plan.period, retries=0)
    assert abs(at_once).max() > 3 * launched
    assert abs(link.with_new_neighbours(q, x[1], plan)).max() < 1.5 * launched


FOCUSING_B = nl.Scenario(
    users=1,
    symbols=64,
    bandwidth_ghz=32,
    length_km=960,
    dispersion_ps_nm_km=17,
    amplifiers=nl.Amplifiers(span_km=80),
    transceiver=nl.Transceiver(constellation="16qam", mapping="b"),
)


def test_focusing_b_modulation_reaches_the_powers_under_its_limit():
    assert nl.Link(FOCUSING_B, "nfdm", power_dbm=-18).power_dbm == pytest.approx(-18, abs=0.05)
    with pytest.raises(ValueError, match=r"\|b\| must be < 1") as caught:
        nl.Link(FOCUSING_B, "nfdm", power_dbm=0)
    highest = float(re.search(r"highest power is (\S+) dBm", str(caught.value))[1])
    assert highest > nl.Link(FOCUSING_B, "nfdm", 0.09).power_dbm
    assert nl.Link(FOCUSING_B, "nfdm", power_dbm=highest).peak_radius < 0.1
