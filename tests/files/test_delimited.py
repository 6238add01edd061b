"""One made-up pulse, in the layouts that instruments save. Those in waveforms/ are whole files."""

from pathlib import Path

import numpy as np
import pytest
from signals import CAPTURE_Q as Q
from signals import CAPTURE_T as T

import nfdmlib as nl
from nfdmlib.files import delimited

FOLDER = Path(__file__).parents[1] / "waveforms"
STEP = 12.5e-12
RATE = 80e9
PAIR = [FOLDER / f"settings_beside_data_ch{i}.csv" for i in (1, 2)]


def check(found, t=T, q=Q):
    np.testing.assert_allclose(found[0], t, rtol=0, atol=1e-6 * (t[1] - t[0]))
    np.testing.assert_allclose(found[1], q, rtol=0, atol=1e-6)


def rows(pattern, t=T):
    values = enumerate(zip(t, Q.real, Q.imag, strict=True))
    return "".join(pattern.format(k=k, t=t, i=i, q=q) + "\n" for k, (t, i, q) in values)


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        file = tmp_path / "capture.csv"
        file.write_text(content, encoding="utf-8")
        return nl.read_waveform(file, **options)

    return call


@pytest.mark.parametrize(
    ("name", "options", "t", "q"),
    [
        ("start_and_increment.csv", {}, T, Q),
        ("start_and_increment.csv", {"columns": "CH2"}, T, Q.imag),
        ("settings_beside_data_ch1.csv", {}, T, Q.real),
        ("settings_beside_data_ch2.csv", {}, T, Q.imag),
        ("four_channels.csv", {"columns": ["CH1", "CH2"]}, T, Q),
        ("four_channels.csv", {"columns": ["ch 4", "ch3"], "sample_rate": RATE}, T, Q.conj() / 2),
        ("four_channels.csv", {"columns": [0, 1, 2]}, T, Q),
        ("four_channels.csv", {"columns": ["Second", "CH2"]}, T, Q.imag),
        ("no_time.csv", {"sample_rate": RATE}, T - T[0], Q),
        ("no_time.csv", {"sample_rate": RATE, "columns": [1, 0]}, T - T[0], 1j * Q.conj()),
        ("vector_only.mat", {"sample_rate": RATE}, T - T[0], Q),
        ("nested.mat", {"variable": "run.rx.field", "sample_rate": RATE}, T - T[0], Q),
        ("nested.mat", {"variable": "rx", "sample_rate": RATE}, T - T[0], Q),
        ("channels_v73.mat", {}, T, Q),
        ("channels_v73.mat", {"variable": "Channel_2"}, T, Q.imag),
        ("channels_v73.mat", {"variable": "Channel_2.Data"}, T, Q.imag),
        ("channels_v73.mat", {"columns": ["Channel_2", "Channel_1"]}, T, 1j * Q.conj()),
        ("remark_column.csv", {}, T, Q),
    ],
)
def test_files(name, options, t, q):
    if "v73" in name:
        pytest.importorskip("h5py")
    check(nl.read_waveform(FOLDER / name, **options), t, q)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("four_channels.csv", {}, "CH1.*CH2.*CH3.*CH4.*columns="),
        ("four_channels.csv", {"columns": ["CH5"]}, "no column fits 'CH5'.*CH4"),
        ("four_channels.csv", {"columns": ["Volt"]}, "more than one"),
        ("four_channels.csv", {"columns": ["CH1", "CH1"]}, "different"),
        ("four_channels.csv", {"columns": [1, 2, 3, 4]}, "I and Q"),
        ("four_channels.csv", {"columns": [1, 2, 3]}, "does not increase"),
        ("four_channels.csv", {"variable": "CH1"}, "no variables.*columns="),
        ("four_channels.csv", {"columns": [1], "sample_rate": 40e9}, r"8e\+10, not 4e\+10"),
        ("no_time.csv", {}, "sample_rate="),
        *[("no_time.csv", {"sample_rate": x}, "positive") for x in (0, np.nan, "80e9", 10**400)],
        ("vector_only.mat", {}, "sample_rate="),
        ("nested.mat", {}, r"run\.tx\.field.*run\.rx\.field.*variable="),
        ("nested.mat", {"sample_rate": RATE}, "variable="),
        ("nested.mat", {"variable": "field"}, "more than one"),
        ("nested.mat", {"variable": "run.rx.feld"}, r"no variable.*run\.rx\.field"),
    ],
)
def test_what_can_be_read_in_two_ways_names_the_option(name, options, message):
    with pytest.raises(ValueError, match=message):
        nl.read_waveform(FOLDER / name, **options)


