"""The search, the verdicts and the processing behind chapters 7, 9 and 10."""

import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import nfdmlib as nl
from nfdmlib.book.experiments import search, verdicts
from nfdmlib.book.experiments.band_rate import band_rate, by_user, in_one_row
from nfdmlib.book.experiments.designs import first_designs, measure
from nfdmlib.book.experiments.plain_nfdm import PlainNfdm
from nfdmlib.book.experiments.study import Study
from nfdmlib.book.workflow import summary
from nfdmlib.book.workflow.parameters import Notebook

ROOT = Path(__file__).parents[2]
SMALL = nl.Scenario(users=3, bandwidth_ghz=12)
SPANS = replace(SMALL, dispersion_ps_nm_km=17, amplifiers=nl.Amplifiers(span_km=80))
NFDM, WDM = first_designs(SMALL)


def climbed(start, merit, parameters, rounds=12):
    asked = []

    def merits(designs):
        asked.extend(designs)
        return map(merit, designs)

    ladders = {x: search.LADDERS[x] for x in parameters}
    (best,) = search.climb([start], lambda _: ladders, merits, rounds)
    assert len(asked) == len(set(asked))
    return best, len(asked)


def test_a_climb_ends_on_the_peak_or_after_its_rounds():
    def merit(x):
        return -abs(x.power_dbm + 9)

    start = replace(WDM, power_dbm=-14)
    assert climbed(start, merit, ["power_dbm"]) == (replace(WDM, power_dbm=-9), 8)
    assert climbed(start, merit, ["power_dbm"], rounds=3)[0].power_dbm == -12
    assert climbed(start, merit, ["power_dbm"], rounds=1) == (start, 0)
    assert climbed(start, lambda x: 1e-3 * x.power_dbm, ["power_dbm"]) == (start, 3)


def test_a_climb_follows_a_ridge_that_no_single_parameter_can():
    start = replace(NFDM, burst_symbols=3, power_dbm=-10, roll_off=0.04)
    peak = replace(NFDM, burst_symbols=2, power_dbm=-9, roll_off=0.06)
    best, _ = climbed(start, lambda x: {start: 1, peak: 2}.get(x, 0), search.SEARCHED["NFDM"])
    assert best == peak


def test_the_search_mends_a_power_that_is_far_too_low(tmp_path):
    study = Study(workers=1, store=str(tmp_path))
    (best,) = search.Search(study, 1024, 3).turning([replace(WDM, power_dbm=-24)])
    assert best == replace(WDM, power_dbm=-22)


@pytest.mark.parametrize("link", [SMALL, SPANS, replace(SMALL, add_drops=2, polarisations=2)])
def test_the_lines_to_copy_ask_for_the_very_design(link, monkeypatch):
    monkeypatch.setattr(nl, "stream_curve", lambda *args, **options: (args, options))
    for design in first_designs(link):
        names = {"nl": nl}
        exec(design.as_code(), names)
        args, options = names["rates"]
        assert args == (design.scenario, design.scheme)
        assert options["power_dbm"] == design.power_dbm
        assert options.get("user") == (None if link.add_drops else "all")
        assert options.get("guard_ns", "none") == (0 if design.scheme == "nfdm" else "none")


@pytest.mark.parametrize(
    ("lead", "doubled_lead", "stderr", "leader"),
    [
        (0.04, 0.05, 0.01, "NFDM"),
        (-0.8, -0.9, 0.01, "WDM"),
        (0.04, 0.02, 0.01, "neither"),
        (-0.8, -0.9, 0.3, "neither"),
        (-0.8, 0.9, 0.01, "neither"),
        (-0.8, np.nan, 0.01, "neither"),
    ],
)
def test_a_leader_needs_three_standard_errors_on_both_grids(lead, doubled_lead, stderr, leader):
    row = {"lead": lead, "doubled_lead": doubled_lead}
    row |= {"lead_stderr": stderr, "doubled_lead_stderr": stderr}
    assert verdicts.leader(pd.Series(row)) == leader


