"""The HTML of the report: text, formulas, figures, links and contents.

Each part of the page has a name, which for a chapter is its notebook's. A heading's id is
"name/Its-words". So a link that works between notebooks in JupyterLab can be led to it.
"""

import base64
import posixpath
import re
import struct
from html import escape, unescape
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

import mistune
import pandas as pd
from latex2mathml.converter import convert_to_element
from mistune.plugins.math import math_in_quote

TITLE = "Linear and nonlinear frequency-division multiplexing"


def _anchor(heading: str) -> str:
    """The name that JupyterLab gives a heading, from its HTML."""
    return unescape(re.sub("<.*?>", "", heading)).replace(" ", "-")


class _Renderer(mistune.HTMLRenderer):
    """Mathematics becomes MathML, which browsers draw with no script or font to fetch."""

    def __init__(self, part: str) -> None:
        super().__init__(escape=True)
        self.part = part

    def inline_math(self, text: str, display: str = "inline") -> str:
        # The converter knows only one of the environments that line equations up.
        latex = re.sub(r"\{(aligned|gathered|gather\*?|eqnarray\*?)\}", "{align*}", text)
        try:
            root = convert_to_element(latex, display=display)
        except Exception:  # its errors have no common class
            return f"<code>{escape(text)}</code>"
        for element in root.iter():
            element.text = element.text and unescape(element.text)
            element.attrib = {k: unescape(x) for k, x in element.attrib.items() if k != "href"}
            if element.text == "|":  # the bar of a modulus, which browsers would space as "divides"
                element.attrib |= {"lspace": "0", "rspace": "0"}
        return ElementTree.tostring(root, encoding="unicode", method="html")

    def block_math(self, text: str) -> str:
        return f'<div class="formula">{self.inline_math(text, "block")}</div>'

    def codespan(self, text: str) -> str:
        return super().codespan(text.replace(r"\|", "|"))  # as a table must write a bar

    def heading(self, text: str, level: int, **attrs: Any) -> str:
        place = f"{self.part}/{_anchor(text)}"
        return f'<h{level} id="{escape(place)}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """Any file of the project is taken for a part of the page; `page` sees if there is one."""
        if url.lower().startswith(("https://", "http://", "mailto:")):
            return super().link(text, url, title)
        file, _, anchor = unquote(url).partition("#")
        part = PurePosixPath(file).name.removesuffix(".ipynb") or self.part
        place = f"{part}/{anchor}" if anchor else part
        path = posixpath.normpath(f"notebooks/{file or f'{part}.ipynb'}")
        return f'<a href="#{escape(place)}" data-file="{escape(path)}">{text}</a>'


def text(markdown: str, part: str) -> str:
    """Markdown that stands in this part of the page."""
    plugins: list[Any] = ["math", "table", math_in_quote]
    return str(mistune.create_markdown(renderer=_Renderer(part), plugins=plugins)(markdown))


def table(rows: pd.DataFrame) -> str:
    """A table whose cells stay text."""
    return rows.to_html(index=False, border=0, na_rep="")


def figure(png: bytes, caption: str, name: str = "") -> str:
    """A picture that fills the window on a click.

    name: that of a figure that was saved, which has more pixels than it needs.
    """
    (width,) = struct.unpack(">I", png[16:20].ljust(4, b"\0"))
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return (
        f'<figure><button style="width: {width * (0.6 if name else 1):.0f}px">'
        f'<img data-name="{escape(name)}" alt="{escape(caption)}" src="{source}"></button>'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _contents(parts: dict[str, str]) -> str:
    """A line for each part, which unfolds into its sections."""
    lines = ['<p><a href="#answer">The question, and the answer</a></p>']
    for name, html in parts.items():
        unlinked = re.sub("</?a( [^>]*)?>", "", html)
        title = re.search("<h1 [^>]*>(.*)</h1>", unlinked)
        sections = re.findall('<h2 id="([^"]*)">(.*)</h2>', unlinked)
        link = f'<a href="#{escape(name)}">{title[1] if title else escape(name)}</a>'
        items = "".join(f'<li><a href="#{place}">{words}</a></li>' for place, words in sections)
        lines.append(f"<details><summary>{link}</summary><ul>{items}</ul></details>")

    # The list shows while it is the link's target. A link to a fixed button does not scroll.
    close = '<a class="button" href="#open">Close</a>'
    button = '<a class="button" id="open" href="#contents">Contents</a>'
    return "\n".join(['<nav id="contents"><h2>Contents</h2>', *lines, close, "</nav>", button])


def _without_dead_links(body: str) -> str:
    """A link to a heading that is not there leads to its part. Without that, it names its file."""
    ids = set(re.findall(r'<\w+ id="([^"]*)"', body))

    def mended(link: re.Match[str]) -> str:
        targets = [x for x in (link[1], link[1].partition("/")[0]) if x in ids]
        _, file, words = link.groups()
        return (
            f'<a href="#{targets[0]}">{words}</a>' if targets else f"{words} (<code>{file}</code>)"
        )

    return re.sub('(?s)<a href="#([^"]*)" data-file="([^"]*)">(.*?)</a>', mended, body)


def page(opening: str, parts: dict[str, str]) -> str:
    """The whole page, from the HTML of its opening and of each part by name."""
    style, script = (
        Path(__file__).with_name(x).read_text("utf-8") for x in ("report.css", "report.js")
    )
    body = [f'<header id="answer"><h1>{TITLE}</h1>\n{opening}</header>', _contents(parts)]
    body += [f'<section id="{escape(name)}">\n{html}</section>' for name, html in parts.items()]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{TITLE}</title>\n<style>\n{style}</style>",
            _without_dead_links("\n".join(body)),
            '<dialog><img alt=""><button class="button">Close</button></dialog>',
            f"<script>\n{script}</script></html>\n",
        ]
    )
