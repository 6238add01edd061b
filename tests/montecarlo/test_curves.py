"""The detailed tables: EVM, BER, Q and GMI, their limits, and lists of arguments."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.special import erfc

import nfdmlib as nl

QPSK = nl.Scenario(
    users=1, symbols=8, bandwidth_ghz=4, transceiver=nl.Transceiver(constellation="qpsk")
)
HERE = {"workers": 1, "details": True}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("polarisations", [1, 2])
@pytest.mark.parametrize("kind", ["bursts", "stream"])
def test_weak_qpsk_has_the_textbook_figures(kind, polarisations):
    scenario = replace(QPSK, polarisations=polarisations)
    if kind == "bursts":
        table = nl.air_curve(scenario, "wdm", 0.025, trials=512, **HERE)
    else:
        table = nl.stream_curve(scenario, "wdm", -37, symbols=4096, **HERE)
    (row,) = table.itertuples()
    snr = 2 ** table.bound_bits.item() - 1
    assert row.bit_errors > 30
    assert not row.ber_is_limit
    assert row.ber == pytest.approx(erfc(np.sqrt(snr / 2)) / 2, abs=3 * row.ber_stderr)
    assert row.q_db == pytest.approx(10 * np.log10(snr), abs=3 * row.q_stderr_db)
    assert row.evm == pytest.approx(snr**-0.5, abs=3 * row.evm_stderr)
    assert row.gmi_bits == pytest.approx(row.air_bits, abs=row.gmi_stderr_bits)  # Gray QPSK


def test_the_figures_are_those_of_score():
    row = nl.air_curve(QPSK, "nfdm", 0.025, trials=32, **HERE).iloc[0]
    run = nl.simulate(QPSK, "nfdm", 0.025, trials=32, workers=1)
    result = nl.score(run.sent, run.received, "qpsk")
    for name in ("evm", "evm_stderr", "ber", "q_db", "q_stderr_db", "bit_errors", "gmi_bits"):
        assert row[name] == pytest.approx(getattr(result, name), rel=1e-12)


def test_symbols_without_bit_labels_get_the_evm_alone():
    table = nl.air_curve(replace(QPSK, transceiver=nl.Transceiver()), "wdm", 0.1, trials=16, **HERE)
    assert 0 < table.evm.item() < 1
    assert not {"ber", "q_db", "gmi_bits"} & set(table)


@pytest.mark.parametrize("y", ["q_db", "ber"])
def test_a_point_without_errors_is_a_limit_and_lies_on_no_curve(y):
    table = nl.air_curve(QPSK, "wdm", [0.02, 0.03, 0.2], trials=64, **HERE)
    assert table.ber_is_limit.tolist() == [False, False, True]
    assert table.ber[2] == pytest.approx(1 - 0.05 ** (1 / 1024))
    for given in (table, table[["scheme", "power_dbm", y, "bit_errors"]]):
        ax = nl.plot.rates(given, y=y)
        curve = np.asarray(ax.containers[0].lines[0].get_ydata(), float)
        np.testing.assert_array_equal(curve, [*table[y][:2], np.nan])
        (limit,) = (x for x in ax.lines if x.get_gid() == "limit")
        assert limit.get_ydata() == table[y][2]
        assert (ax.texts[0].xyann[1] > 0) == (y == "q_db")
        assert any("limit" in x.get_text() for x in ax.get_legend().texts)
    with pytest.warns(nl.AccuracyWarning, match="bit_errors"):
        nl.plot.rates(table[["scheme", "power_dbm", y]], y=y)


def test_a_figure_that_the_table_lacks():
    table = nl.air_curve(QPSK, "wdm", 0.04, trials=16, workers=1)
    with pytest.raises(ValueError, match="details=True"):
        nl.plot.rates(table, y="q_db")
    with pytest.raises(ValueError, match="y must be one of"):
        nl.plot.rates(table, y="Q")


def test_lists_give_the_rows_that_a_loop_gives():
    links = [QPSK, replace(QPSK, length_km=500)]
    schemes = ["nfdm", "wdm"]
    table = nl.air_curve(links, schemes, 0.04, trials=[16, 32], **HERE)
    rows = [
        nl.air_curve(*x, 0.04, trials=n, **HERE)
        for *x, n in zip(links, schemes, (16, 32), strict=True)
    ]
    pd.testing.assert_frame_equal(table, pd.concat(rows, ignore_index=True))
    for wrong in (links, []):
        with pytest.raises(ValueError, match="one value for each row"):
            nl.air_curve(wrong, "wdm", [0.1, 0.2, 0.3])
