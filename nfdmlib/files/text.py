"""Reading a user's file within a size limit, and decoding it as text."""

import math
from pathlib import Path

import charset_normalizer

MAX_WAVEFORM_BYTES = 2**29  # 512 MiB, which a laptop can still unpack and transform; arbitrary
# Left to choose among all encodings, charset_normalizer takes "µs" for Chinese. Under Latin-1 the
# titles of any other code page are garbled, but its numbers are read.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# Word processors and web pages swap in the last three for a space and a minus, or leave them.
_PLAIN = {"\r\n": "\n", "\r": "\n", "\xa0": " ", "\u2212": "-", "\ufeff": ""}


def require_file(path: Path, limit: int) -> None:
    """Refuse what is not a file of 1 to `limit` bytes, without reading it."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check the name and the folder")
    if not path.is_file():
        raise ValueError(f"{path} is not a file; give the name of a file")
    size = path.stat().st_size
    if size > limit:
        raise ValueError(
            f"{path} has {size:,} bytes, over the limit of {limit:,} ({limit >> 20} MiB); "
            "check that it is the right file, or save a part of it"
        )
    if not size:
        raise ValueError(f"{path} is empty; save it again")


class NotText(ValueError):
    """The bytes are no text in any encoding."""


def decode(data: bytes) -> str:
    """A file's bytes, in one of ENCODINGS, as text with every kind of newline as \\n."""
    match = charset_normalizer.from_bytes(data, cp_isolation=ENCODINGS, threshold=math.inf).best()
    text = "\0" if match is None else str(match)
    if "\0" in text:
        raise NotText("it is cut short, or is not text; save it again as UTF-8")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return text
