"""The search that users' copies of notebooks 07 and 09 from release e283c8d still run."""

from dataclasses import replace

import pandas as pd

import nfdmlib as nl
from nfdmlib._retired import best_streams
from nfdmlib._retired.best_streams import Best
from nfdmlib.book.experiments.study import Study

GAUSSIAN = nl.Transceiver(constellation="gaussian")
SMALL = nl.Scenario(users=3, symbols=8, bandwidth_ghz=15, transceiver=GAUSSIAN)


def test_a_search_ends_on_a_place_that_beats_its_neighbours(monkeypatch):
    def table(study, rows, symbols, searching):
        assert searching
        return pd.DataFrame({"rho": [99 - (x - 3) ** 2 - (y - 1) ** 2 for _, (x, y), _ in rows]})

    monkeypatch.setattr(best_streams, "_table", table)
    (found,) = best_streams.tune(None, best_streams.searches([({}, SMALL)])[:1], 64)
    assert found.place == (3, 1)


def test_on_a_focusing_link_b_modulation_is_tried_as_far_as_it_can_be_sent():
    link = replace(SMALL, dispersion_ps_nm_km=17)
    wdm, by_u = best_streams.searches([({}, link)])
    study = Study(link, workers=1)
    found = [Best(wdm, (-8, 2), "tracking", False), Best(by_u, (-7, 4, 2, 2), "tracking", False)]
    (by_b,) = best_streams.bounded(study, found, 64)
    assert by_b.search.scenario.transceiver.mapping == "b"
    assert best_streams.scored(study, [by_b], 64).rho.item() > 2
    assert not best_streams.bounded(study, [found[1]._replace(place=(4, 4, 2, 2))], 64)
