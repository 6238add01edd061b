"""The notebooks and scenarios that `nfdm init` copies out for a user to change."""

import re
from pathlib import Path

from nfdmlib.book.experiments import bundle

_LINK_OUT = re.compile(r"\[([^\[\]]+)\]\(\.\./([^)#]+)[^)]*\)")  # from notebooks/ to another folder


def copy_out(folder: Path) -> None:
    """Copy the notebooks and the scenarios into a folder, keeping any that are there.

    A link to any other file becomes plain text.
    """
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
            content = _LINK_OUT.sub(lambda x: x[0] if x[2] in files else x[1], content)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content.encode())
    print(f"In {folder}, run `jupyter lab` or `nfdm figures --notebooks notebooks`.")
