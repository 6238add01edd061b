"""The explorer's controls and its picture."""

import pytest

from nfdmlib.book.experiments import explorer
from nfdmlib.book.figures import signals
from nfdmlib.book.workflow import sliders
from nfdmlib.plot import house_style


def test_the_sliders_reach_the_values_given(monkeypatch):
    asked = []

    def views(**values):
        asked.append(values)
        raise ValueError("not simulated")

    monkeypatch.setattr(explorer, "views", views)
    wanted = {"power_dbm": -40, "users": 31, "symbols": 12, "length_km": 8000}
    sliders.explore(**wanted, regime="focusing", seed=0)
    assert wanted.items() < asked[0].items()
    with pytest.raises(ValueError, match="users must be"):
        sliders.explore(-6, 0, 1, 2000, "focusing", 0)


def test_a_redrawn_explorer_is_the_picture_drawn_afresh():
    first, second = (explorer.views(x, n, 1, 1000, "defocusing") for x, n in ((-6, 5), (-15, 2)))
    again = signals.explorer(second, signals.explorer(first))
    afresh = signals.explorer(second)
    assert house_style.render(again, "png", 50) == house_style.render(afresh, "png", 50)
