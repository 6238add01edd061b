"""`nl.plot`, and the check that lets nbval see a figure's data."""

from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import plotted
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import nfdmlib as nl
from nfdmlib.book.experiments import bundle
from nfdmlib.book.figures import rates
from nfdmlib.plot import house_style

T = np.linspace(-24, 24, 512)
TABLE = pd.read_csv(bundle.ROOT / "data" / "results" / "air_curves.csv")


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_waveform_in_either_units(ax):
    assert nl.plot.waveform(1e-12 * T, np.full((6, T.size), 0.1j), ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("time (ns)", "power (mW)", 4)
    np.testing.assert_allclose(ax.lines[0].get_xydata()[-1], [0.024, 10])
    assert ax.lines[3].get_label() == "burst 4 of 6"
    assert "normalised" in nl.plot.waveform(T, T, ax=ax).get_xlabel()


def test_a_spectrum_with_its_eigenvalues(ax):
    q = 1.2 / np.cosh(T)
    spectrum = nl.nft(q, T, np.linspace(-3, 3, 61), -1, check=False)
    curve, marks = nl.plot.spectrum(spectrum, nl.discrete_spectrum(q, T), ax=ax).lines
    assert curve.get_ydata().max() == pytest.approx(np.tan(0.2 * np.pi))
    np.testing.assert_allclose(marks.get_xydata(), [[0, 0.7]], atol=1e-8)


def test_a_constellation_of_any_shapes_on_a_new_figure():
    before = dict(mpl.rcParams)["font.size"]
    ax = nl.plot.constellation([[1 + 2j], [3j]], np.ones((2, 5, 1)))
    assert [x.get_xydata().tolist() for x in ax.lines] == [[[1, 2], [0, 3]], [[1, 0]]]
    assert ax.figure is pyplot.gcf()
    assert mpl.rcParams["font.size"] == before
    pyplot.close(ax.figure)


def test_curves_named_in_capitals_differ_too(ax):
    own = TABLE[TABLE.scheme == "wdm"].assign(scheme="OFDM")
    nl.plot.rates(pd.concat([TABLE.assign(scheme=TABLE.scheme.str.upper()), own]), ax=ax)
    assert len({x.lines[0].get_color() for x in ax.containers}) == 3


def test_rate_curves_take_any_scheme_name(ax):
    own = TABLE[TABLE.scheme == "wdm"].assign(scheme="$\\mine$")
    nl.plot.rates(pd.concat([TABLE, own]), ax=ax)
    curves = [x.lines[0] for x in ax.containers]
    assert len({x.get_color() for x in curves}) == 3
    np.testing.assert_array_equal(curves[2].get_ydata(), own.air_bits)
    assert house_style.render(ax.figure, "png")  # the name is not taken for mathematics


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nl.plot.waveform(T, T[1:]), "must match"),
        (lambda: nl.plot.spectrum(T), "must be a Spectrum"),
        (lambda: nl.plot.constellation([np.nan]), "NaN"),
        (lambda: nl.plot.rates([TABLE]), "pandas.concat"),
    ],
)
def test_bad_arguments_leave_no_empty_figure(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert not pyplot.get_fignums()


def bars():
    table = pd.read_csv(bundle.ROOT / "data" / "results" / "efficiencies_beside_paper.csv")
    return rates.efficiencies(table)


def curves():
    return rates.air_curves(TABLE, None)


def long_line():
    figure = Figure()
    figure.subplots().plot(T, np.exp(-((T - 3) ** 2)))
    return figure


def scale(line, factor):
    line.set_ydata(factor * np.array(line.get_ydata(), float))


@pytest.mark.parametrize(
    ("draw", "change"),
    [
        (bars, lambda ax: ax.patches[1].set_height(1.05 * ax.patches[1].get_height())),
        (curves, lambda ax: scale(ax.lines[0], 1.02)),
        (
            curves,
            lambda ax: ax.collections[1].set_segments(
                2 * np.array(ax.collections[1].get_segments())
            ),
        ),
        (curves, lambda ax: ax.lines[-1].remove()),
        (long_line, lambda ax: scale(ax.lines[0], 1.03)),
        (long_line, lambda ax: ax.lines[0].set_ydata(ax.lines[0].get_ydata()[::-1])),
    ],
)
def test_a_change_of_plotted_data_is_seen(draw, change):
    figure = draw()
    before = plotted.summary(figure)
    change(figure.axes[0])
    assert plotted.differences(plotted.summary(figure), before)


@pytest.mark.parametrize("draw", [bars, curves])
def test_fonts_sizes_and_colours_are_not_seen(draw, monkeypatch):
    before = plotted.summary(draw())
    monkeypatch.setattr(house_style, "PAGE", 9.0)
    monkeypatch.setattr(house_style, "COLUMN", 5.0)
    monkeypatch.setitem(house_style.LOOK, "font.size", 12)
    monkeypatch.setitem(house_style.LOOK, "lines.markersize", 9)
    monkeypatch.setitem(house_style.SCHEME_LOOKS["nfdm"], "color", "pink")
    figure = draw()
    house_style.render(figure, "png")
    assert plotted.summary(figure) == before


def test_a_batch_of_eigenvalues_has_one_entry_in_the_legend():
    lam = np.array([[0.5j, 1.5j, 0.2 + 1j]] * 4)
    ax = nl.plot.spectrum(None, nl.DiscreteSpectrum(lam, lam, lam))
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["eigenvalues"]
    assert ax.lines[0].get_xdata().size == 12


def legend_of(ax):
    return [x.get_text() for x in ax.get_legend().get_texts()]


def drawn(ax):
    return [x.lines[0].get_xydata().tolist() for x in ax.containers]


@pytest.mark.parametrize("absent", [None, np.nan, pd.NA])
def test_a_curve_for_the_value_none(ax, absent):
    spans = [absent, absent, 80, 80]
    table = pd.DataFrame({"span_km": spans, "power_dbm": [0, 1, 0, 1], "air_bits": [1, 2, 3, 4]})
    nl.plot.rates(table, by="span_km", ax=ax)
    assert drawn(ax) == [[[0, 1], [1, 2]], [[0, 3], [1, 4]]]
    assert legend_of(ax)[0] == "None"


def test_ofdm_and_wdm_get_a_curve_each(ax):
    link = nl.Scenario(users=1, symbols=4, bandwidth_ghz=4)
    links = [link, replace(link, transceiver=nl.Transceiver(pulse="subcarriers"))]
    wdm, ofdm = (nl.air_curve(x, "wdm", [0.05, 0.1], trials=16, workers=1) for x in links)
    nl.plot.rates(pd.concat([wdm, ofdm]), ax=ax)
    assert drawn(ax) == [x[["power_dbm", "air_bits"]].to_numpy().tolist() for x in (wdm, ofdm)]
    assert {"WDM", "OFDM"} < set(legend_of(ax))


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]], ids=["joined", "swept"])
def test_no_line_joins_two_rows_at_one_power(ax, order):
    table = pd.DataFrame({"scheme": "wdm", "power_dbm": [0, 1, 0, 1], "air_bits": [1, 2, 3, 4]})
    nl.plot.rates(table.iloc[order], ax=ax)
    assert drawn(ax) == [[[0, 1], [1, 2]], [[0, 3], [1, 4]]]
    assert legend_of(ax) == ["WDM", "WDM (2)"]


