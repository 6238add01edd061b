"""The processor time of notebook 10's setups, beside the multiplications that it counts."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

import nfdmlib as nl
from benchmarks.timing import Row, in_turns
from nfdmlib.book.experiments.plain_nfdm import NEVER_REFINE
from nfdmlib.book.workflow.parameters import Notebook

ROOT = Path(__file__).parents[1]
WINDOWS = 8
STEPS = (8, 32, 100)  # of the predistorted setups that are timed


def _chapter() -> Any:
    """The notebook's own functions: its first two cells, and those tagged "processing"."""
    module = sys.modules["chapter_10"] = ModuleType("chapter_10")  # dataclasses look it up
    cells = Notebook(ROOT / "notebooks" / "10_processing_cost.ipynb").code_cells
    tagged = [x for x in cells if "processing" in x["metadata"].get("tags", ())]
    for cell in cells[:2] + tagged:
        exec(cell["source"], vars(module))
    return module


def _transforms(setup: Any, chapter: Any, bursts: int) -> Callable[[], Any]:
    """The inverse and the forward NFT of so many bursts, on the setup's grids and at its power."""
    sizes = chapter.scheme_of(setup).sizes(setup.scenario)
    units = nl.Units(setup.link)
    step = 1 / (setup.oversampling * units.bandwidth)
    rng = np.random.default_rng(0)
    amplitude = np.sqrt(10 ** (setup.power_dbm / 10) / units.power_mw * sizes.slot / 2)

    def noise(size: int) -> np.ndarray:
        return amplitude / np.sqrt(size) * rng.standard_normal((bursts, size, 2)) @ [1, 1j]

    def centred(size: int, spacing: float) -> np.ndarray:
        return spacing * (np.arange(size) - (size - 1) / 2)

    t = centred(sizes.peeled, step)
    lam = centred(sizes.spectrum, np.pi / (sizes.spectrum * step))
    b = nl.nft(noise(sizes.peeled), t, lam, method="al", check=False).b
    arrived = noise(sizes.slot)

    def both() -> None:
        nl.inft(b, lam, t, method="al", given="b", tol=NEVER_REFINE, check=False)
        nl.nft(arrived, centred(sizes.slot, step), method="al", check=False)

    return both


def rows() -> Iterator[Row]:
    """On the paper's link, the work that each setup adds to the filters that all schemes have."""
    chapter = _chapter()
    table = pd.read_csv(ROOT / "data" / "results" / "processing_cost.csv").fillna({"steps_on": ""})
    table = table[table.link == table.link[0]]
    is_wdm = (table.variant == "WDM") & table.steps.isin(STEPS)
    is_nfdm = table.index == table[table.case == "NFDM, equalised"].rho.idxmax()
    names = [x.name for x in fields(chapter.Setup) if x.name != "link"]

    works = []
    for _, row in table[is_wdm | is_nfdm].iterrows():
        setup = chapter.Setup(nl.Scenario(), **row[names])
        stream = nl.Stream(setup.scenario, setup.scheme, setup.power_dbm)
        x = stream.draw(WINDOWS, seed=0)
        label = f"{row.case}, {row.steps} steps" if row.steps else "NFDM's two transforms"
        if setup.variant == "NFDM":
            call = _transforms(setup, chapter, WINDOWS * x.shape[2])
        elif setup.steps_on == "slot":
            call = partial(chapter.back_propagated, x, setup)
        else:
            call = partial(chapter.predistorted, stream.transmit(x), stream.t, setup)
        works.append((label, row.multiplications, x.size, call))

    times = in_turns(*(call for *_, call in works))
    for (label, count, symbols, _), seconds in zip(works, times, strict=True):
        each = seconds / symbols
        yield label, f"{count:.0f}", f"{1e6 * each:.1f} µs", f"{1e9 * each / count:.1f} ns"
