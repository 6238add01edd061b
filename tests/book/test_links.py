"""Every link leads somewhere: in a clone, in a copy by `nfdm init`, and in the report."""

import re
import shutil
from html import unescape
from itertools import pairwise
from pathlib import Path

import pytest

from nfdmlib.book.workflow import report
from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.cli import main

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
CHAPTERS = [x for x in NOTEBOOKS if x.name[0].isdigit()]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LINK = re.compile(r"\[([^\[\]]+)\]\(([^)\s]+)\)")
MENTION = re.compile(
    r"(?i)\b(?:chapters?|notebooks?)\s+\d|\btutorial|`(?:docs|data|nfdmlib|notebooks)/|\w\.(?:md|py)\b"
)


def texts(file, without=""):
    """A page's Markdown, or that of a notebook's cells but those with the tag `without`."""
    if file.suffix == ".md":
        return [re.sub(r"(?s)```.*?```", "", file.read_text(encoding="utf-8"))]
    cells = [x for x in Notebook(file).cells if x["cell_type"] == "markdown"]
    return [x["source"] for x in cells if without not in x["metadata"].get("tags", ())]


def links(file, without=""):
    return [x for text in texts(file, without) for x in LINK.findall(text)]


def anchors(file):
    """The names by which a link finds a file's sections, both in JupyterLab and on GitHub."""
    text = "\n".join(texts(file))
    if file.suffix == ".ipynb":
        return [x.replace(" ", "-") for x in re.findall(r"(?m)^#+ (.*)", text)]
    return re.findall(r'<a id="(.*)"></a>\n\n#', text)  # the two name a page's headings differently


def dead_links(file):
    dead = []
    for _, url in links(file):
        name, _, anchor = url.partition("#")
        target = file.parent / name if name else file
        is_there = target.is_file() and (not anchor or anchor in anchors(target))
        if not (is_there or url.startswith("https://")):
            dead.append(url)
    return dead


def test_a_dead_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        '<a id="a-b"></a>\n\n# A b\n# c\n[1](#a-b) [2](#c) [3](page.md#a-b) [4](gone.md)'
    )
    assert dead_links(page) == ["#c", "gone.md"]


@pytest.mark.parametrize("file", NOTEBOOKS + PAGES, ids=lambda x: x.name)
def test_every_link_leads_somewhere(file):
    assert not dead_links(file)
    for words, url in links(file):
        assert not words.startswith("`")  # JupyterLab would not show it as a link
        numbered = re.fullmatch(r"(?i)(?:(?:chapter|notebook)\s+)?(\d+)", words)
        assert not numbered or Path(url).name.startswith(f"{int(numbered[1]):02d}_")


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda x: x.name)
def test_every_mention_of_a_chapter_a_page_or_a_file_is_a_link(file):
    text = re.sub("(?m)^# .*", "", "\n".join(texts(file)))
    assert not MENTION.findall(LINK.sub("", text))


def test_each_chapter_ends_with_the_next():
    for file, following in pairwise([*CHAPTERS, ROOT / "notebooks" / "tutorial.ipynb"]):
        assert f"]({following.name})" in texts(file)[-1]


def test_a_copy_keeps_the_links_that_work_there_and_the_words_of_the_others(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    for file in NOTEBOOKS:
        copy = tmp_path / "notebooks" / file.name
        assert not dead_links(copy)
        lost = [url for _, url in set(links(file)) - set(links(copy))]
        assert all(
            url.startswith(("../docs/", "../nfdmlib/", "../data/published/")) for url in lost
        )
        assert [LINK.sub(r"\1", x) for x in texts(copy)] == [
            LINK.sub(r"\1", x) for x in texts(file)
        ]
        assert Notebook(copy).code_cells == Notebook(file).code_cells


@pytest.mark.parametrize("only", [(), ("04",)])
def test_the_report_leads_each_link_to_its_place_or_names_its_file(only, tmp_path):
    for folder in ("figures", "data/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = report.write(tmp_path, ROOT / "notebooks", only).read_text(encoding="utf-8")
    ids = re.findall(r'<[^<>]* id="([^"]*)"', page)
    targets = re.findall(r'<a [^<>]*href="([^"]*)"', page)
    assert len(ids) == len(set(ids))
    assert all(x.startswith("https://") or x.removeprefix("#") in ids for x in targets)
    assert "parameters below" not in " ".join(page.split())
    assert "$" not in page  # as from a formula that is broken over two lines

    # No link between chapters that are there has fallen back.
    there = [x for x in CHAPTERS if x.name.startswith(only or "")]
    for file in there:
        (section,) = re.findall(f'(?s)<section id="{file.stem}">.*?</section>', page)
        found = [unescape(x) for x in re.findall('href="#([^"]*)"', section)]
        wanted = []
        for _, url in links(file, without="notebook-only"):
            name, _, anchor = url.partition("#")
            target = file.parent / name if name else file
            if target in there:
                wanted.append(f"{target.stem}/{anchor}" if anchor else target.stem)
        assert found == wanted
