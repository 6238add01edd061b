"""`nfdm spectrum`, from a file to the spectrum in physical units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from signals import mesh

import nfdmlib as nl
from nfdmlib.book.experiments.accuracy import sech, sech_spectrum
from nfdmlib.cli import main

T = mesh(48, 512)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(t, q, header="t,re,im"):
    np.savetxt("x.csv", np.c_[t, q.real, q.imag], delimiter=",", header=header, comments="")


def test_normalised_units():
    save(T, sech(T, 0.8))
    assert main(["spectrum", "x.csv"]) == 0
    table = pd.read_csv("x_spectrum.csv")
    a, b = sech_spectrum(table.lam.to_numpy(), 0.8, +1)
    np.testing.assert_allclose(table.qhat_real + 1j * table.qhat_imag, b / a, atol=1e-7)
    assert Path("x_spectrum.png").read_bytes().startswith(b"\x89PNG")


def test_a_fundamental_soliton_in_physical_units():
    """50 ps wide at |beta2| / (gamma T0²) watts, and 5 GHz above the carrier."""
    ps = 50 * T
    watts = 21.65 / (1.27 * 50**2)
    save(ps, sech(T, np.sqrt(watts)) * np.exp(2j * np.pi * 5e-3 * ps), "Time (ps),I,Q")
    Path("smf.toml").write_text("dispersion_ps_nm_km = 17")
    assert main(["spectrum", "x.csv", "--scenario", "smf.toml", "--conjugate", "--out", "a b"]) == 0
    (mode,) = pd.read_csv("a b/x_eigenvalues.csv").itertuples()
    assert (mode.frequency_ghz, mode.lam_imag) == pytest.approx((5, 147.15 / 50 / 2), rel=2e-3)


def test_a_slip_of_units_is_named(capsys):
    save(50 * T, sech(T, 0.1))  # picoseconds, read as seconds
    Path("smf.toml").write_text("dispersion_ps_nm_km = 17")
    assert main(["spectrum", "x.csv", "--scenario", "smf.toml"]) == 1
    assert "--time-unit" in capsys.readouterr().err


def test_from_a_capture_in_volts_to_the_soliton_of_one_burst(capsys):
    """Four bursts, a file per channel. The power makes each a fundamental soliton, 50 ps wide."""
    seconds = 50e-12 * (T[0] + (T[1] - T[0]) * np.arange(4 * T.size))
    volts = np.tile(sech(T, 0.25) * np.exp(2j * np.pi * 5e9 * 50e-12 * T), 4)
    volts[T.size :] = volts[T.size :].conj()  # the later ones lie below the carrier
    for name, part in (("i.csv", volts.real), ("q.csv", volts.imag)):
        np.savetxt(name, np.c_[seconds, part], delimiter=",", header="Second,Volt")
    dbm = 10 * np.log10(1e3 * 21.65 / (1.27 * 50**2) * 2 / 48)
    Path("smf.toml").write_text("dispersion_ps_nm_km = 17")
    command = (
        f"spectrum i.csv q.csv --scenario smf.toml --conjugate --power-dbm {dbm} --window".split()
    )
    for window, ghz in ((["-1.2e-9", "1.195e-9"], 5), (["1.2e-9", "3.595e-9"], -5)):
        assert main([*command, *window]) == 0
        (mode,) = pd.read_csv("i_eigenvalues.csv").itertuples()
        assert (mode.frequency_ghz, mode.lam_imag) == pytest.approx((ghz, 147.15 / 100), rel=2e-3)
        assert np.hypot(mode.b_real, mode.b_imag) == pytest.approx(1, rel=0.1)  # it is centred
    out, err = capsys.readouterr()
    assert all(Path(line).exists() for line in out.splitlines())
    assert "Q: 'Volt' of 'q.csv'" in err
    assert f"{dbm:.2f} dBm" in err
    assert "warning" not in err


FILES = Path(__file__).parents[1] / "waveforms"


@pytest.mark.filterwarnings("default::nfdmlib.AccuracyWarning")
@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("start_and_increment.csv", 0, "I: 'CH1 Volt'\n  Q: 'CH2 Volt'"),
        ("start_and_increment.csv --scenario smf.toml", 0, "in volts"),
        ("four_channels.csv", 1, "--columns"),
        ("four_channels.csv --columns CH3 CH4", 0, "Q: 'CH4 Volt'"),
        ("four_channels.csv --columns 3,4", 0, "Q: 'CH4 Volt'"),
        ("nested.mat --variable run.rx.field --sample-rate 80e9", 0, "q: 'run.rx.field'"),
        ("remark_column.csv --power-dbm 0", 1, "add --scenario"),
        ("remark_column.csv --power-dbm nan --scenario smf.toml", 1, "from -100 to 60"),
        ("remark_column.csv --window 1 2", 1, "run from -3e-10 to 2.875e-10"),
        ("remark_column.csv --scenario smf.toml --time-unit ps", 1, "check --time-unit"),
        ("remark_column.csv --scenario smf.toml", 0, "below the carrier. If it lies above"),
        ("remark_column.csv --scenario smf.toml --conjugate", 0, "above the carrier"),
        ("remark_column.csv --window 2 1", 1, "later stop"),
    ],
)
def test_it_says_how_it_read_the_file(capsys, line, status, said):
    Path("smf.toml").write_text("dispersion_ps_nm_km = 17")
    name, *options = line.split()
    assert main(["spectrum", str(FILES / name), *options]) == status
    assert said in capsys.readouterr().err


def test_a_soliton_far_from_the_trigger(capsys):
    save(T + 1e4, sech(T, 1.0))
    assert main(["spectrum", "x.csv", "--regime", "focusing"]) == 1
    assert "--window" in capsys.readouterr().err
    assert main(["spectrum", "x.csv", "--regime", "focusing", "--window", "0", "inf"]) == 0
    assert pd.read_csv("x_eigenvalues.csv").lam_imag.item() == pytest.approx(0.5)


@pytest.mark.parametrize("dispersion", [17, -17])
@pytest.mark.parametrize("conjugate", [False, True])
def test_the_command_and_the_fibre_agree_on_the_side_of_the_carrier(dispersion, conjugate):
    """D is the delay per nm and km, and a higher frequency has the shorter wavelength."""
    t = mesh(4e-9, 512)
    save(t, 1e-3 * sech(t / 100e-12, 1.0) * np.exp(2j * np.pi * 10e9 * t))
    Path("fibre.toml").write_text(f"dispersion_ps_nm_km = {dispersion}\nlength_km = 100")
    assert (
        main(["spectrum", "x.csv", "--scenario", "fibre.toml", *["--conjugate"] * conjugate]) == 0
    )
    table = pd.read_csv("x_spectrum.csv")
    ghz = table.frequency_ghz[np.hypot(table.b_real, table.b_imag).argmax()]
    assert ghz == pytest.approx(10 if conjugate else -10, abs=0.1)

    t, A = nl.read_waveform("x.csv", conjugate=conjugate)
    power = abs(nl.propagate_fibre(A, t, nl.read_scenario("fibre.toml"), noise=False)) ** 2
    nm = 299_792_458 / (193_550 + ghz) - 299_792_458 / 193_550
    assert 1e12 * np.average(t, weights=power) == pytest.approx(dispersion * nm * 100, rel=0.02)


@pytest.mark.parametrize("kind", ["csv", "npz", "mat"])
def test_conjugate_on_writing_and_reading(kind):
    q = sech(T, 1.0) * np.exp(1j * T)
    nl.write_waveform(f"x.{kind}", T, q, conjugate=True)
    assert np.array_equal(nl.read_waveform(f"x.{kind}")[1], q.conj())
    assert np.array_equal(nl.read_waveform(f"x.{kind}", conjugate=True)[1], q)
    with pytest.raises(ValueError, match="True or False"):
        nl.read_waveform(f"x.{kind}", conjugate="no")