def test_a_pair_of_files(tmp_path):
    check(nl.read_waveform(PAIR))
    check(nl.read_waveform([FOLDER / "four_channels.csv"] * 2, columns=["CH1", "CH2"]))
    with pytest.raises(ValueError, match="holds both I and Q"):
        nl.read_waveform([PAIR[0], FOLDER / "remark_column.csv"])
    for t in (T + 3 * STEP, 2 * T, T[:40]):
        np.savetxt(tmp_path / "q.csv", np.c_[t, Q.imag[: t.size]])
        with pytest.raises(ValueError, match="different times"):
            nl.read_waveform([PAIR[0], tmp_path / "q.csv"])
    np.savetxt(tmp_path / "q.csv", np.c_[T + 0.2 * STEP, Q.imag])
    with pytest.warns(nl.AccuracyWarning, match="0.20 of a sample apart"):
        check(nl.read_waveform([PAIR[0], tmp_path / "q.csv"]))


def beside(settings, samples):
    settings = [*settings, *[",,"] * Q.size]
    return "".join(f"{x},{y}\n" for x, y in zip(settings, samples.splitlines(), strict=False))


RIGOL = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-3.0e-10,1.25e-11\n"
LAYOUTS = {
    "Rigol, values only": "CH1V,CH2V,t0 =-3e-10, tInc = 1.25e-11,\n" + rows("{i},{q},,"),
    "Rigol, through a German spreadsheet": (RIGOL + rows("{k},{i},{q},,"))
    .replace(",", ";")
    .replace(".", ","),
    "Keysight Infiniium": "Revision:,0,0\nStart:,0,0\nXInc:,1.25E-11,1.25E-11\n"
    "XOrg:,-3E-10,-3E-10\nYInc:,1E-6,1E-6\nData:,,\n" + rows(",{i},{q}"),
    "Keysight VSA": "XStart,-3e-10\nXDelta,1.25e-11\nXDomain,2\nY\n" + rows("{i},{q}"),
    "Keysight InfiniiVision": "x-axis,1,2\nsecond,Volt,Volt\n-3.125E-10,,\n"
    + rows("{t:+E},{i:+E},{q:+E}"),
    "Tektronix DPO": beside(
        ['"Record Length",48,"Points"', '"Sample Interval",1.25e-11,s', '"Trigger Point",24,s'],
        rows("{t},{i},{q}"),
    ),
    "Tektronix, channels side by side": "Model,MSO,,Model,MSO\nTIME,CH1,,TIME,CH2\n"
    + rows("{t},{i},,{t},{q}"),
    "Siglent, settings beside": beside(
        ["Record Length,Analog:48,", "Sample Interval,CH1:1.25e-11,", "Vertical Scale,0.5,"],
        "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t},{i},{q}"),
    ),
    "Yokogawa": '"Model","DLM"\n"TraceName","CH1","CH2"\n"BlockSize",48,48\n'
    '"HResolution",1.25E-11,1.25E-11\n"HOffset",-3E-10,-3E-10\n"DisplayPointNo.",1,1\n'
    + rows(",{i},{q}"),
    "LabVIEW": "Channels\t2\nX0\t-3E-10\t-3E-10\nDelta_X\t1.25E-11\t1.25E-11\n"
    "***End_of_Header***\nX_Value\tA\tB\tComment\n" + rows("\t{i}\t{q}"),
    "a rate with its unit": "Sample rate: 80 GSa/s\nt0 = -300 ps\nI;Q\n" + rows("{i};{q}"),
    "a unit beside the name": "Sampling interval (ps),12.5\nt0 [ns],-0.3\n" + rows("{i},{q}"),
    "a title that begins MATLAB": "MATLAB export\nt,re,im\n" + rows("{t},{i},{q}"),
    "a MAT file's own title": "MATLAB 5.0 MAT-file, as text\n" + rows("{t},{i},{q}"),
    "a remark here and there": "t,I,Q,note\n" + rows("{t},{i},{q},").replace(",\n", ",hot\n", 1),
    "a label in front": "run,t,I,Q\n" + rows("first,{t},{i},{q}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    check(read(LAYOUTS[name]))


def test_a_count_need_not_begin_at_zero(read):
    content = RIGOL + rows("{k},{i},{q},").split("\n", 5)[-1]
    check(read(content), T[5:], Q[5:])
    with pytest.raises(ValueError, match="skips at sample 16"):
        read(content.replace("\n20,", "\n#20,"))


@pytest.mark.parametrize("title", ["Sample Rate (Hz),80e9", "XInc,1.25e-11", "# fs = 80e9"])
@pytest.mark.parametrize("header", ["Sample,I,Q\n", "index,I,Q\n", "Time,I,Q\n", ""])
def test_a_stated_clock_turns_counts_into_times(read, title, header):
    content = f"{title}\n{header}" + rows("{k},{i},{q}")
    check(read(content), T - T[0])
    check(read(content, sample_rate=RATE), T - T[0])


def test_whole_times_in_a_stated_unit_are_no_counts(read):
    check(read("Sample rate,1e9\nTime (ns),I,Q\n" + rows("{k},{i},{q}")), np.arange(48.0))


def test_the_users_rate_overrules_the_settings_aloud(read):
    with pytest.warns(nl.AccuracyWarning, match="XDelta"):
        check(read(LAYOUTS["Keysight VSA"], sample_rate=RATE / 2), 2 * (T - T[0]))


def test_settings_beside_the_data_between_tabs(read):
    check(read(PAIR[0].read_text().replace(",", "\t")), q=Q.real)


def test_an_accountants_brackets_do_not_pass_unseen(read):
    with pytest.raises(ValueError, match="minus sign"):
        read("0,0.5\n1,(0.5)\n")


def test_one_column(read):
    check(read("CH1\n" + rows("{i}"), sample_rate=RATE), T - T[0], Q.real)
    check(read(rows("{i}{q:+}i"), sample_rate=RATE), T - T[0], Q)


def test_times_past_the_end_of_the_record(read):
    with pytest.warns(nl.AccuracyWarning, match="line 52"):
        check(read(LAYOUTS["Keysight InfiniiVision"] + "+3E-10,,\n+3.125E-10,,\n"))


def test_a_clipped_channel_matters_only_if_it_is_chosen(read):
    content = "Time,A,B,C\n" + rows("{t},{i},{q},0").replace(",0\n", ",∞\n", 1)
    check(read(content, columns=["A", "B"]))
    with pytest.raises(ValueError, match="line 2: '∞'"):
        read(content, columns=["A", "C"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,re,im\n" + rows("{t},,{q}"), "'re' is empty"),
        ("t,a,b\n" + rows("{t},{i},{q} V"), "'b' holds"),
        ("t,a,b\n" + rows("{t},{i},#REF!"), "'b' holds"),
        ("time,a,b\n" + rows("12:00:{k},{i},{q}"), "'time' holds"),
        ("Second,Volt\n" + rows("0.001,{i}"), "does not increase"),
        (rows("{i:.6f}").replace(".", ","), "decimal commas"),
        ("0.1,\n" + rows("{i},{q}"), "line 1 lacks"),
        ("n/a\n" + rows("{i}"), "line 1"),
        ("t,a,b,remark\nn/a,0,0,ok\n" + rows("{t},{i},{q},ok"), "line 2"),
        ("Record Length,48,,oops,0\n" + rows(",,,{t},{i}"), "line 1"),
        ("Time,A,B\n" + rows("{t},{i},{q}").replace("\n", "\n0,,\n", 1), "line 3 has 1"),
        ("in s,C1 in V\n" + rows("{k}e-3,{i}\n{k}e-3,0.1"), "peak detect"),
        (rows("{t},{i}") * 2, "does not increase at sample 49"),
    ],
)
def test_no_part_of_a_signal_is_dropped_or_made_up(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, sample_rate=RATE)


def test_coarse_times():
    t, q = nl.read_waveform(FOLDER / "coarse_times.csv")
    printed = np.loadtxt(FOLDER / "coarse_times.csv", delimiter=",", skiprows=1)[:, 0]
    np.testing.assert_allclose(t, printed, rtol=0, atol=5e-12)
    np.testing.assert_allclose(q, Q, rtol=0, atol=1e-8)
    assert np.ptp(np.diff(t)) < 1e-9 * STEP
    check(nl.read_waveform(FOLDER / "coarse_times.csv", sample_rate=2 * RATE), 20e-9 + T / 2)


@pytest.mark.parametrize("seed", range(12))
def test_coarse_times_are_restored_but_a_gap_in_them_is_seen(tmp_path, seed):
    rng = np.random.default_rng(seed)
    file = tmp_path / "x.csv"
    t = rng.uniform(1, 3) + rng.uniform(0.2, 0.8) * 1e-3 * np.arange(600)
    form = ["%.3f" if seed % 2 else "%.3e", "%g"]
    np.savetxt(file, np.c_[t, np.sin(t)], form)
    found, _ = nl.read_waveform(file)
    np.testing.assert_allclose(found, np.loadtxt(file)[:, 0], rtol=0, atol=0.52e-3)
    np.testing.assert_allclose(np.diff(found), np.diff(t), rtol=2e-3)
    np.savetxt(file, np.delete(np.c_[t, np.sin(t)], [300, 301], 0), form)
    with pytest.raises(ValueError, match="not uniform"):
        nl.read_waveform(file)


@pytest.mark.parametrize(
    "t", [np.delete(np.arange(41), 20), np.insert(np.arange(41), 20, 20), np.logspace(0, 1, 41)]
)
def test_lost_samples_do_not_pass_for_rounding(tmp_path, t):
    np.savetxt(tmp_path / "x.csv", np.c_[t, np.sin(t)], "%g")
    with pytest.raises(ValueError, match=r"not uniform|does not increase"):
        nl.read_waveform(tmp_path / "x.csv")


@pytest.mark.parametrize("row", ["{t},{i},{q},", "{t} {i}  {q}", ",,,{t},{i},{q}"])
def test_long_files_read_in_blocks_as_short_ones_do(read, monkeypatch, row):
    content = rows(row)
    whole = read(content)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 200)
    np.testing.assert_array_equal(read(content), whole)
    lines = content.splitlines()
    delimiter = " " if " " in row else ","
    lines[30] = lines[30].rstrip(",") + delimiter + "7"
    with pytest.raises(ValueError, match="line 31 has 4"):
        read("\n".join(lines))