@pytest.mark.parametrize("design", [NFDM, WDM], ids=lambda x: x.variant)
def test_the_bands_rate_in_gaussian_noise_is_shannons(design):
    stream = nl.Stream(design.scenario, design.scheme, -20)
    x = stream.draw(128 if design is NFDM else 16, seed=0)
    noise = stream.draw(len(x), seed=1) / 10
    found = band_rate(stream, x, x + noise)
    expected = np.log2(101) / (1 + design.roll_off)
    assert abs(found["rho"] - expected) < 3 * found["rho_stderr"] + 0.01 < 0.1
    assert np.array_equal(by_user(in_one_row(x), SMALL.users), x)


def test_the_bands_rate_is_that_of_stream_curve():
    link = nl.Scenario(users=5, bandwidth_ghz=20)
    design = replace(first_designs(link)[0], burst_symbols=4, power_dbm=-7, equaliser_reach=0)
    stream = nl.Stream(design.scenario, "nfdm", -7, numerics=nl.Numerics(follow_noise=True))
    x = stream.draw(96, seed=0)
    y = stream.receive(stream.channel(stream.transmit(x, check=False), 1, check=False), "all")
    ours = band_rate(stream, x, y)
    (theirs,) = measure(Study(workers=1), [design], 24576).itertuples()
    assert abs(ours["rho"] - theirs.rho) < 3 * np.hypot(ours["rho_stderr"], theirs.rho_stderr) < 0.1


@pytest.fixture(scope="module")
def chapter():
    """What chapter 10 defines."""
    module = sys.modules["chapter_10"] = ModuleType("chapter_10")  # dataclasses look it up
    parameters, setup, *cells = Notebook(ROOT / "notebooks/10_processing_cost.ipynb").code_cells
    for cell in [parameters, setup, *(x for x in cells if x["metadata"].get("tags"))]:
        exec(cell["source"], vars(module))
    yield module
    module.scratch.cleanup()
    del sys.modules["chapter_10"]


def test_the_whole_band_receiver_undoes_the_interference_that_a_users_own_cannot(chapter):
    errors = {}
    for kind in ("none", "user"):
        link = nl.Link(replace(SMALL, transceiver=nl.Transceiver(backpropagation=kind)), "wdm", 1.0)
        x = link.draw(4, seed=0)
        B = link.channel(link.transmit(x), noise=False)
        y = chapter.whole_band_receiver(link, B, 1e-3) if kind == "none" else link.receive(B)
        errors[kind] = relative_error(y, x[:, 1])
    assert errors["none"] < 0.003 < 0.1 < errors["user"]


def test_a_chain_of_nodes_gathers_the_noise_of_each_hop(chapter):
    sinc = nl.Transceiver(constellation="gaussian", roll_off=0, backpropagation="band")
    hop = nl.Stream(replace(SMALL, length_km=500, transceiver=sinc), "wdm", -20)
    sent = hop.draw(8, seed=0)[:, hop.centre]
    y = chapter.through_nodes(hop, 4, sent, np.random.default_rng(1))
    shannon_db = 10 * np.log10(1e-5 / (12e9 * nl.Units(SMALL).noise_w_hz))
    assert nl.score(sent, y, "gaussian").snr_db == pytest.approx(shannon_db, abs=0.3)


def test_the_verdict_claims_only_what_both_grids_show():
    rates = {"single burst": (9, 6, 6), "continuous": (7.1, 7, 7.1), "network": (6, 8, 8)}
    rows = [
        (case, scheme, hardware, rate, 0.01, doubled, 0.01)
        for hardware in ("own slot", "whole band")
        for case, (nfdm, wdm, again) in rates.items()
        for scheme, rate, doubled in (("nfdm", nfdm, nfdm), ("wdm", wdm, again))
    ]
    names = "case scheme hardware rate rate_stderr doubled doubled_stderr"
    table = pd.DataFrame(rows, columns=names.split())
    said = "50 % more in single bursts, about as much in continuous transmission, and 25 % less in"
    assert said in summary.verdict(table)[1]
    assert summary.verdict_table(table).iloc[2, 2] == "6.00 against 8.00: -25.0 ± 0.2 %"


