"""MAT and HDF5 files: nested, beside objects, damaged, or far larger than they look."""

import struct
import subprocess
import sys
import zlib
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat
from signals import CAPTURE_Q as Q
from signals import CAPTURE_T as T

import nfdmlib as nl
from nfdmlib.files import waveforms

with suppress(ImportError):  # then the tests marked hdf5 are skipped
    import h5py


@pytest.fixture
def file(tmp_path):
    return tmp_path / "x.mat"


def check(found, t=T, q=Q):
    np.testing.assert_allclose(found[0], t, rtol=0, atol=1e-20)
    np.testing.assert_allclose(found[1], q, rtol=0, atol=1e-15)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(category, *elements):
    return element(14, element(6, struct.pack("<II", category, 0)) + b"".join(elements))


def column(category, kind, name, values):
    shape = element(5, struct.pack("<ii", values.size, 1))
    return matrix(category, shape, element(1, name), element(kind, values.tobytes()))


def an_object(name, kind):
    """As MATLAB saves a string or a datetime: a handle into a nameless variable at the end."""
    handle = column(13, 6, b"", np.array([0xDD000000, 2, 1, 1, 1, 1], "<u4"))
    return matrix(17, element(1, name), element(1, b"MCOS"), element(1, kind), handle)


WORKSPACE = column(9, 2, b"", np.arange(48, dtype=np.uint8))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("names", [("t", "q"), ("time", "signal")])
def test_strings_and_datetimes_beside_the_signal(file, names, packed):
    savemat(file, dict(zip(names, (T, Q), strict=True)))
    with file.open("ab") as end:
        for x in (an_object(b"note", b"string"), an_object(b"when", b"datetime"), WORKSPACE):
            x = zlib.compress(x) if packed else x
            end.write(struct.pack("<II", 15, len(x)) * packed + x)
    check(nl.read_waveform(file))


def test_the_function_workspace_is_not_the_imaginary_part(file):
    savemat(file, {"time": T, "signal": Q.real})
    file.write_bytes(file.read_bytes() + WORKSPACE)
    check(nl.read_waveform(file), q=Q.real)


@pytest.mark.parametrize("version", "45")
def test_a_large_sparse_matrix_beside_the_signal(file, version):
    savemat(file, {"t": T, "q": Q, "h": sparse.eye(20_000, format="csc")}, format=version)
    check(nl.read_waveform(file))


def test_choosing_within_cells_and_structs(file):
    shots = np.array([{"field": 0 * Q}, {"field": Q}])
    savemat(file, {"time": T, "shots": shots, "iq": np.c_[Q.real, Q.imag], "taps": [1, 2, 3]})
    with pytest.raises(ValueError, match=r"'iq' \(48, 2\), 'taps' \(3,\).*variable="):
        nl.read_waveform(file)
    check(nl.read_waveform(file, variable="shots{2}.field"))
    check(nl.read_waveform(file, variable="iq"))
    check(nl.read_waveform(file, variable="iq", columns=["iq[1]"]), q=Q.imag)


def test_what_was_sent_and_what_came_back_are_not_i_and_q(file):
    savemat(file, {"tx": {"time": T, "y": Q.real}, "rx": {"time": T, "y": Q.imag}})
    with pytest.raises(ValueError, match="variable="):
        nl.read_waveform(file)
    check(nl.read_waveform(file, variable="rx"), q=Q.imag)


@pytest.mark.parametrize(
    "variables",
    [
        {"Y": Q, "XStart": T[0], "XDelta": 12.5e-12},
        {"A": Q.real, "B": Q.imag, "Tstart": T[0], "Tinterval": 12.5e-12, "Length": 48},
        {"rx": Q, "fs": 80e9, "t0": T[0]},
    ],
)
def test_a_time_axis_among_the_variables(file, variables):
    savemat(file, variables)
    check(nl.read_waveform(file))


def save_v73(file, fill, title=b"MATLAB 7.3 MAT-file"):
    with h5py.File(file, "w", userblock_size=512) as root:
        fill(root)
    with file.open("r+b") as head:
        head.write(title.ljust(124) + b"\0\2IM")


def put(group, name, x, kind="double", **options):
    x = np.atleast_2d(x).T
    x = np.rec.fromarrays([x.real, x.imag], names="real,imag") if np.iscomplexobj(x) else x
    data = group.create_dataset(name, data=x, **options)
    data.attrs["MATLAB_class"] = np.bytes_(kind)
    return data