def test_no_line_joins_two_schemes(ax):
    nl.plot.rates(TABLE.assign(span_km=80), by="span_km", ax=ax)
    assert {"NFDM, 80", "WDM, 80"} < set(legend_of(ax))


PLANE_WAVE = nl.periodic_spectrum(0.4 + 0 * T[:16], T[:16], s=-1)
LABELLED = {
    "waveform": lambda ax, x: nl.plot.waveform(T, T, ax=ax, label=x),
    "spectrum": lambda ax, x: nl.plot.spectrum(nl.nft(np.exp(-(T**2)), T), ax=ax, label=x),
    "periodic": lambda ax, x: nl.plot.spectrum(PLANE_WAVE, ax=ax, label=x),
    "constellation": lambda ax, x: nl.plot.constellation([1j], [1], ax=ax, label=x),
    "rates": lambda ax, x: nl.plot.rates(TABLE[:2].assign(scheme=x), ax=ax),
}


@pytest.mark.parametrize("kind", LABELLED)
def test_any_label_is_drawn_and_stays_in_the_legend(ax, kind):
    for label in ("_mine", "$x^$"):
        LABELLED[kind](ax, label)
    ax.figure.draw_without_rendering()
    for shown in ("_mine", r"\$x^\$"):
        assert any(x.startswith(shown) for x in legend_of(ax))


def test_a_label_may_hold_mathematics(ax):
    assert legend_of(LABELLED["waveform"](ax, "$x^2$")) == ["$x^2$"]


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("kind", ["periodic", "constellation"])
def test_a_legend_covers_no_other_axes(kind, layout):
    figure = Figure((9, 6), layout=layout)
    above, _, own, beside = figure.subplots(2, 2).flat
    LABELLED[kind](own, "mine")
    figure.draw_without_rendering()
    box = own.get_legend().get_window_extent()
    assert not any(box.overlaps(x.get_tightbbox()) for x in (above, beside))
