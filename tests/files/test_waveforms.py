"""Waveforms and scenarios, in the files that people save."""

import pickle
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import nfdmlib as nl
from nfdmlib.book.experiments import bundle
from nfdmlib.files import waveforms

T = np.arange(-20, 21) * 0.25
Q = np.round(np.exp(-(T**2) / 4 + 1j * T), 6)
THREE = "".join(f"{t},{q.real},{q.imag}\n" for t, q in zip(T, Q, strict=True))
TWO = "".join(f"{t},{q.real}{q.imag:+}j\n" for t, q in zip(T, Q, strict=True))
SWAPPED = "".join(f"{q.imag},{t},{q.real}\n" for t, q in zip(T, Q, strict=True))
TEXTS = {
    "plain": THREE,
    "header": "time,real,imag\n" + THREE,
    "named order": "Im,Time (s),Re\n" + SWAPPED,
    "numpy header": "# t I Q\n" + THREE.replace(",", " "),
    "oscilloscope": "Model,DSO 9000\nPoints,41\n\nTime,Ch1,Ch2\ns,V,V\n" + THREE,
    "settings as titles": "Model,DSO\nScale CH1,0.1,0.1\n" + THREE,
    "blank rows": "\n" + THREE.replace("\n", "\n,,\n\n", 3),
    "crlf": THREE.replace("\n", "\r\n"),
    "tabs": THREE.replace(",", "\t"),
    "decimal commas": "t;re;im\n" + THREE.replace(",", ";").replace(".", ","),
    "complex j": TWO,
    "complex i": "t,q\n" + TWO.replace("j", "i"),
    "complex with decimal commas": TWO.replace(",", ";").replace(".", ",").replace("j", "i"),
    "pandas index": ",t,re,im\n" + "".join(f"{i},{x}\n" for i, x in enumerate(THREE.split())),
}


@pytest.mark.parametrize(
    ("title", "encoding"), [("时间", "gbk"), ("時間、波形", "shift_jis"), ("Ťť", "cp1250")]
)
def test_a_title_in_another_code_page(tmp_path, title, encoding):
    rows = "".join(f"{k},{k % 3},-1\n" for k in range(200))
    (tmp_path / "x.csv").write_bytes(f"{title}\nt,re,im\n{rows}".encode(encoding))
    t, q = nl.read_waveform(tmp_path / "x.csv")
    assert np.array_equal(q, t % 3 - 1j)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(tmp_path, name, encoding):
    file = tmp_path / "signal.csv"
    file.write_bytes(TEXTS[name].encode(encoding))
    np.testing.assert_array_equal(nl.read_waveform(file), [T, Q])


BINARIES = {
    "columns.npy": lambda x: np.save(x, np.c_[T, Q.real, Q.imag]),
    "rows.npy": lambda x: np.save(x, [T, Q]),
    "fields.npy": lambda x: np.save(x, np.rec.fromarrays([Q, T], names="q,t")),
    "named.npz": lambda x: np.savez(x, q=Q, t=T, rate=4),
    "unnamed.npz": lambda x: np.savez_compressed(x, T, Q),
    "vectors.mat": lambda x: savemat(x, {"signal": Q, "time": T[:, None], "note": "hello"}),
    "struct.mat": lambda x: savemat(x, {"capture": {"t": T, "I": Q.real, "Q": Q.imag}}),
    "version4.mat": lambda x: savemat(x, {"t": T, "q": Q}, format="4"),
}


@pytest.mark.parametrize("name", BINARIES)
def test_binary_files(tmp_path, name):
    BINARIES[name](tmp_path / name)
    np.testing.assert_array_equal(nl.read_waveform(tmp_path / name), [T, Q])


@pytest.mark.parametrize("name", BINARIES)
@pytest.mark.parametrize("kept", [0.02, 0.1, 0.6])
def test_truncated_binary_files(tmp_path, name, kept):
    file = tmp_path / name
    BINARIES[name](file)
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(ValueError, match=f"{name}.*save"):
        nl.read_waveform(file)