@pytest.mark.parametrize("kind", ["csv", "npz", "MAT"])
@pytest.mark.parametrize(
    "t", [T, 1e-3 + T, np.cumsum(np.full(48, 0.1)), np.arange(48), T.astype(np.float32), T[:2]]
)
def test_what_is_written_reads_back_exactly(tmp_path, kind, t):
    for q in (Q[: t.size], Q.real[: t.size]):
        file = tmp_path / f"burst.{kind}"
        nl.write_waveform(file, t, q)
        np.testing.assert_array_equal(nl.read_waveform(file), [t, q])
    assert list(tmp_path.iterdir()) == [file]


def test_other_programs_read_what_is_written(tmp_path):
    nl.write_waveform(tmp_path / "x.csv", T, Q)
    table = np.loadtxt(tmp_path / "x.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table.T, [T, Q.real, Q.imag])


@pytest.mark.parametrize(
    ("name", "t", "q", "message"),
    [
        ("x.xlsx", T, Q, r"\.csv, \.npz or \.mat"),
        ("x.csv", T, [Q, Q], "one burst at a time"),
        ("x.csv", T, Q[1:], "shape"),
        ("x.csv", T**3, Q, "not uniform"),
        ("x.csv", T, Q * np.nan, "NaN"),
    ],
)
def test_a_refused_waveform_leaves_the_old_file(tmp_path, name, t, q, message):
    file = tmp_path / name
    file.write_text("mine")
    with pytest.raises(ValueError, match=message):
        nl.write_waveform(file, t, q)
    assert file.read_text() == "mine"


def test_a_time_is_never_taken_for_i_nor_a_rising_signal_for_the_time(read):
    options = {"columns": ["Second", "CH2"], "sample_rate": RATE}
    check(nl.read_waveform(FOLDER / "four_channels.csv", **options), q=Q.imag)
    rising = np.exp(np.arange(48) / 4) * 1e-6
    content = "".join(f"{i},{q}\n" for i, q in zip(rising, Q.imag, strict=True))
    check(read("XInc,1.25e-11\n" + content), T - T[0], rising + 1j * Q.imag)
    check(read(content, columns=[0, 1], sample_rate=RATE), T - T[0], rising + 1j * Q.imag)


def test_channels_with_times_of_their_own(read):
    content = "t1,A,t2,B\n" + rows("{t},{i},{k}e-9,{q}")
    with pytest.raises(ValueError, match="several times"):
        read(content, columns="B")
    check(read(content, columns=["t2", "B"]), 1e-9 * np.arange(48), Q.imag)


@pytest.mark.parametrize("name", ["rate_unit_in_next_cell.csv", "step_unit_in_next_cell.csv"])
def test_a_unit_in_the_next_cell(name):
    check(nl.read_waveform(FOLDER / name), T - T[0])


@pytest.mark.parametrize(
    "titles",
    [
        "Sample Rate,80,GS/s,,",
        '"Sample Rate","80","GHz"',
        "Sample Rate, 80 , Gsamples/s",
        "SAMPLE RATE,80000,MSPS",
        "Sample Rate,GSa/s,80",
        "Sample Rate,80,(GHz)",
        "Sample Rate,8e10,Points,48",
        "Points,48,Sample Rate,80,GSa/s,Gain,2",
        "Sample Rate,8e10,Ts,1.25e-11",
        "Sample Interval,1.25e-11,Points,48",
        "Sample Interval,1.25e-11,Points",
        "dt,1.25e-11,fs,8e10",
        "dt,1.25e-11,Ns,48",
        "dt,12.5,ps,48",
        "unit,V,fs,8e10",
        "Sample Interval,12.5,picoseconds",
        "SAMPLE INTERVAL,0.0125,NS",
        "Sample Interval,1.25e-11,s",
        "dt,12.5,ps/sample",
        "dt,12.5,psec.",
        "dt,1.25e-5,\u00b5s",
        "dt,12.5,\uff50\uff53",
        "Horizontal Units,ns\nSample Interval,0.0125",
        "XInc,12.5\nXUnits,ps",
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_wherever_the_unit_stands(read, titles, delimiter):
    content = f"{titles}\nI,Q\n" + rows("{i:.6e},{q:.6e}")
    check(read(content.replace(",", delimiter)), T - T[0])


def test_a_start_with_its_own_unit(read):
    check(read("XInc,12.5,ps\nXOrg,-0.3,ns\nI,Q\n" + rows("{i:.6e},{q:.6e}")))


@pytest.mark.parametrize(
    "titles",
    ["Sample Rate,12.5,ps", "Sample Interval,80,GSa/s", "Sample Rate,80,GBd", "dt,5,ns/div"],
)
def test_a_unit_that_does_not_fit_is_not_guessed(read, titles):
    with pytest.raises(ValueError, match="sample_rate="):
        read(f"{titles}\nI,Q\n" + rows("{i:.6e},{q:.6e}"))


def test_te_and_tm():
    check(nl.read_waveform(FOLDER / "te_tm.csv", polarisations=2), T, [Q, 0.5j * Q[::-1]])


@pytest.mark.parametrize("names", ["TE_Q,TE_I", "XQ,XI", "CH1 rx_q,CH2 rx_i", "sigQ,sigI"])
def test_q_before_i(read, names):
    check(read(f"time,{names}\n" + rows("{t:.6e},{q:.6e},{i:.6e}")))


def test_rigol_with_every_cell_in_quotes(read):
    lines = (FOLDER / "start_and_increment.csv").read_text(encoding="utf-8").splitlines()
    check(read("".join('"' + x.replace(",", '","') + '"\n' for x in lines)))


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ";"])
@pytest.mark.parametrize(
    "pair", ["({i},{q})", "( {i} , {q} )", "[{i} {q}]", '"({i},{q})"', "{i}/{q}", "{i}+i{q}"]
)
def test_samples_in_a_notation_that_we_do_not_know_are_not_passed_over(read, delimiter, pair):
    for pattern in (f"{{t}}{delimiter}{pair}", pair):
        with pytest.raises(ValueError, match=r"not a number|no row of numbers"):
            read(rows(pattern), sample_rate=RATE)


@pytest.mark.hdf5
@pytest.mark.parametrize("options", [{}, {"mode": "r+"}, {"locking": True}, {"locking": False}])
def test_an_hdf5_file_that_an_earlier_cell_left_open(tmp_path, options):
    import h5py

    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["t"] = T
        file["q"] = Q
    with h5py.File(tmp_path / "a.h5", **options) as left_open:
        check(nl.read_waveform(tmp_path / "a.h5"))
        assert left_open["t"].shape == T.shape
