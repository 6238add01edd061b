"""The notebooks and scenarios that `nfdm init` copies out for a user to change."""

import re
from collections.abc import Collection
from pathlib import Path

import nbformat

from nfdmlib.book.experiments import bundle

_LINK_OUT = re.compile(r"\[([^\[\]]+)\]\(\.\./([^)#]+)[^)]*\)")  # from notebooks/ to another folder


def _with_links_to(notebook: str, files: Collection[str]) -> str:
    """A notebook's text, in which each link to anything but these files has become plain text."""
    document = nbformat.reads(notebook, 4)
    for cell in document.cells:
        if cell.cell_type == "markdown":
            cell.source = _LINK_OUT.sub(lambda x: x[0] if x[2] in files else x[1], cell.source)
    return nbformat.writes(document) + "\n"


def copy_out(folder: Path) -> None:
    """Copy the notebooks and the scenarios into a folder, keeping any that are there."""
    patterns = "notebooks/*.ipynb", "data/scenarios/*.toml"
    sources = [x for pattern in patterns for x in sorted(bundle.ROOT.glob(pattern))]
    files = [x.relative_to(bundle.ROOT).as_posix() for x in sources]
    for source, file in zip(sources, files, strict=True):
        target = folder / file
        if target.exists():
            print(f"kept your {target}")
            continue
        content = source.read_text(encoding="utf-8")
        if source.suffix == ".ipynb":
            content = _with_links_to(content, files)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content.encode())
    print(f"In {folder}, run `jupyter lab` or `nfdm figures --notebooks notebooks`.")
