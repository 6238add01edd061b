"""The paper's own numbers and equations: the histogram, the map of equations, and the one page."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from nfdmlib.book.experiments import bundle, histogram
from nfdmlib.book.workflow.parameters import Notebook, has_tag

ROOT = Path(__file__).parents[2]
RADII = np.arange(1, 33) / 32


def symbols(rng, count):
    return rng.choice(RADII, count) * np.exp(2j * np.pi * rng.integers(128, size=count) / 128)


def test_the_histogram_finds_the_constellations_bits_in_a_perfect_channel():
    sent = symbols(np.random.default_rng(0), 20_000)
    bits, stderr = histogram.rate(sent, sent * np.exp(0.3j), RADII)
    assert 11.99 < bits <= 12
    assert stderr < 0.001


@pytest.mark.parametrize("count", [1000, 4000, 16_000])
def test_the_histograms_floor_is_that_of_its_trials_for_each_ring(count):
    rng = np.random.default_rng(count)
    bits, _ = histogram.rate(symbols(rng, count), symbols(rng, count), RADII)
    # The best rings are those that happen to have fewest trials, which lifts it a little.
    assert 0 < bits - np.log2(4096 * 32 / count) < 0.5


def test_the_best_rings_are_those_of_a_general_optimiser():
    rng = np.random.default_rng(0)
    radii = np.arange(1.0, 5)
    counts = rng.random((4, 4, 6)) ** 4 + 2 * np.eye(4)[..., None] * (np.arange(6) == 0)
    given = counts / counts.sum((1, 2), keepdims=True)
    energy = counts.sum((1, 2)) @ radii**2 / counts.sum()

    def loss(p):
        return -p @ (given * np.log(given / (p @ given.mean(2))[:, None])).sum((1, 2))

    fixed = {"type": "eq", "fun": lambda p: [p.sum() - 1, p @ radii**2 - energy]}
    best = minimize(loss, np.full(4, 0.25), bounds=[(1e-9, 1)] * 4, constraints=fixed, tol=1e-12)
    np.testing.assert_allclose(histogram.best_rings(counts, radii), best.x, atol=1e-4)


def test_later_chapters_use_the_histogram_that_chapter_3_shows():
    cells = Notebook(ROOT / "notebooks/03_air_curves.ipynb").code_cells
    (cell,) = (x for x in cells if has_tag(x, "histogram"))
    names = {"np": np, "histogram": histogram}
    exec(cell["source"], names)
    rng = np.random.default_rng(0)
    sent = symbols(rng, 2000)
    received = sent + 0.05 * rng.normal(size=(2000, 2)) @ [1, 1j]
    assert names["histogram_rate"](sent, received, RADII) == histogram.rate(sent, received, RADII)


def test_the_histogram_is_saved_at_every_published_point():
    saved = pd.read_csv(ROOT / "data/results/fig05_histogram.csv")
    published = bundle.published("fig05").query("curve != 'bound'")
    points = saved[["scheme", "power_dbm", "published_bits"]].to_numpy().tolist()
    assert sorted(points) == sorted(published.to_numpy().tolist())
    assert saved.histogram_bits.notna().all()


def equations():
    """The numbers and the last cell of each row in the manual's table of equations."""
    page = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
    section = page.split("## Every equation\n")[1].split("\n## ")[0]
    return re.findall(r"(?m)^\| ([\d, -]+) \|.*\| (.*) \|$", section)


def test_every_equation_of_the_paper_is_listed_once():
    spans = [x.split("-") for numbers, _ in equations() for x in numbers.split(", ")]
    listed = [n for x in spans for n in range(int(x[0]), int(x[-1]) + 1)]
    assert sorted(listed) == list(range(1, 59))


@pytest.mark.parametrize(("numbers", "place"), equations(), ids=lambda x: x[:12])
def test_an_equations_link_leads_to_code(numbers, place):
    link = re.fullmatch(r"\[`?(.*?)`?\]\(([^#]*)#?(.*)\)", place)
    if not link:
        assert place.startswith(("definitions", "steps "))
        return
    name, file, anchor = link.groups()
    target = ROOT / "docs" / file
    if target.suffix == ".py":
        assert f"\ndef {name}(" in target.read_text(encoding="utf-8")
        return
    # Each section's cells, by the name that JupyterLab gives to its heading.
    kinds = {}
    section = None
    for cell in Notebook(target).cells:
        titles = re.findall("(?m)^## (.*)", cell["source"]) * (cell["cell_type"] == "markdown")
        section = titles[-1].replace(" ", "-") if titles else section
        kinds.setdefault(section, set()).add(cell["cell_type"])
    assert "code" in kinds[anchor]


def test_only_the_last_cell_from_scratch_uses_the_library_and_it_agrees():
    *own, last = Notebook(ROOT / "notebooks/from_scratch.ipynb").code_cells
    imported = re.findall(r"(?m)^(?:import|from) (\w+)", "\n".join(x["source"] for x in own))
    assert set(imported) == {"matplotlib", "numpy", "scipy"}
    printed = "".join(line for x in last["outputs"] for line in x["text"])
    apart = [float(x.split()[-1]) for x in printed.splitlines() if "±" in x]
    assert len(apart) == 10
    assert np.abs(apart).max() < 3
    assert abs(np.mean(apart)) < 3 / np.sqrt(len(apart))
