"""Monte Carlo grids suit the noise: coarse where it hides the error, and fine where it does not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nfdmlib as nl
from nfdmlib.book.experiments import bundle
from nfdmlib.link.discretisation import Discretisation
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts, grid_coarsening
from nfdmlib.maths.grids import Grid
from nfdmlib.montecarlo import curves

SMALL = nl.Scenario(users=5, bandwidth_ghz=20)


def coarsened(link):
    following = replace(link.numerics, follow_noise=True)
    return grid_coarsening.choose_grids(link.with_numerics(following))


def work(plan):
    return plan.t.size * sum(map(sum, plan.steps))


@pytest.mark.parametrize(
    ("scheme", "radius", "changes"),
    [
        ("nfdm", 0.2, {}),
        ("nfdm", 1.4, {}),
        ("wdm", 1.4, {}),
        ("nfdm", 0.5, {"symbols": 4, "add_drops": 1}),
        ("nfdm", 0.6, {"dispersion_ps_nm_km": 17, "amplifiers": nl.Amplifiers(span_km=80)}),
    ],
)
def test_other_bursts_than_the_probes_stay_15_db_under_the_noise(scheme, radius, changes):
    link = NormalisedLink(replace(SMALL, **changes), scheme, radius, nl.Numerics())
    numerics, plan = coarsened(link)
    strict = for_bursts.plan(link)
    x = link.draw(np.random.default_rng(1), 16)
    miss = link.with_numerics(numerics).end_to_end(x, plan) - link.end_to_end(x, strict)
    assert np.mean(abs(miss) ** 2) < 10**-1.5 * link.units.noise_density
    assert work(plan) < 0.9 * work(strict)


@pytest.mark.parametrize("radius", [0.1, 0.8])
def test_power_and_efficiency_are_those_of_the_strict_grids(radius):
    """With fewer trials, where the rate's fit happens to stop would hide the grids' effect."""
    quick, strict = (
        nl.air_curve(SMALL, "nfdm", radius, trials=256, workers=1, numerics=x, details=True).iloc[0]
        for x in (None, nl.Numerics())
    )
    assert quick.power_dbm == pytest.approx(strict.power_dbm, abs=0.02)
    assert (quick.eta, quick.eta_guard) == pytest.approx((strict.eta, strict.eta_guard), rel=5e-3)
    assert quick.air_bits == pytest.approx(strict.air_bits, abs=0.01)


def test_a_loose_tolerance_still_inverts_the_strongest_bursts():
    loose = nl.Numerics(transform_tol=0.1)
    link = NormalisedLink(nl.Scenario(symbols=2), "nfdm", 1.7154, loose)
    x = link.draw(np.random.default_rng([0, 20]), 16)[0, 8:12]  # |a| reaches 1e5
    plan = Discretisation(Grid(-147.0, 0.0517, 4608), 630.0)
    energy = (abs(link.transmit(x, plan)) ** 2).sum(-1) * plan.t.step
    np.testing.assert_allclose(energy, (abs(x) ** 2).sum((1, 2)), rtol=0.05)


def test_faint_noise_gets_the_strict_grids():
    link = NormalisedLink(
        replace(SMALL, amplifiers=nl.Amplifiers(n_sp=0.001)), "nfdm", 1.4, nl.Numerics()
    )
    numerics, plan = coarsened(link)
    assert numerics.fibre_tol == nl.Numerics().fibre_tol
    assert work(plan) >= 0.5 * work(for_bursts.plan(link))


def test_grids_that_no_saving_passes_are_the_strict_ones(monkeypatch):
    monkeypatch.setattr(grid_coarsening, "PROBE_MARGIN_DB", 200)
    link = NormalisedLink(SMALL, "nfdm", 0.5, nl.Numerics())
    assert coarsened(link) == (nl.Numerics(), for_bursts.plan(link))


def test_a_point_whose_probes_were_too_hopeful_runs_again_on_the_strict_grids(monkeypatch):
    def curve(numerics=None):
        quiet = replace(SMALL, amplifiers=nl.Amplifiers(n_sp=0.03))
        return nl.air_curve(
            quiet, "nfdm", 1.4, trials=32, workers=1, numerics=numerics, details=True
        )

    monkeypatch.setattr(grid_coarsening, "PROBE_MARGIN_DB", 0)
    pd.testing.assert_frame_equal(curve(), curve(nl.Numerics()))
    monkeypatch.setattr(curves, "CONTROL_MARGIN_DB", -100)
    monkeypatch.setattr(grid_coarsening, "LIMIT_MARGIN_DB", -100)
    assert (curve().numerical_error_db > curve(nl.Numerics()).numerical_error_db + 5).all()


def test_probes_that_just_miss_a_tolerance_do_not_pass_it():
    scenario = nl.Scenario(symbols=4, transceiver=nl.Transceiver(mapping="b"))
    link = NormalisedLink(scenario, "nfdm", 1.8251, nl.Numerics())
    numerics, plan = coarsened(link)
    x = link.draw(np.random.default_rng([0, 0]), 16)
    miss = link.with_numerics(numerics).end_to_end(x, plan) - x[0, :, 7]
    assert np.mean(abs(miss) ** 2) < 10**-1.5 * link.units.noise_density


def test_refinements_scale_what_the_noise_chose():
    plain, finer = (
        coarsened(NormalisedLink(SMALL, "nfdm", 0.5, x))[1]
        for x in (nl.Numerics(), nl.Numerics(samples=2, steps=2))
    )
    assert (finer.t.length, work(finer)) == (pytest.approx(plain.t.length), 4 * work(plain))


def test_fig_5_is_15_db_under_its_noise():
    table = pd.read_csv(bundle.ROOT / "data" / "results" / "air_curves_details.csv")
    assert (table.noise_db - table.numerical_error_db).min() > 15


def test_only_a_scheme_of_the_users_has_its_radial_noise_floored():
    clean = np.ones((64, 1, 1), complex)
    turned = clean * np.exp(0.5j)  # an error with no radial part
    built_in, own = (NormalisedLink(SMALL, x, 1.0, nl.Numerics()) for x in ("nfdm", nl.Scheme()))
    assert grid_coarsening.radial_noise(built_in, turned, clean, 1.0) < 1e-30
    assert grid_coarsening.radial_noise(own, turned, clean, 1.0) == own.units.noise_density