@pytest.mark.parametrize("digits", ["%.3f", "%.4g", "%.5e"])
def test_times_rounded_in_print(tmp_path, digits):
    t = np.linspace(-7, 7, 300)
    np.savetxt(tmp_path / "x.txt", np.c_[t, np.cos(t), np.sin(t)], [digits, "%g", "%g"])
    found, _ = nl.read_waveform(tmp_path / "x.txt")
    np.testing.assert_allclose(found, t, atol=1e-4)
    assert np.ptp(np.diff(found)) < 1e-12


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,real,imag\n", "no row of numbers"),
        (THREE + "5.25,0.1\n", "line 42 has 2"),
        (THREE + "5.25,nan,0\n", "line 42.*not finite"),
        (THREE + "5.25,#N/A,0\n", "line 42.*not a number"),
        ("-5.25,oops,0\n" + THREE, "line 1"),
        *[(f"t,re,im\n{x},0,0\n" + THREE, "line 2") for x in ("", "n/a", "#REF!", "about -5.25")],
        ("t,re,im\n0,1,\n1,1,\n", "'im' is empty"),
        (THREE + "5.75,0,0\n", "not uniform"),
        (THREE + "5.0,0,0\n", "does not increase"),
        (THREE.replace(".", ","), "decimal commas|line"),
        (THREE.replace(",", ";") + "5,25;0;0\n", "decimal comma but"),
        ("time,magnitude,phase\n" + THREE, "'magnitude' is not"),
        ("MATLAB 7.3 MAT-file", "cut short"),
    ],
)
def test_ambiguous_files_are_refused(tmp_path, content, message):
    file = tmp_path / "signal.csv"
    file.write_text(content)
    with pytest.raises(ValueError, match=message):
        nl.read_waveform(file)


class Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "ran")] * 2)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", t=trap, q=trap)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ValueError, match=r"never unpickled|not text"):
            nl.read_waveform(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_size_limit_before_and_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(waveforms, "MAX_BYTES", 2**20)
    zeros = np.zeros((10**5, 3))
    np.save(tmp_path / "a.npy", zeros)
    np.savez_compressed(tmp_path / "b.npz", zeros)
    savemat(tmp_path / "c.mat", {"x": zeros}, do_compression=True)
    for name in ("a.npy", "b.npz", "c.mat"):
        with pytest.raises(ValueError, match="1 MiB"):
            nl.read_waveform(tmp_path / name)


def test_shipped_scenarios():
    found = {x.stem: nl.read_scenario(x) for x in (bundle.ROOT / "data/scenarios").glob("*.toml")}
    assert found["paper"] == nl.Scenario()
    assert found["standard_fibre"].amplifiers.span_km == 50
    text = (bundle.ROOT / "data/scenarios/paper.toml").read_text()
    for key, value in asdict(nl.Scenario()).items():
        assert all(f"{name} = " in text for name in (value if isinstance(value, dict) else [key]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenario_from_windows(tmp_path, encoding):
    file = tmp_path / "x.toml"
    file.write_bytes("# für 80 µm²\r\nusers = 4\r\n".encode(encoding))
    assert nl.read_scenario(file) == nl.Scenario(users=4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lenght_km = 100", "nearest valid name is length_km"),
        ("span_km = 80", r"span_km, under \[amplifiers\]"),
        ("[fibre]\nusers = 3", "users, above the first"),
        ("[fiber]", r"\[fibre\]"),
        ("fibre = 3", "must be a table"),
        ("bandwidth_ghz = 60e9", "bandwidth_ghz must be a number from 0.5 to 10000"),
        ("[fibre]\ngamma_per_w_km = 1.27e-3", "gamma_per_w_km .*check its unit"),
        ("users = true", "users must be a whole number"),
        ('length_km = "100"', "length_km must be a number"),
        ("length_km = 100,5", "not valid TOML.*line 1"),
        ("format = 2", "update nfdmlib"),
    ],
)
def test_scenario_errors(tmp_path, content, message):
    file = tmp_path / "x.toml"
    file.write_text(content)
    with pytest.raises(ValueError, match=message):
        nl.read_scenario(file)


def test_a_scenario_just_over_the_limit(tmp_path):
    file = tmp_path / "x.toml"
    file.write_text("#" * 1_200_000)
    with pytest.raises(ValueError, match="1,200,000 bytes, over the limit of 1,048,576"):
        nl.read_scenario(file)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: nl.Scenario(users=x),
        lambda x: nl.Scenario(length_km=-x),
        lambda x: nl.nft([x, 0], [0, 1], [0]),
        lambda x: nl.propagate(Q, T, x),
        lambda x: nl.propagate(Q, T, 1, noise_density=x),
        lambda x: nl.air_curve(nl.Scenario(), "wdm", 0.1, workers=x),
    ],
)
def test_a_number_too_large_for_a_float(call):
    with pytest.raises(ValueError, match="must"):
        call(10**400)
