from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from signals import mesh

from nfdmlib.cli import main
from nfdmlib.transform.closed_forms import sech, sech_spectrum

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
    ps, watts = 50 * T, 21.65 / (1.27 * 50**2)
    save(ps, sech(T, np.sqrt(watts)) * np.exp(2j * np.pi * 5e-3 * ps), "Time (ps),I,Q")
    Path("smf.toml").write_text("dispersion_ps_nm_km = 17")
    assert main(["spectrum", "x.csv", "--scenario", "smf.toml", "--out", "a b"]) == 0
    (mode,) = pd.read_csv("a b/x_eigenvalues.csv").itertuples()
    assert (mode.frequency_ghz, mode.lam_imag) == pytest.approx((5, 147.15 / 50 / 2), rel=2e-3)


def test_a_slip_of_units_is_named(capsys):
    save(50 * T, sech(T, 0.1))  # picoseconds, read as seconds
    Path("smf.toml").write_text("dispersion_ps_nm_km = 17")
    assert main(["spectrum", "x.csv", "--scenario", "smf.toml"]) == 1
    assert "--time-unit" in capsys.readouterr().err
