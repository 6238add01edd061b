"""On Windows, a file that is open cannot be replaced. Then none of a run's files may be."""

from pathlib import Path

from nfdmlib.files.writing import write_together

first = Path("first.csv")
second = Path("second.csv")
write_together({first: b"old", second: b"old"})
message = ""
with second.open("rb"):
    try:
        write_together({first: b"new", second: b"new"})
    except OSError as error:
        message = str(error)
assert "close the file" in message, message
assert first.read_bytes() == second.read_bytes() == b"old"
print("an open file is named, and nothing is replaced")
