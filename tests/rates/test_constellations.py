"""Named and own points, and their probabilities, in scores, links, curves and scenario files."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nfdmlib as nl
from nfdmlib.files.scenarios import scenario_from, settings_of
from nfdmlib.rates.constellations import Constellation

STAR = np.outer([2, 5], 1j ** np.arange(4)).ravel()
SHAPED = [0.2] * 4 + [0.05] * 4


def link_with(rings=32, **options):
    return nl.Scenario(
        users=3, symbols=4, bandwidth_ghz=12, rings=rings, transceiver=nl.Transceiver(**options)
    )


def test_the_cross_has_the_textbooks_energy_and_gray_penalty():
    points = Constellation("32qam").points * abs(5 + 3j)
    assert np.unique(points.round(9)).size == 32
    assert np.mean(abs(points) ** 2) == pytest.approx(20)
    labels = np.arange(32)
    beside = np.isclose(abs(points - points[:, None]), 2)
    differing = np.bitwise_count(labels ^ labels[:, None]) * beside
    assert np.mean(differing.sum(1) / beside.sum(1)) == pytest.approx(7 / 6)


def test_bpsk_has_the_textbooks_error_rate():
    scenario = link_with(constellation="bpsk", roll_off=0)
    row = nl.stream_curve(scenario, "wdm", -36, symbols=16384, workers=1, details=True).iloc[0]
    ber = stats.norm.sf(np.sqrt(2 * (2**row.bound_bits - 1)))
    assert row.ber == pytest.approx(ber, abs=3 * row.ber_stderr)
    assert row.bit_errors > 100


@pytest.mark.parametrize(
    "options",
    [
        {"constellation": STAR, "probabilities": SHAPED},
        {"constellation": "32qam", "probabilities": lambda s: np.exp(-3 * abs(s) ** 2)},
        {"constellation": [0, 1, 2, 3], "probabilities": [0.5, 0.3, 0.2, 0]},
        {"rings": 2, "phases": 4, "probabilities": SHAPED},
    ],
)
@pytest.mark.parametrize("scheme", ["wdm", "nfdm"])
def test_shaped_points_reach_their_entropy_when_the_noise_is_small(options, scheme):
    scenario = replace(link_with(**options), amplifiers=nl.Amplifiers(n_sp=0.03))
    entropy = stats.entropy(scenario.transceiver.probabilities, base=2)
    how = {"workers": 1, "details": True}
    if scheme == "wdm":
        row = nl.stream_curve(scenario, scheme, -25, symbols=2048, **how).iloc[0]
        assert row.launched_dbm == pytest.approx(-25, abs=0.2)
    else:
        row = nl.air_curve(scenario, scheme, 0.1, trials=256, **how).iloc[0]
    assert row.constellation_bits == pytest.approx(entropy)
    assert row.air_bits == pytest.approx(entropy, abs=3 * row.air_stderr_bits)
    assert entropy < np.log2(len(scenario.transceiver.probabilities)) - 0.2
    if "gmi_bits" in row:
        assert row.gmi_bits == pytest.approx(entropy, abs=3 * row.gmi_stderr_bits)


def test_a_link_draws_own_points_as_often_as_asked_at_its_peak_radius():
    link = nl.Link(link_with(constellation=STAR, probabilities=SHAPED), "wdm", 0.5)
    x = link.draw(2000, seed=0).ravel()
    counts = np.isclose(x[:, None], STAR / 10).sum(0)
    assert counts.sum() == x.size
    assert stats.chisquare(counts, x.size * np.array(SHAPED)).pvalue > 0.01


def test_other_points_get_their_own_stored_trials(tmp_path):
    def rate(points):
        scenario = link_with(constellation=points)
        return nl.air_curve(scenario, "wdm", 0.2, trials=16, workers=1, store=tmp_path).air_bits[0]

    assert rate(STAR) > rate(STAR[:4]) + 0.5


def test_settings_with_arrays_compare_hash_pickle_and_record():
    scenario = link_with(constellation=STAR, probabilities=np.array(SHAPED), equaliser_reach=2)
    again = replace(scenario, transceiver=replace(scenario.transceiver))
    recorded = scenario_from(json.loads(json.dumps(settings_of(scenario))))
    assert len({scenario, again, recorded, pickle.loads(pickle.dumps(scenario))}) == 1


def read(folder, text):
    (folder / "link.toml").write_text(f"[transceiver]\n{text}")
    return nl.read_scenario(folder / "link.toml").transceiver


def test_a_file_holds_points_as_pairs_or_as_real_levels(tmp_path):
    found = read(tmp_path, "constellation = [[1, 0], [0, 2.5]]\nprobabilities = [0.333, 0.666]")
    assert found == nl.Transceiver(constellation=[1, 2.5j], probabilities=[0.333, 0.666])
    assert read(tmp_path, "constellation = [-1, 1]").constellation == (-1, 1)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("constellation = [[1, 0], [1]]", r"\[real, imaginary\]"),
        ('constellation = ["1+1j", "1-1j"]', r"\[real, imaginary\]"),
        ("constellation = [true, false]", r"\[real, imaginary\]"),
        ("constellation = [[1, nan], [0, 1]]", "NaN"),
        ("constellation = []", "2 to 16384"),
        ("constellation = 16", "a name, or"),
        ('constellation = "bpsk"\nprobabilities = ["0.5", "0.5"]', "list of numbers"),
    ],
)
def test_bad_files(tmp_path, text, said):
    with pytest.raises(ValueError, match=said):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"constellation": [1, 1]}, "coincide"),
        ({"constellation": [1]}, "2 to 16384"),
        ({"constellation": np.eye(2)}, "1-D array"),
        ({"constellation": None}, "a name, or"),
        ({"constellation": [1, np.inf]}, "infinity"),
        ({"constellation": "qpsk", "probabilities": [0.5, 0.5]}, "has 4 points"),
        ({"constellation": "bpsk", "probabilities": [1, 1]}, "add up to 1"),
        ({"constellation": "bpsk", "probabilities": [1.5, -0.5]}, "none below 0"),
        ({"constellation": "bpsk", "probabilities": [1, 0]}, "at least two"),
        ({"constellation": "bpsk", "probabilities": "even"}, "array of numbers"),
        ({"constellation": "bpsk", "probabilities": lambda s: 1}, "1-D array"),
        ({"constellation": "gaussian", "probabilities": [0.5, 0.5]}, "no points"),
        ({"probabilities": [0.5, 0.5]}, "has 4096 points"),
        ({"probabilities": abs}, "ring by ring"),
        ({"equaliser_reach": -1}, "equaliser_reach must be"),
    ],
)
def test_bad_settings(options, said):
    with pytest.raises(ValueError, match=said):
        link_with(**options)
