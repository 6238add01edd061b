"""Reading a user's file within a size limit, and decoding it as text."""

import codecs
from pathlib import Path

MAX_WAVEFORM_BYTES = 2**29  # 512 MiB, which a laptop can still unpack and transform; arbitrary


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
    """A file's bytes as text, with every kind of newline as \\n.

    It may be UTF-8, UTF-16 or UTF-32, with a BOM or without, or else Windows-1252.
    """
    head = data[:512]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise NotText("it is cut short, or is not text; save it again as UTF-8") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if "\0" in text:
        raise NotText("it is not text; save it again as UTF-8")
    # Word processors and web pages swap in these for a space and a minus.
    for odd, plain in (
        ("\r\n", "\n"),
        ("\r", "\n"),
        ("\xa0", " "),
        ("\u2212", "-"),
        ("\ufeff", ""),
    ):
        text = text.replace(odd, plain)
    return text
