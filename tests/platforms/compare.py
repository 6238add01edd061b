"""Fail unless two of `probe.py`'s files, or two results folders, agree: compare.py OURS THEIRS."""

import sys
from pathlib import Path

import numpy as np

from nfdmlib.base.arrays import relative_error
from nfdmlib.book.workflow.table_agreement import tables_agree

ALLOWED = {"double": 1e-9, "single": 1e-5}  # relative L2 differences


def arrays(ours, theirs):
    with np.load(ours) as native, np.load(theirs) as emulated:
        for name in native:
            difference = relative_error(emulated[name], native[name])
            yield f"{name} ({difference:.0e})", difference < ALLOWED[name.partition(":")[0]]


def tables(ours, theirs):
    for file in sorted(ours.glob("data/results/*.csv")):
        other = theirs / file.relative_to(ours)
        yield file.name, tables_agree(file.read_bytes(), other.read_bytes())


def main(ours, theirs):
    verdicts = dict((tables if ours.is_dir() else arrays)(ours, theirs))
    for name, agrees in verdicts.items():
        print("agrees " if agrees else "DIFFERS", name)
    return 0 if verdicts and all(verdicts.values()) else 1


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
