"""Writing a waveform for an instrument or another program."""

import io
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.io import savemat

from nfdmlib.base import validation
from nfdmlib.files.text import MAX_WAVEFORM_BYTES
from nfdmlib.files.writing import FORMAT, write_atomically
from nfdmlib.maths import grids, polarisation_axis

# By these the reader knows that the times are exact, and leaves them as they are.
HEADERS = (
    ["sample_time", "q_real", "q_imag"],
    ["sample_time", "x_real", "x_imag", "y_real", "y_imag"],
)
MARK = "nfdmlib_format"


def write_waveform(
    path: str | os.PathLike[str],
    t: ArrayLike,
    q: ArrayLike,
    *,
    polarisations: int = 1,
    conjugate: bool = False,
) -> None:
    """Save uniform times t and samples q, each (N,), so that `read_waveform` returns them exactly.

    path: ends in .csv (a header, then time, real and imaginary part), or in .npz or .mat (the
        vectors `t` and `q`). A file of that name is replaced.
    polarisations: 2 for q of the shape (2, N). A CSV file then has the parts of x and of y, and in
        the others `q` has a column for each.
    conjugate: save the conjugate of q. Here the field `exp(+j 2 pi f t)` lies f below the optical
        carrier, and for most modulators above it. Without this, a burst that one of those sends
        meets the opposite dispersion. Read such a file back with `conjugate=True`.

    >>> nl.write_waveform("pulse.csv", [0.0, 0.5], [1, 2j])
    >>> with open("pulse.csv") as file:
    ...     print(file.read().strip())
    sample_time,q_real,q_imag
    0.0,1.0,0.0
    0.5,0.0,2.0
    """
    validation.true_or_false(conjugate, "conjugate")
    file = Path(path)
    grid = grids.uniform(t, "t")
    times = np.asarray(t, float)
    rows, batch = grids.signals(q, "q", grid, "t", polarisations)
    if batch:
        two = ", or pass polarisations=2" if batch[-1] == 2 and polarisations == 1 else ""
        raise ValueError(f"q has shape {np.shape(q)}; write one burst at a time, such as q[0]{two}")
    samples = polarisation_axis.from_rows(rows.conj() if conjugate else rows, ())

    # The file is made in memory, so that a failure leaves any old one as it was.
    buffer = io.BytesIO()
    kind = file.suffix.lower()
    if kind == ".csv":
        parts = [part.tolist() for x in np.atleast_2d(samples) for part in (x.real, x.imag)]
        buffer.write(f"{','.join(HEADERS[polarisations - 1])}\n".encode())
        line = b"%r" + b",%r" * len(parts) + b"\n"
        buffer.writelines(line % row for row in zip(times.tolist(), *parts, strict=True))
    elif kind == ".npz":
        np.savez(buffer, t=times, q=samples.T, nfdmlib_format=FORMAT)
    elif kind == ".mat":
        savemat(buffer, {"t": times, "q": samples.T, MARK: FORMAT}, oned_as="column")
    else:
        raise ValueError(f"{file} must end in .csv, .npz or .mat, which sets its format")
    if buffer.getbuffer().nbytes > MAX_WAVEFORM_BYTES:
        raise ValueError(
            f"{file} would be over the {MAX_WAVEFORM_BYTES >> 20} MiB that can be read back; "
            "write it in parts"
        )
    write_atomically(file, buffer.getvalue())
