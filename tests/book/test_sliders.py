"""The explorer's controls and its picture."""

import pytest

import nfdmlib as nl
from nfdmlib.book.experiments import explorer
from nfdmlib.book.figures import signals
from nfdmlib.book.workflow import sliders
from nfdmlib.plot import house_style

USUAL = {
    "power_dbm": -6,
    "users": 1,
    "symbols": 1,
    "length_km": 2000,
    "regime": "defocusing",
    "seed": 0,
}


def views(power_dbm, users):
    scenario = explorer.scenario_for(users, 1, 2000, "defocusing")
    return explorer.Comparison(scenario, 0).views(power_dbm)


@pytest.mark.parametrize(
    ("error", "said"), [(ValueError("<b>"), "&lt;b&gt;"), (KeyboardInterrupt(), sliders.STOPPED)]
)
def test_the_sliders_reach_the_values_given_and_a_failure_is_told(monkeypatch, error, said):
    def comparison(scenario, seed):
        raise error

    monkeypatch.setattr(explorer, "Comparison", comparison)
    wanted = {"power_dbm": -40, "users": 31, "symbols": 12, "length_km": 8000}
    row, status, _ = sliders.explore(**USUAL | wanted).children
    assert [x.value for x in row.children[:4]] == [*wanted.values()]
    assert said in status.value


@pytest.mark.parametrize(
    "bad",
    [
        {"users": 0},
        {"users": "5"},
        {"length_km": 0},
        {"regime": "focussing"},
        {"power_dbm": float("nan")},
        {"seed": -1},
    ],
    ids=str,
)
def test_a_bad_setting_gets_one_line_that_names_it(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be") as caught:
        sliders.explore(**USUAL | bad)
    assert len(caught.value._render_traceback_()) == 1


def test_the_powers_slider_ends_short_of_the_stall_and_its_last_step_does_something():
    row, status, picture = sliders.explore(**USUAL | {"power_dbm": 3}).children
    power = row.children[0]
    assert power.value == power.max < 3
    assert status.value == sliders.AT_THE_END
    scenario = explorer.scenario_for(1, 1, 2000, "defocusing")
    nl.Link(scenario, "nfdm", power_dbm=power.max)
    with pytest.raises(ValueError, match="highest power"):
        nl.Link(scenario, "nfdm", power_dbm=power.max + 5)
    at_the_top = picture.value
    power.value -= 1
    assert picture.value != at_the_top
    assert not status.value


def test_both_schemes_have_one_power_and_a_redrawn_picture_is_the_one_drawn_afresh():
    first, second = views(-6, 5), views(-15, 1)
    for wanted, (nfdm, wdm) in ((-6, first), (-15, second)):
        assert wdm.power_dbm == pytest.approx(nfdm.power_dbm, abs=0.01)
        assert nfdm.power_dbm == pytest.approx(wanted, abs=0.2)
    again = signals.explorer(second, signals.explorer(first))
    afresh = signals.explorer(second)
    assert house_style.render(again, "png", 50) == house_style.render(afresh, "png", 50)
