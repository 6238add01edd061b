"""`nl.plot.rates` against any column, and figures that a journal accepts."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages

import nfdmlib as nl

TABLE = pd.DataFrame(
    {
        "scheme": ["wdm", "nfdm"] * 3,
        "length_km": [900, 900, 100, 100, 500, 500],
        "n_sp": [1e-3, 1e-3, 2e-3, 2e-3, 3e-3, 3e-3],
        "fibre $": ["standard", "standard", "$\\bad$", "$\\bad$", None, None],
        "ber": [1e-2, 2e-2, 1e-5, 1e-5, 1e-3, 2e-3],
        "bit_errors": [9, 9, 0, 0, 9, 9],
    }
)


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


def test_rates_against_length_need_no_power():
    ax = nl.plot.rates(TABLE, x="length_km", y="ber")
    assert ax.get_xlabel() == "length (km)"
    wdm, _ = (curve.lines[0].get_xydata() for curve in ax.containers)
    np.testing.assert_array_equal(wdm, [[100, np.nan], [500, 1e-3], [900, 1e-2]])
    assert [x.get_xdata()[0] for x in ax.lines if x.get_gid() == "limit"] == [100, 100]


def test_small_values_stay_one_curve():
    ax = nl.plot.rates(TABLE, x="n_sp", y="ber")
    assert [x.get_label() for x in ax.containers] == ["WDM", "NFDM"]


def test_words_stand_in_their_order_and_stay_text():
    ax = nl.plot.rates(TABLE, x="fibre $", y="ber")
    ax.figure.canvas.draw()
    assert [x.get_text() for x in ax.get_xticklabels()] == ["standard", "\\$\\bad\\$", "None"]


@pytest.mark.parametrize("x", ["km", None, ["length_km"]])
def test_a_column_that_is_not_there(x):
    with pytest.raises(ValueError, match="with rows and the columns"):
        nl.plot.rates(TABLE, x=x, y="ber")


# Some Matplotlibs name Type 3 in a TrueType font's fallback too, but never its procedure.
@pytest.mark.parametrize(("kind", "type_3"), [("pdf", b"/Type3"), ("eps", b"/BuildGlyph {")])
def test_no_type_3_fonts(kind, type_3, tmp_path):
    file = tmp_path / f"figure.{kind}"

    def plain_figure():
        figure, _ = pyplot.subplots()
        figure.savefig(file)
        return file.read_bytes()

    assert type_3 in plain_figure()
    with nl.plot.style():
        assert type_3 not in plain_figure()
    nl.plot.rates(TABLE, x="length_km", y="ber")
    pyplot.savefig(file)
    assert type_3 not in file.read_bytes()


def test_the_style_holds_within_and_leaves_nothing_behind():
    before = {key: x for key, x in dict.items(mpl.rcParams) if key != "backend"}
    with nl.plot.style():
        assert nl.plot.rates(TABLE, x="length_km", y="ber").figure.get_figwidth() == 3.5
    with pytest.raises(KeyError), nl.plot.style():
        raise KeyError
    assert before.items() <= dict.items(mpl.rcParams)


@pytest.mark.parametrize(("order", "font"), [(1, b"/CIDFontType2"), (-1, b"/Type3")])
def test_the_first_of_several_pages_sets_the_fonts_of_all(tmp_path, order, font):
    figures = [nl.plot.rates(TABLE, x="length_km", y="ber").figure, pyplot.subplots()[0]]
    with PdfPages(tmp_path / "pages.pdf") as pages:
        for figure in figures[::order]:
            pages.savefig(figure)
    content = (tmp_path / "pages.pdf").read_bytes()
    assert [x for x in (b"/CIDFontType2", b"/Type3") if x in content] == [font]
    assert mpl.rcParams["pdf.fonttype"] == 3


def test_no_two_curves_look_alike():
    table = pd.DataFrame({"user": range(40), "power_dbm": 0, "air_bits": 1})
    both = pd.DataFrame({"user": ["nfdm", "wdm"], "power_dbm": 0, "air_bits": 2})
    lines = [x[0] for x in nl.plot.rates(pd.concat([both, table]), by="user").containers]
    assert len({(x.get_color(), x.get_marker()) for x in lines}) == 42


def test_a_table_with_a_flag_may_be_joined_to_one_without():
    flagged = TABLE.assign(limited_by_numerics=TABLE.length_km == 900)
    longer = TABLE.assign(length_km=TABLE.length_km + 1000)
    ax = nl.plot.rates(pd.concat([flagged, longer]), x="length_km", y="ber")
    crosses = [x for x in ax.lines if x.get_label() == "limited by numerics"]
    assert [x.get_xdata().tolist() for x in crosses] == [[900], [900]]
