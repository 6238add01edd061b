"""Writing a waveform for an instrument or another program."""

import io
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.io import savemat

from nfdmlib.files.text import MAX_WAVEFORM_BYTES
from nfdmlib.files.writing import FORMAT, write_atomically
from nfdmlib.transform import checks

# By these the reader knows that the times are exact, and leaves them as they are.
HEADER = ["sample_time", "q_real", "q_imag"]
MARK = "nfdmlib_format"


def write_waveform(path: str | os.PathLike[str], t: ArrayLike, q: ArrayLike) -> None:
    """Save uniform times t and samples q, each (N,), so that `read_waveform` returns them exactly.

    path: ends in .csv (a header, then time, real and imaginary part), or in .npz or .mat (the
        vectors `t` and `q`). A file of that name is replaced.
    """
    file, grid = Path(path), checks.uniform(t, "t")
    times, samples = np.asarray(t, float), checks.samples(q, "q", grid, "t")
    if samples.ndim != 1:
        raise ValueError(f"q has shape {samples.shape}; write one burst at a time, such as q[0]")
    buffer, kind = io.BytesIO(), file.suffix.lower()
    if kind == ".csv":
        rows = zip(times.tolist(), samples.real.tolist(), samples.imag.tolist(), strict=True)
        buffer.write(f"{','.join(HEADER)}\n".encode())
        buffer.writelines(b"%r,%r,%r\n" % row for row in rows)
    elif kind == ".npz":
        np.savez(buffer, t=times, q=samples, nfdmlib_format=FORMAT)
    elif kind == ".mat":
        savemat(buffer, {"t": times, "q": samples, MARK: FORMAT}, oned_as="column")
    else:
        raise ValueError(f"{file} must end in .csv, .npz or .mat, which sets its format")
    if buffer.getbuffer().nbytes > MAX_WAVEFORM_BYTES:
        raise ValueError(
            f"{file} would be over the {MAX_WAVEFORM_BYTES >> 20} MiB that can be read back; "
            "write it in parts"
        )
    write_atomically(file, buffer.getvalue())
