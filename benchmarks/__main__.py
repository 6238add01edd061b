"""Print the measurements behind docs/performance.md. Name sections to run only those."""

import os
import platform
import sys

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"  # before NumPy loads

from benchmarks import (  # noqa: E402
    bursts,
    checks,
    dependence,
    experiments,
    link,
    opticommpy,
    overheads,
    periodic,
    polarisations,
    processing,
    scaling,
    solitons,
    sweeps,
    transforms,
    whole_runs,
)
from benchmarks.fnft import Fnft  # noqa: E402
from nfdmlib.files.writing import versions  # noqa: E402

SECTIONS = {
    "bursts": (bursts.rows, "Bursts", "Forward to 1e-3", "All", "Defocusing", "Focusing"),
    "dependence": (dependence.rows, "Setting", "Less work's time over more's", "Where"),
    "transforms": (transforms.rows, "Work", "FNFT", "nfdmlib", "Ratio"),
    "solitons": (solitons.rows, "Work", "FNFT", "nfdmlib", "Ratio"),
    "soliton_batch": (solitons.batch, "`inft`", "Shared eigenvalues", "Their own", "Ratio"),
    "periodic": (periodic.rows, "Both spectra to 1e-7", "FNFT", "nfdmlib", "Ratio"),
    "periodic_growth": (periodic.growth, "Growth, periodic", "From", "To", "Ratio"),
    "link": (link.rows, "Work", "Peers", "nfdmlib", "Ratio"),
    "agreement": (link.agreement, "Noise-free field against OptiCommPy's", "Difference"),
    "manakov": (polarisations.forward, "Forward, two polarisations", "FNFT", "nfdmlib", "Ratio"),
    "costs": (polarisations.costs, "Work", "One polarisation", "Two", "Ratio"),
    "growth": (polarisations.growth, "Growth, two polarisations", "From", "To", "Ratio"),
    "experiments": (experiments.rows, "A block of", "NFDMLab", "nfdmlib", "Ratio"),
    "overheads": (overheads.rows, "Work", "Yardstick", "nfdmlib", "Time over the yardstick's"),
    "checks": (checks.rows, "16 rows of", "Unchecked", "First checked call", "Mean of 100"),
    "sweeps": (sweeps.rows, "Work", "`simulate`", "`sweep`", "Time over `simulate`'s"),
    "processing": (processing.rows, "Work", "Multiplications", "Time", "For each"),
    "first_call": (whole_runs.first_call, "Work", "Time"),
    "curves": (whole_runs.curves, "Work", "Time"),
    "train": (whole_runs.train, "A point of NFDM's train", "Time"),
    "figures": (whole_runs.figures, "Work", "Time"),
    "scaling": (scaling.rows, "Growth", "From", "To", "Ratio"),
}


def main(names: list[str]) -> None:
    unknown = set(names) - SECTIONS.keys()
    if unknown:
        sys.exit(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, {versions()}")
    if not Fnft.installed():
        print("FNFT is absent, so it is not compared. Set FNFT_LIB to the path of libfnft 0.5.")
    if not opticommpy.installed():
        print("OptiCommPy is absent, so it is not compared. Install it beside nfdmlib.")
    if not experiments.python():
        print("NFDMLab is absent, so it is not compared. Set NFDMLAB_PYTHON to a Python with it.")
    for name in names or SECTIONS:
        rows, *header = SECTIONS[name]
        print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
        for row in rows():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