@pytest.mark.parametrize("title", [b"MATLAB 7.3 MAT-file", b"MATLAB 7.0 MAT-file"])
@pytest.mark.hdf5
def test_version_7_3(file, title):
    def fill(root):
        put(root, "time", T)
        put(root, "signal", Q, compression="gzip")
        put(root, "note", np.arange(48, dtype=np.uint16), "char")
        put(root, "when", np.arange(6, dtype=np.uint32), "datetime")
        put(root, "nothing", np.zeros(2, np.uint64)).attrs["MATLAB_empty"] = 1
        cells = [put(root, f"#refs#/{i}", i * Q).ref for i in (0, 2)]
        put(root, "shots", np.array(cells, h5py.ref_dtype), "cell")

    save_v73(file, fill, title)
    check(nl.read_waveform(file))
    check(nl.read_waveform(file, variable="shots{2}"), q=2 * Q)
    file.write_bytes(file.read_bytes()[:2000])
    with pytest.raises(ValueError, match="damaged or cut short"):
        nl.read_waveform(file)


@pytest.mark.hdf5
def test_an_oscilloscopes_own_hdf5(tmp_path):
    codes = np.arange(-24, 24, dtype=np.int16) ** 2
    with h5py.File(tmp_path / "x.h5", "w") as root:
        for i in (1, 2, 3):
            root[f"Waveforms/Channel {i}/Channel {i}Data"] = i * codes
            scales = {"XInc": 12.5e-12, "XOrg": T[0], "YInc": 0.5, "YOrg": 1.0, "XUnits": "Second"}
            root[f"Waveforms/Channel {i}"].attrs.update(scales)
    found = nl.read_waveform(tmp_path / "x.h5", columns=["Channel 1", "Channel 3"])
    check(found, q=(0.5 + 1.5j) * codes + 1 + 1j)


@pytest.mark.hdf5
def test_hdf5_opens_no_other_file_and_survives_a_loop(file, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["x"] = T
    (tmp_path / "raw").write_bytes(T.tobytes())
    with h5py.File(file, "w") as root:
        root["time"] = T
        root["signal"] = Q.real
        root["loop"] = root
        root["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "x")
        root.create_dataset("outside", (48,), float, external=[(tmp_path / "raw", 0, T.nbytes)])
    check(nl.read_waveform(file), q=Q.real)


@pytest.mark.hdf5
def test_the_limit_counts_what_lies_within_structs(file, monkeypatch):
    monkeypatch.setattr(waveforms, "MAX_BYTES", 2**20)
    zeros = np.zeros(10**5)
    for save in (
        lambda: savemat(file, {"s": {"a": zeros, "b": {"c": zeros}}}, do_compression=True),
        lambda: save_v73(file, lambda x: [put(x, y, zeros, compression=9) for y in ("s/a", "b")]),
    ):
        save()
        with pytest.raises(ValueError, match="unpacks to more than 1 MiB"):
            nl.read_waveform(file)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_a_file_that_outgrows_the_memory(tmp_path):
    np.save(tmp_path / "x.npy", np.arange(2**23, dtype=np.int8))
    code = """import resource, sys, psutil
from nfdmlib import read_waveform
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 2**26] * 2)
read_waveform(sys.argv[1], sample_rate=1)"""
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "x.npy"], capture_output=True)
    assert b"ValueError" in done.stderr.splitlines()[-1]
    assert b"does not fit in the memory" in done.stderr


@pytest.mark.parametrize("name", ["x.mat", "x.npz"])
def test_a_flipped_bit_is_a_clear_error_or_goes_unnoticed(tmp_path, name):
    file = tmp_path / name
    rng = np.random.default_rng(0)
    refused = 0
    nl.write_waveform(file, T, Q)
    if name == "x.mat":
        savemat(file, {"t": T, "q": Q}, do_compression=True)
    whole = file.read_bytes()
    for place in rng.integers(len(whole), size=200):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        file.write_bytes(damaged)
        try:
            found = nl.read_waveform(file)
        except ValueError:
            refused += 1
        else:
            check(found)
    assert refused > 100


def test_an_instruments_own_binary_format(tmp_path):
    (tmp_path / "x.wfm").write_bytes(np.random.default_rng(0).bytes(4000))
    with pytest.raises(ValueError, match="from the instrument as CSV"):
        nl.read_waveform(tmp_path / "x.wfm")


@pytest.mark.parametrize("name", ["time_domain", "rx_power", "f"])
def test_a_signal_with_a_misleading_name(file, name):
    savemat(file, {"t": T, name: Q, "other": Q})
    check(nl.read_waveform(file, variable=name))
    check(nl.read_waveform(file, columns=name))


@pytest.mark.hdf5
@pytest.mark.parametrize("size", [512, 1024, 4096, 2**16])
def test_hdf5_after_a_user_block(tmp_path, size):
    with h5py.File(tmp_path / "x.h5", "w", userblock_size=size) as file:
        file["t"] = T
        file["q"] = Q
    check(nl.read_waveform(tmp_path / "x.h5"))
