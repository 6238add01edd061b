"""`user=` in the curves, and the equaliser that joins the users."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.constants import Planck

import nfdmlib as nl
from nfdmlib.link.continuous import Train
from nfdmlib.link.planning import grid_coarsening
from nfdmlib.rates.columns import Scoring, score_rows
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import Decoder

SINC = nl.Transceiver(constellation="gaussian", roll_off=0)
TONES = replace(SINC, pulse="subcarriers", roll_off=0.02, mapping="b", precompensation=1)
WDM = nl.Scenario(users=4, bandwidth_ghz=16, transceiver=SINC)
NFDM = nl.Scenario(users=5, symbols=4, bandwidth_ghz=20, transceiver=TONES)
BURSTS = nl.Scenario(users=3, symbols=2, bandwidth_ghz=12)


def sending(scenario, **options):
    return replace(scenario, transceiver=replace(scenario.transceiver, **options))


@pytest.mark.parametrize("changes", [{}, {"polarisations": 2, "dispersion_ps_nm_km": 17}])
def test_at_low_power_every_user_of_a_wdm_stream_has_shannons_rate(changes):
    scenario = replace(WDM, **changes)
    table = nl.stream_curve(scenario, "wdm", -26, user=range(4), symbols=4096, workers=1)
    noise = 1.1 * 40 * np.log(10) * Planck * 193.55e12 * 16e9 * scenario.polarisations
    shannon = np.log2(1 + 1e-3 * 10**-2.6 / noise)
    assert table.user.tolist() == [0, 1, 2, 3]
    assert (abs(table.rho - shannon) < 3 * table.rho_stderr).all()
    assert (table.rho_stderr < 0.04).all()


def test_all_users_and_each_come_from_the_same_trials(tmp_path, monkeypatch):
    def curve(user, scenario=NFDM):
        options = {"guard_ns": 0, "symbols": 512, "workers": 1, "store": tmp_path, "details": True}
        return nl.stream_curve(scenario, "nfdm", [-14, -11], user=user, **options)

    each = curve(range(5))
    monkeypatch.setattr(Train, "channel", None)
    together = curve("all")
    by_power = each.groupby("power_dbm")
    assert together.user.tolist() == ["all", "all"]
    np.testing.assert_allclose(together.rho, by_power.rho.mean())
    np.testing.assert_allclose(together.rho_least, by_power.rho.min())
    np.testing.assert_allclose(together.numerical_error_db.isin(each.numerical_error_db), 1)
    assert (together.symbols == each.symbols[0]).all()
    pd.testing.assert_frame_equal(curve(4), each[each.user == 4].reset_index(drop=True))


@pytest.mark.parametrize("constellation", [Constellation("gaussian"), Constellation("rings", 4, 8)])
def test_the_error_bar_of_the_mean_allows_for_a_shared_window(constellation):
    def errors(levels):
        """Of the mean, and of one user, if so many noise levels are drawn for each window."""
        rng = np.random.default_rng(0)
        x = constellation.draw(rng, (48, 9, 1, 32))
        noise = rng.normal(size=(*x.shape, 2)) @ [1, 1j]
        y = x + 0.1 * np.exp(0.5 * rng.normal(size=(48, levels, 1, 1))) * noise
        rows = tuple(range(9)), *((i,) for i in range(9))
        how = Scoring(constellation, 1.0, 1, Decoder(), rows, range(9), False, False)
        mean, *each = score_rows(x, y, how)["air_stderr_bits"]
        return mean / np.mean(each)

    assert errors(1) > 0.8
    assert errors(9) == pytest.approx(1 / 3, rel=0.3)


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_single_bursts_of_any_user(scheme, tmp_path):
    options = {"trials": 64, "workers": 1, "store": tmp_path}
    everyone = nl.simulate(BURSTS, scheme, 0.1, user="all", **options)
    assert everyone.sent.shape == everyone.received.shape == (64, 3, 2)
    last = nl.simulate(BURSTS, scheme, 0.1, user=2, **options)
    np.testing.assert_array_equal(last.received, everyone.received[:, 2])
    centre = nl.simulate(BURSTS, scheme, 0.1, **options)
    np.testing.assert_array_equal(centre.sent, everyone.sent[:, 1])
    assert nl.score(last.sent, last.received, "rings").snr_db > 12

    each = nl.air_curve(BURSTS, scheme, 0.1, user=[0, 1, 2], **options)
    together = nl.air_curve(BURSTS, scheme, 0.1, user="all", **options).iloc[0]
    assert together.air_bits == pytest.approx(each.air_bits.mean())
    assert together.air_least_bits == each.air_bits.min()


def test_grids_that_follow_the_noise_suit_the_users_asked_for():
    scenario = nl.Scenario(users=7, bandwidth_ghz=28)
    table = nl.air_curve(scenario, "wdm", 0.5, user=[0, 6], trials=32, workers=1, details=True)
    assert (table.numerical_error_db < table.noise_db - 20).all()


def test_a_link_warns_if_its_coarse_grids_suit_only_the_centre_user(monkeypatch):
    scenario = nl.Scenario(users=7, bandwidth_ghz=28)
    link = nl.Link(scenario, "wdm", 0.51, numerics=nl.Numerics(follow_noise=True))
    B = link.channel(link.transmit(link.draw(4, seed=0)), seed=0, check=False)
    monkeypatch.setattr(grid_coarsening, "LIMIT_MARGIN_DB", 23)
    link.receive(B)
    with pytest.warns(nl.AccuracyWarning, match="chose grids for the centre user"):
        link.receive(B, user=0)


def test_a_scheme_that_delivers_nothing_has_no_rate():
    class Deaf(nl.Scheme):
        def analyse(self, q, t, lam):
            return np.zeros((len(q), lam.size))

    row = nl.air_curve(BURSTS, Deaf, 0.1, trials=16, workers=1, details=True).iloc[0]
    assert row.air_bits < 0.01
    assert (row.evm, row.evm_fitted) == (np.inf, np.inf)


def test_the_equaliser_lifts_nfdms_outer_users_and_shares_their_trials(tmp_path, monkeypatch):
    def curve(reach, user):
        scenario = sending(NFDM, equaliser_reach=reach, phase_tracking=True)
        options = {"guard_ns": 0, "symbols": 2048, "workers": 1, "store": tmp_path}
        return nl.stream_curve(scenario, "nfdm", -10, user=user, **options)

    plain = curve(0, [0, 2])
    monkeypatch.setattr(Train, "channel", None)
    equalised = curve(8, [0, 2])
    assert equalised.rho[0] > plain.rho[0] + 0.4
    assert equalised.rho[1] > plain.rho[1]
    assert curve(8, None).rho[0] == equalised.rho[1]  # alone, it still hears its neighbours


@pytest.mark.parametrize(
    ("scenario", "scheme"),
    [
        (WDM, "wdm"),
        (replace(sending(NFDM, precompensation=0.5), add_drops=1, polarisations=2), "nfdm"),
    ],
)
def test_a_long_equaliser_with_little_training_loses_nothing(scenario, scheme):
    both = [sending(scenario, equaliser_reach=n) for n in (0, 32)]
    table = nl.stream_curve(both, scheme, -18, guard_ns=0, symbols=256, workers=1)
    assert table.rho[1] > table.rho[0] - table.rho_stderr[0]


def test_one_row_has_one_receiver():
    strong = sending(replace(WDM, users=3, bandwidth_ghz=90), constellation="64qam")
    both = [strong, sending(strong, phase_tracking=True)]
    plain, tracked = nl.stream_curve(
        both, "wdm", 0, symbols=2048, workers=1, details=True
    ).itertuples()
    assert tracked.snr_db > plain.snr_db + 0.5
    assert tracked.gmi_bits > plain.gmi_bits + 0.1
    assert tracked.ber < plain.ber
    assert tracked.evm_fitted == pytest.approx(10 ** (-tracked.snr_db / 20))
    assert tracked.evm == plain.evm > tracked.evm_fitted


def test_a_point_that_cannot_be_sent_has_a_row_for_each_user():
    table = nl.stream_curve(WDM, "wdm", 40, user=[0, 1], workers=1, skip_unsendable=True)
    assert table[["user", "rho"]].to_numpy().tolist() == [[0, 0], [1, 0]]
    table = nl.stream_curve(WDM, "wdm", 40, user="all", workers=1, skip_unsendable=True)
    assert table[["rho", "rho_least"]].to_numpy().tolist() == [[0, 0]]


@pytest.mark.parametrize("function", [nl.simulate, nl.air_curve, nl.stream_curve])
@pytest.mark.parametrize(
    ("scenario", "user", "said"),
    [
        (BURSTS, 3, "from 0 to 2"),
        (BURSTS, -1, "from 0 to 2"),
        (BURSTS, "centre", "or 'all'"),
        (BURSTS, [[0, 1]], "whole number"),
        (replace(BURSTS, add_drops=1), "all", "add-drops replace all users but"),
        (sending(BURSTS, remove_common_phase=True), 0, "centre user's phase"),
    ],
)
def test_bad_users(function, scenario, user, said):
    with pytest.raises(ValueError, match=said):
        function(scenario, "wdm", power_dbm=-20, user=user, workers=1)


def test_on_a_short_link_the_outermost_users_do_not_depend_on_the_window():
    """The channel's memory alone asks for two bursts, whose harmonics place the cut too roughly."""
    tones = nl.Transceiver(
        constellation="gaussian", pulse="subcarriers", roll_off=0.04, mapping="b", precompensation=1
    )
    short = nl.Scenario(users=5, bandwidth_ghz=5, length_km=500, transceiver=tones)
    numerics = [nl.Numerics(window=x, follow_noise=True) for x in (1, 2, 4)]
    how = {"user": "all", "symbols": 2048, "guard_ns": 0, "workers": 1}
    table = nl.stream_curve(short, "nfdm", -17, numerics=numerics, **how)
    assert np.ptp(table.rho_least) < 0.25