def relative_error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("link", [SMALL, SPANS], ids=["defocusing", "focusing, spans"])
def test_the_chapters_steps_undo_the_librarys_fibre_at_second_order(chapter, link):
    t = np.linspace(-4e-9, 4e-9, 256)
    launched = 0.05 * np.exp(-((t / 2e-10) ** 2) + 1j * t / 3e-10)
    arrived = nl.propagate_fibre(launched, t, link, noise=False, tol=1e-7)
    ends = [np.linspace(0, link.length_km, steps + 1) for steps in (100, 200)]
    found = [chapter.backwards(arrived, t, link, x, smoothing=0) for x in ends]
    coarse, fine = (relative_error(x, launched) for x in found)
    assert fine < 1e-3
    assert 3 < coarse / fine < 5


@pytest.mark.parametrize("link", [SMALL, SPANS], ids=["defocusing", "focusing, spans"])
def test_the_chapters_back_propagation_is_the_librarys(chapter, link):
    setup = chapter.Setup(link, "WDM", -6, precompensation=0.0, steps=200, oversampling=4)
    found = {}
    for kind in ("none", "user"):
        stream = nl.Stream(replace(setup, backpropagation=kind).scenario, "wdm", -6)
        arrived = stream.channel(stream.transmit(stream.draw(1, seed=0)), noise=False)
        found[kind] = stream.receive(arrived, user="all")
    # The chapter's function wants the slot as it arrives, so put its dispersion back.
    t = np.arange(found["none"].shape[-1]) / 4e9
    km = -link.length_km * stream.units.s
    y = chapter.back_propagated(chapter.dispersed(found["none"], t, link, km), setup)
    y = chapter.dispersed(y, t, link, -km)
    assert relative_error(y, found["user"]) < relative_error(found["none"], found["user"]) / 10


@pytest.mark.parametrize(("link", "users"), [(SMALL, 3), (SMALL, 4), (SPANS, 3)])
def test_plain_nfdm_on_fine_grids_is_the_librarys(link, users):
    design, _ = first_designs(replace(link, users=users))
    lam = np.linspace(-4, 4, 1024)
    t = np.linspace(-40, 40, 1024)
    U = np.exp(-((lam / 0.9) ** 2) + 4j * lam**2)[None]
    library, plain, linear = nl.Scheme(), PlainNfdm(4, 4), nl.Scheme()
    linear.base = "wdm"
    for scheme in (library, plain, linear):
        vars(scheme).update(s=nl.Units(link).s, scenario=design.scenario, numerics=nl.Numerics())

    exact = library.synthesise(U, lam, t)
    assert relative_error(plain.synthesise(U, lam, t), exact) < 0.003
    assert relative_error(linear.synthesise(U, lam, t), exact) > 0.1
    arrived = library.synthesise(abs(U), lam, t)
    assert relative_error(plain.analyse(arrived, t, lam), abs(U)) < 0.02


def test_the_counts_follow_their_closed_forms(chapter):
    stages = 2 ** np.arange(
        1, 11
    )  # of an FFT of 1024 points, each with its factors' angles in turns
    turns = np.concatenate([np.tile(np.arange(n // 2) / n, 1024 // n) for n in stages])
    assert chapter.fft_cost(1024) == 4 * np.count_nonzero(4 * turns % 1)
    assert chapter.filter_cost(24) == pytest.approx((2 * 1032 + 512) / (128 - 24), rel=0.02)
    assert chapter.nft_cost(8, True) == 4 * 8**2
    assert chapter.nft_cost(256, True) - chapter.nft_cost(256) == chapter.fft_cost(256) + 8 * 256
    # Halving costs 6 or 10 FFTs at each of the log n levels: 6 or 10 n log² n in the end.
    n = 2.0**200
    assert chapter.nft_cost(n) == pytest.approx(6 * n * 200**2, rel=0.05)
    assert chapter.peel_cost(n) == pytest.approx(10 * n * 200**2, rel=0.05)
