"""Files, `nfdm spectrum` and plots with two polarisations."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.io import savemat
from signals import mesh, sech

import nfdmlib as nl
from nfdmlib import cli

T = mesh(48, 384)
JONES = np.array([[0.6], [0.8j]]) * np.exp(0.4j)
Q = JONES * sech(T, 1.2)
PARTS = {"XI": Q[0].real, "XQ": Q[0].imag, "YI": Q[1].real, "YQ": Q[1].imag}
TWO = {"polarisations": 2}


def csv(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def assert_reads(path, t=T, **options):
    times, q = nl.read_waveform(path, **TWO, **options)
    np.testing.assert_allclose(times, t, atol=1e-12)
    np.testing.assert_allclose(q, Q, atol=1e-14)


@pytest.mark.parametrize("kind", ["csv", "npz", "mat"])
@pytest.mark.parametrize(
    ("t", "q"), [(T, Q), (T, Q.real), (T[:2], Q[:, 190:192]), (T[:3], Q[:, :3])]
)
def test_what_is_written_is_read_exactly(tmp_path, kind, t, q):
    file = tmp_path / f"two.{kind}"
    nl.write_waveform(file, t, q, **TWO)
    times, back = nl.read_waveform(file, **TWO)
    assert np.array_equal(times, t)
    assert np.array_equal(back, q)


@pytest.mark.parametrize(
    "names",
    [
        {"CH1": "XI", "CH2": "XQ", "CH3": "YI", "CH4": "YQ"},
        {"XI": "XI", "YI": "YI", "XQ": "XQ", "YQ": "YQ"},
        {"Qy": "YQ", "Iy": "YI", "Qx": "XQ", "Ix": "XI"},
        {"HI (V)": "XI", "VI (V)": "YI", "HQ (V)": "XQ", "VQ (V)": "YQ"},
        {"I1": "XI", "I2": "YI", "Q1": "XQ", "Q2": "YQ"},
        {"re_x": "XI", "re_y": "YI", "im_x": "XQ", "im_y": "YQ"},
        {"TM_Q": "YQ", "TE_I": "XI", "TM_I": "YI", "TE_Q": "XQ"},
        {"ITE": "XI", "ITM": "YI", "QTE": "XQ", "QTM": "YQ"},
        {"slow_I": "XI", "fast_I": "YI", "fast_Q": "YQ", "slow_Q": "XQ"},
        {"CH1 p I": "XI", "CH2 s I": "YI", "CH3 s Q": "YQ", "CH4 p Q": "XQ"},
        {"pol1_re": "XI", "pol2_re": "YI", "pol2_im": "YQ", "pol1_im": "XQ"},
        {"AI": "XI", "BI": "YI", "AQ": "XQ", "BQ": "YQ"},
    ],
)
def test_four_columns_are_taken_by_their_names_or_else_in_turn(tmp_path, names):
    assert_reads(csv(tmp_path / "a.csv", time=T, **{k: PARTS[x] for k, x in names.items()}))


def test_two_complex_columns_are_taken_by_their_names(tmp_path):
    assert_reads(csv(tmp_path / "a.csv", time=T, Ey=Q[1], Ex=Q[0]))


def test_columns_by_hand_and_without_times(tmp_path):
    channels = dict(zip(("CH4", "CH3", "CH2", "CH1"), PARTS.values(), strict=True))
    file = csv(tmp_path / "a.csv", time=T, trigger=T % 1, **dict(sorted(channels.items())))
    assert_reads(file, columns=list(channels))
    assert_reads(file, columns=[0, 5, 4, 3, 2])
    assert_reads(csv(tmp_path / "b.csv", **channels), T - T[0], sample_rate=8)


def test_complex_columns_and_matrices(tmp_path):
    file = tmp_path / "a.mat"
    savemat(file, {"t": T, "Ex": Q[0], "Ey": Q[1]})
    assert_reads(file)
    assert_reads(file, columns=["Ex", "Ey"])
    savemat(file, {"run": {"t": T, "field": Q, "other": T[:7]}})
    assert_reads(file, variable="run.field")
    file = tmp_path / "a.npy"
    np.save(file, Q.T)
    assert_reads(file, T - T[0], sample_rate=8)


def test_a_file_for_each_channel_or_for_each_polarisation(tmp_path):
    four = [csv(tmp_path / f"{name}.csv", time=T, volts=x) for name, x in PARTS.items()]
    assert_reads(four)
    assert_reads([csv(tmp_path / f"{i}.csv", time=T, I=x.real, Q=x.imag) for i, x in enumerate(Q)])
    with pytest.raises(ValueError, match="need four"):
        nl.read_waveform(four[:2], **TWO)
    with pytest.raises(ValueError, match="polarisations=2"):
        nl.read_waveform(four)
    late = [csv(tmp_path / f"late{i}.csv", time=T + 1, volts=T % 1) for i in (0, 1)]
    with pytest.raises(ValueError, match="different times"):
        nl.read_waveform(four[:2] + late, **TWO)


@pytest.mark.parametrize(
    ("count", "options", "said"),
    [
        (4, {}, "read all with polarisations=2"),
        (4, {"columns": list(PARTS)}, "need polarisations=2"),
        (4, {"columns": ["XI", "XQ"], **TWO}, "give four"),
        (4, {"columns": ["XI", "XQ", "YI"], **TWO}, "give four"),
        (4, {"columns": "XI", **TWO}, "need four"),
        (3, TWO, "take four channels"),
        (2, TWO, "give four"),
        (4, {"polarisations": 4}, "1 or 2"),
    ],
)
def test_what_is_not_two_polarisations_is_refused(tmp_path, count, options, said):
    file = csv(tmp_path / "a.csv", time=T, **dict(list(PARTS.items())[:count]))
    with pytest.raises(ValueError, match=said):
        nl.read_waveform(file, **options)


def test_a_batch_is_not_written_as_two_polarisations(tmp_path):
    with pytest.raises(ValueError, match="polarisations=2"):
        nl.write_waveform(tmp_path / "a.csv", T, Q)


def test_the_command_finds_a_vector_soliton_in_physical_units(tmp_path):
    fibre = tmp_path / "fibre.toml"
    fibre.write_text("dispersion_ps_nm_km = 17\n")
    units = nl.Units(nl.Scenario(dispersion_ps_nm_km=17, **TWO))
    A, t = units.to_physical(Q, T)
    file = tmp_path / "a.csv"
    nl.write_waveform(file, t, A, **TWO)
    options = ["--polarisations", "2", "--scenario", str(fibre), "--out", str(tmp_path)]
    assert cli.main(["spectrum", str(file), *options]) == 0
    (mode,) = pd.read_csv(tmp_path / "a_eigenvalues.csv").itertuples()
    assert mode.lam_imag == pytest.approx(0.7)
    b = [complex(mode.b_x_real, mode.b_x_imag), complex(mode.b_y_real, mode.b_y_imag)]
    assert b == pytest.approx(-JONES.conj().ravel(), abs=1e-6)
    table = pd.read_csv(tmp_path / "a_spectrum.csv")
    peak = np.hypot(table.b_y_real, table.b_y_imag).max()
    assert peak == pytest.approx(0.8 * abs(np.sin(1.2 * np.pi)), rel=1e-3)


def test_the_command_gives_one_polarisation_the_whole_of_gamma(tmp_path):
    settings = "dispersion_ps_nm_km = 17\npolarisations = 2\n[fibre]\npmd_ps_sqrt_km = 0.1\n"
    fibre = tmp_path / "fibre.toml"
    fibre.write_text(settings)
    A, t = nl.Units(nl.Scenario(dispersion_ps_nm_km=17)).to_physical(1.2 / np.cosh(T), T)
    file = tmp_path / "a.csv"
    nl.write_waveform(file, t, A)
    options = ["--polarisations", "1", "--scenario", str(fibre), "--out", str(tmp_path)]
    assert cli.main(["spectrum", str(file), *options]) == 0
    assert pd.read_csv(tmp_path / "a_eigenvalues.csv").lam_imag.item() == pytest.approx(0.7)


def test_a_real_and_a_complex_column_are_not_offered_as_two_polarisations(tmp_path):
    file = tmp_path / "a.csv"
    pd.DataFrame({"t": T, "monitor": abs(Q[0]), "field": Q[1]}).to_csv(file, index=False)
    with pytest.raises(ValueError, match="columns") as refusal:
        nl.read_waveform(file)
    assert "polarisations=2" not in str(refusal.value)


def test_plots_name_the_polarisations():
    first, second = Figure().subplots(2)
    nl.plot.waveform(T, [Q, Q / 2, Q], ax=first, **TWO)
    assert [x.get_label() for x in first.lines][1:3] == ["burst 1 of 3, y", "burst 2 of 3, x"]
    np.testing.assert_allclose(first.lines[1].get_ydata(), abs(Q[1]) ** 2)
    found = nl.nft(Q, T, **TWO)
    nl.plot.spectrum(found, nl.discrete_spectrum(Q, T, **TWO), ax=second)
    assert [x.get_label() for x in second.lines[:2]] == ["x polarisation", "y polarisation"]
    np.testing.assert_allclose(second.lines[1].get_ydata(), abs(found.qhat[1]))
