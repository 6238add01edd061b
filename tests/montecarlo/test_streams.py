"""Continuous transmission: WDM's stream, and trains of bursts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nfdmlib as nl
from nfdmlib.link.continuous import Train
from nfdmlib.link.planning import for_streams, grid_coarsening
from nfdmlib.montecarlo.trials import LinkRecipe

GAUSSIAN = nl.Transceiver(constellation="gaussian")
TABLE_I = nl.Scenario(transceiver=GAUSSIAN)
SMALL = nl.Scenario(users=3, symbols=8, bandwidth_ghz=15, transceiver=GAUSSIAN)
PLANCK = 6.62607015e-34


def sending(scenario, **options):
    return replace(scenario, transceiver=replace(scenario.transceiver, **options))


def row(scenario, scheme, power_dbm, **options):
    options = {"symbols": 2048, "workers": 1, "details": True} | options
    return nl.stream_curve(scenario, scheme, power_dbm, **options).iloc[0]


def gaussian_bits(snr_db):
    return np.log2(1 + 10 ** (snr_db / 10))


def test_wdm_agrees_with_a_separate_implementation(tmp_path):
    """Its figures are log2(1 + SNR), plain and tracked, each good to 0.05 or 0.1 bit."""
    for tracked, reference in ((False, [6.81, 7.07, 6.75]), (True, [6.82, 7.19, 7.26])):
        scenario = sending(TABLE_I, phase_tracking=tracked)
        table = nl.stream_curve(scenario, "wdm", [-11, -9, -7], workers=1, store=tmp_path)
        np.testing.assert_allclose(gaussian_bits(table.snr_db), reference, atol=0.15)
        assert (table.air_bits > gaussian_bits(table.snr_db) - 0.03).all()
        np.testing.assert_allclose(table.rho, table.air_bits / 1.25)
        assert (table.guard_ns == 0).all()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"users": 4, "dispersion_ps_nm_km": 17, "add_drops": 2},
        {"amplifiers": nl.Amplifiers(span_km=50), "fibre": nl.Fibre(beta3_ps3_km=3)},
        {"transceiver": replace(GAUSSIAN, precompensation=0.5, roll_off=0.1)},
    ],
)
@pytest.mark.parametrize(("scheme", "guard_ns"), [("wdm", None), ("nfdm", 8.0)])
def test_a_weak_signal_has_shannons_rate(scheme, guard_ns, changes):
    scenario = replace(SMALL, **changes)
    dbm = -28
    found = row(scenario, scheme, dbm, guard_ns=guard_ns, symbols=4096)
    period = (1 + scenario.transceiver.roll_off) * scenario.users / 15e9
    period += 1e-9 * (guard_ns or 0) / scenario.symbols
    photons = 40 * (10 * 10**0.5 - 1) / 2 if scenario.amplifiers.span_km else 1.1 * 40 * np.log(10)
    snr = 1e-3 * 10 ** (dbm / 10) * period / scenario.users / (photons * PLANCK * 193.55e12)
    assert found.air_bits == pytest.approx(np.log2(1 + snr), abs=3 * found.air_stderr_bits)
    assert found.bound_bits == pytest.approx(np.log2(1 + snr))
    assert found.rho == pytest.approx(found.air_bits * scenario.users / (period * 15e9))
    assert found.launched_dbm == pytest.approx(dbm, abs=0.15)


@pytest.mark.parametrize(("scheme", "dbm", "guard_ns"), [("wdm", -9, None), ("nfdm", -14, 1.0)])
def test_finer_grids_move_the_rate_by_less_than_its_error(scheme, dbm, guard_ns):
    plain, samples, steps, window = (
        row(SMALL, scheme, dbm, guard_ns=guard_ns, numerics=nl.Numerics(**x), symbols=4096)
        for x in ({}, {"samples": 2}, {"steps": 2}, {"window": 2})
    )
    for finer in (samples, steps):  # these meet the same symbols and noise
        assert 0 < abs(finer.air_bits - plain.air_bits) < plain.air_stderr_bits / 2
    assert window.window_ns == pytest.approx(2 * plain.window_ns)
    assert abs(window.air_bits - plain.air_bits) < 3 * plain.air_stderr_bits
    assert plain.window_ns > plain.memory_ns


@pytest.mark.parametrize(
    ("scenario", "dbm"),
    [
        (replace(SMALL, symbols=4), -19),
        (sending(SMALL, mapping="b", precompensation=0.5), -17),
        (replace(sending(SMALL, constellation="rings"), symbols=2, add_drops=1), -21),
    ],
)
def test_with_a_long_guard_a_train_has_the_rate_of_a_single_burst(scenario, dbm):
    train = row(scenario, "nfdm", dbm, guard_ns=15)
    trials = 2048 // scenario.symbols
    single = nl.air_curve(scenario, "nfdm", train.peak_radius, trials=trials, workers=1).iloc[0]
    error = np.hypot(train.air_stderr_bits, single.air_stderr_bits)
    assert train.air_bits == pytest.approx(single.air_bits, abs=2.5 * error)
    assert train.air_bits < train.bound_bits - 0.1  # the burst is not a linear one
    assert train.launched_dbm == pytest.approx(dbm, abs=0.2)


def test_bursts_meet_their_neighbours_only_without_a_guard():
    def moved(guard_ns):
        train = LinkRecipe(SMALL, "nfdm", nl.Numerics(), 0.3, guard_ns).continuous()
        plan = for_streams.refine_grids(train, [1]).grids
        x = train.draw(np.random.default_rng(0), 1)
        single = x.copy()
        single[:, :, :, 1:] = 0
        y, alone = (train.end_to_end(z, plan)[0, 0] for z in (x, single))
        return np.linalg.norm(y - alone) / np.linalg.norm(alone)

    assert moved(0.0) > 0.1
    assert moved(12.0) < 0.003


def test_the_default_guard_is_as_good_as_any():
    scenario = sending(SMALL, mapping="b", precompensation=0.5)
    best = row(scenario, "nfdm", -15)
    others = [row(scenario, "nfdm", -15, guard_ns=x).rho for x in (0, 0.5, 1, 2, 4, 8)]
    assert best.rho > max(others) - 2 * best.rho_stderr
    assert best.rho > max(others[0], others[-1]) + 0.2
    assert best.rho == row(scenario, "nfdm", -15, guard_ns=best.guard_ns).rho


@pytest.mark.parametrize("name", ["rings", "qpsk", "64qam"])
def test_other_constellations(name):
    found = row(sending(SMALL, constellation=name, phase_tracking=True), "wdm", -24)
    bits = {"rings": 12, "qpsk": 2, "64qam": 6}[name]
    assert min(bits, found.bound_bits) - 0.5 < found.air_bits < min(bits, found.bound_bits) + 0.05
    assert found.symbols == 2048


def test_a_scheme_of_your_own_goes_in_bursts():
    class Same(nl.Scheme):
        pass

    own, built_in = (row(SMALL, x, -18, guard_ns=2, symbols=512) for x in (Same, "nfdm"))
    assert own.scheme == "Same"
    assert own.peak_radius == pytest.approx(built_in.peak_radius, rel=0.01)
    assert own.rho == pytest.approx(built_in.rho, abs=2 * own.rho_stderr)


def test_workers_a_cluster_and_the_store_give_the_same_table(tmp_path, scheduler, monkeypatch):
    def curve(scenario=SMALL, **options):
        return nl.stream_curve(scenario, "nfdm", [-20, -17], guard_ns=2, symbols=256, **options)

    here = curve(workers=1, store=tmp_path)
    pd.testing.assert_frame_equal(curve(workers=2), here)
    pd.testing.assert_frame_equal(curve(scheduler=scheduler.scheduler.address), here)
    assert not curve(workers=1, seed=1).equals(here)
    curve(sending(SMALL, phase_tracking=True), workers=1, store=tmp_path)  # adds training windows
    monkeypatch.setattr(Train, "channel", None)
    pd.testing.assert_frame_equal(curve(workers=1, store=tmp_path), here)
    assert len(curve(sending(SMALL, receiver="correlated"), workers=1, store=tmp_path)) == 2


def test_too_coarse_a_grid_is_reported():
    with pytest.warns(nl.AccuracyWarning, match="numerical error"):
        assert row(SMALL, "wdm", -8, numerics=nl.Numerics(samples=0.25)).limited_by_numerics


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"scenario": "link.toml"}, "must be a Scenario"),
        ({"scheme": "ofdm"}, "scheme must be"),
        ({"power_dbm": []}, "power_dbm must be"),
        ({"power_dbm": None}, "power_dbm must be"),
        ({"power_dbm": np.nan}, "power_dbm must be"),
        ({"symbols": 0}, "symbols must be"),
        ({"symbols": 10**12}, "lower symbols"),
        ({"seed": -1}, "seed must be"),
        ({"guard_ns": -1}, "guard_ns must be"),
        ({"guard_ns": 2e-9}, "in nanoseconds"),
        ({"guard_ns": [1, 2], "power_dbm": [-20, -19, -18]}, "one value for each row"),
        ({"numerics": 2}, "must be a Numerics"),
        ({"scheme": "wdm"}, "no guard"),
        ({"scenario": sending(SMALL, remove_common_phase=True)}, "phase_tracking"),
        ({"scenario": replace(SMALL, bandwidth_ghz=10_000)}, "GiB"),
        ({"power_dbm": 10}, "cannot send 10 dBm"),
        ({"scheme": "wdm", "guard_ns": None, "power_dbm": 40}, "cannot send 40 dBm"),
        (
            {
                "scenario": replace(sending(SMALL, mapping="b"), dispersion_ps_nm_km=17),
                "power_dbm": -8,
            },
            "change the mapping",
        ),
    ],
)
def test_bad_arguments(changes, said):
    given = {"scenario": SMALL, "scheme": "nfdm", "power_dbm": -20, "guard_ns": 2, "workers": 1}
    with pytest.raises(ValueError, match=said):
        nl.stream_curve(**given | changes)


def test_a_point_that_cannot_be_sent_may_be_skipped():
    options = {"guard_ns": 2, "symbols": 64, "workers": 1, "skip_unsendable": True}
    table = nl.stream_curve(SMALL, "nfdm", [-20, 10], **options)
    assert (table.rho > 0).tolist() == (table.fault == "").tolist() == [True, False]
    assert "too strong" in table.fault[1] or "turn it" in table.fault[1]


def test_a_rate_that_our_own_grids_would_lower_is_refused(monkeypatch):
    monkeypatch.setattr(grid_coarsening, "LIMIT_MARGIN_DB", 200)
    scenario = nl.Scenario(users=1, bandwidth_ghz=4)
    options = {"symbols": 1, "user": "all", "workers": 1}
    with pytest.raises(ValueError, match="an error near the noise"):
        nl.stream_curve(scenario, "wdm", -20, **options)
    assert nl.stream_curve(scenario, "wdm", -20, skip_unsendable=True, **options).rho.item() == 0
    with pytest.raises(ValueError, match="even on finer grids"):
        nl.air_curve(scenario, "wdm", 0.1, trials=16, workers=1)
    stream = nl.Stream(scenario, "wdm", -20)
    with pytest.raises(ValueError, match="even on finer grids"):
        stream.receive(stream.transmit(stream.draw()))


def test_faint_noise_gets_finer_grids():
    faint = nl.Scenario(users=3, bandwidth_ghz=12, amplifiers=nl.Amplifiers(n_sp=0.001))
    faint = replace(faint, fibre=nl.Fibre(loss_db_km=0.01))
    row = nl.air_curve(faint, "nfdm", 1.0, trials=16, workers=1, details=True).iloc[0]
    assert row.numerical_error_db < row.noise_db - 10
    with pytest.warns(nl.AccuracyWarning, match="not 10 dB under"):
        nl.air_curve(faint, "nfdm", 1.0, trials=16, workers=1, numerics=nl.Numerics(steps=2))
