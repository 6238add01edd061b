"""Write reference.md, beside this file, from the docstrings of the public interface."""

import dataclasses
import inspect
import re
import textwrap
from collections import Counter
from pathlib import Path

import nfdmlib as nl

SECTIONS = {
    "Scenarios": "Scenario Fibre Amplifiers Transceiver Numerics Units read_scenario",
    "The link": "Link Stream Scheme propagate_fibre",
    "Trials and scores": "simulate Run score Score air_curve stream_curve sweep",
    "Transforms": "nft Spectrum inft discrete_spectrum DiscreteSpectrum periodic_spectrum "
    "PeriodicSpectrum propagate AccuracyWarning",
    "Files and pictures": "read_waveform write_waveform plot",
}
HEAD = """# Reference

Everything that `import nfdmlib as nl` gives. `make docs` writes this page from the docstrings, so
`help(nl.Link)` says the same. Equation numbers are the paper's. Bad arguments raise `ValueError`.
`nl.__version__` names the release, and stored results record it.

The examples follow `import numpy as np` and `import nfdmlib as nl`. The tests run them all.
"""
NO_CALL = ("Run", "Score", "Scheme", "PeriodicSpectrum", "AccuracyWarning")  # shown without one
ITEM = re.compile(r"(\w+(?:, \w+)*):(?: |$)")


def call(name, function):
    """A signature without annotations."""
    signature = inspect.signature(function)
    kept = [
        x.replace(annotation=x.empty) for x in signature.parameters.values() if x.name != "self"
    ]
    text = str(signature.replace(parameters=kept, return_annotation=signature.empty))
    for x in kept:
        if dataclasses.is_dataclass(x.default):
            text = text.replace(repr(x.default), f"{type(x.default).__name__}()")
    wrapped = textwrap.fill(name + text, 96, subsequent_indent="    ", break_long_words=False)
    return f"```text\n{wrapped}\n```"


def prose(thing):
    """A docstring as Markdown: `name: meaning` lines become a list, and an example a block."""
    paragraphs = []
    for paragraph in inspect.getdoc(thing).split("\n\n"):
        if paragraph.startswith(">>> "):
            paragraphs.append(f"```pycon\n{paragraph}\n```")
            continue
        lines = re.sub(r"\n +", " ", paragraph).splitlines()
        if ITEM.match(lines[0]):
            lines = [
                ITEM.sub(r"- `\1`: ", x, 1) if ITEM.match(x) and x[-1] != ":" else f"{x}\n"
                for x in lines
            ]
        paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs)


def members_of(kind):
    """A class's own members. The blocks that `Stream` shares stand once, under `Link`."""
    return vars(kind) | vars(kind.__base__) if kind is nl.Link else vars(kind)


def ranges(kind):
    """A sentence with the range of each numeric setting, if a class has any."""
    limits = [
        "`{}` {:g} to {:g}".format(x.name, *x.metadata["range"]) + ", or 0" * x.metadata["or_zero"]
        for x in (dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ())
        if "range" in x.metadata
    ]
    return [textwrap.fill(f"Ranges: {'; '.join(limits)}.", 100)] if limits else []


def entry(name, thing, level=3):
    parts = [f"{'#' * level} `{name}`"]
    is_result = name.rpartition(".")[2] in NO_CALL
    if callable(thing) and not is_result:
        parts.append(call(name, thing))
    if inspect.ismodule(thing):
        parts.append(inspect.getdoc(thing).split("\n\n")[0])  # the rest is a guide to its files
        members = {key: getattr(thing, key) for key in thing.__all__}
    else:
        parts += [prose(thing), *ranges(thing)]
        members = members_of(thing) if inspect.isclass(thing) else {}
    for key, member in members.items():
        own_words = callable(member) or inspect.isdatadescriptor(member) or hasattr(member, "func")
        if not key.startswith("_") and own_words and member.__doc__:
            parts += entry(f"{name}.{key}", member, level + 1)
    return parts


def with_anchors(parts):
    """Each heading after the anchor that GitHub gives it, since JupyterLab would give another."""
    seen = Counter()
    for part in parts:
        if part.startswith("##"):
            name = re.sub(r"[^\w -]", "", part.lstrip("# ").lower()).replace(" ", "-")
            yield f'<a id="{name}-{seen[name]}"></a>' if seen[name] else f'<a id="{name}"></a>'
            seen[name] += 1
        yield part


def page():
    parts = [HEAD.rstrip()]
    rows = [
        f"| [{title}](#{title.lower().replace(' ', '-')}) | `{names.replace(' ', '`, `')}` |"
        for title, names in SECTIONS.items()
    ]
    parts.append("\n".join(["| Topic | Names |", "|---|---|", *rows]))
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        parts += [part for name in names.split() for part in entry(f"nl.{name}", getattr(nl, name))]
    return "\n\n".join(with_anchors(parts)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
