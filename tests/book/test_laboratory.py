"""The second tutorial's synchroniser finds the train, or says why it cannot."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from nfdmlib.book.workflow.parameters import Notebook

FILE = Path(__file__).parents[2] / "notebooks" / "tutorial_laboratory.ipynb"


@pytest.fixture(scope="module")
def names():
    """All that the tutorial's cells with the tag "capture" define."""
    defined = {}
    for cell in Notebook(FILE).code_cells:
        if "capture" in cell["metadata"].get("tags", ()):
            exec(cell["source"], defined)
    return defined


@pytest.mark.parametrize(
    "change", [{"delay": 1e-9, "trains": 3.5, "clock": 1 - 5e-4}, {"offset": -2.5e9}], ids=str
)
def test_the_unknowns_are_found_in_any_loop(names, change, monkeypatch):
    monkeypatch.setitem(names, "max_offset_ghz", 3 if "offset" in change else 1)
    secret = SimpleNamespace(**names["SECRET"] | change)
    found, _ = names["synchronise"](*names["oscilloscope"](**vars(secret)))
    loops = (found["delay"] - secret.delay) / (len(names["x"]) * names["period"] * secret.clock)
    assert loops == pytest.approx(round(loops), abs=1e-5)
    assert found["clock"] == pytest.approx(secret.clock, abs=5e-6)
    assert found["offset"] == pytest.approx(secret.offset, abs=1e5)
    assert abs(found["gain"]) == pytest.approx(abs(secret.gain), rel=0.02)


@pytest.mark.parametrize(
    ("change", "spoil", "why"),
    [
        ({"offset": 3e9}, None, "centred near [23].* raise max_offset_ghz"),
        ({"trains": 1.1}, None, "no whole train"),
        ({"trains": 0.6}, None, "no whole train"),
        ({}, lambda t, volts: volts.conj(), "conjugate"),
        ({}, lambda t, volts: 0 * volts, "no pilot is to be found"),
        ({}, lambda t, volts: volts * (abs(t / t[-1] - 0.5) > 0.1), "not where it is due"),
        ({}, lambda t, volts: volts * np.exp(1j * np.sin(20 * t / t[-1])), "laser drifts"),
        ({}, lambda t, volts: volts * np.exp(300j * (t / t[-1]) ** 2), "too uncertain"),
    ],
)
def test_a_failure_says_why(names, change, spoil, why):
    t, volts = names["oscilloscope"](**names["SECRET"] | change)
    with pytest.raises(ValueError, match=why):
        names["synchronise"](t, spoil(t, volts) if spoil else volts)
