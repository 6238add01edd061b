"""The second tutorial's synchroniser finds the train, or says why it cannot."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.book.workflow.parameters import Notebook

FILE = Path(__file__).parents[2] / "notebooks" / "tutorial_laboratory.ipynb"


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """All that the tutorial's cells with the tag "capture" define."""
    defined = {}
    for cell in Notebook(FILE).code_cells:
        if "capture" in cell["metadata"].get("tags", ()):
            exec(cell["source"], defined)
            defined["folder"] = tmp_path_factory.getbasetemp() / "laboratory"
    return defined


@pytest.mark.parametrize(
    "change", [{"delay": 1e-9, "trains": 3.5, "clock": 1 - 5e-4}, {"offset": -2.5e9}], ids=str
)
def test_the_unknowns_are_found_in_any_loop(names, change, monkeypatch):
    monkeypatch.setitem(names, "max_offset_ghz", 3 if "offset" in change else 1)
    secret = SimpleNamespace(**names["SECRET"] | change)
    found, _ = names["synchronise"](*names["oscilloscope"](**vars(secret)))
    assert found["delay"] == pytest.approx(secret.delay, abs=5e-12)
    assert found["clock"] == pytest.approx(secret.clock, abs=5e-6)
    assert found["offset"] == pytest.approx(secret.offset, abs=4e6)
    assert abs(found["gain"]) == pytest.approx(abs(secret.gain), rel=0.02)


@pytest.mark.parametrize("phase", [lambda u: np.sin(20 * u), lambda u: 30 * u**2])
def test_a_drifting_laser_is_left_to_the_score(names, phase):
    t, volts = names["oscilloscope"](**names["SECRET"])
    _, bursts = names["synchronise"](t, volts * np.exp(1j * phase(t / t[-1])))
    link = names["link"]
    given = names["x"][:, link.centre], link.receive(bursts, check=False), "64qam"
    assert nl.score(*given).snr_db < 10 < 20 < nl.score(*given, phase_tracking=True).snr_db


@pytest.mark.parametrize(
    ("change", "spoil", "why"),
    [
        ({"offset": 3e9}, None, "centred near [23].* raise max_offset_ghz"),
        ({"trains": 1.1}, None, "no whole train"),
        ({"trains": 0.6}, None, "no whole train"),
        ({}, lambda t, volts: volts.conj(), "conjugate"),
        ({}, lambda t, volts: 0 * volts, "no pilot is to be found"),
        ({}, lambda t, volts: volts * (abs(t / t[-1] - 0.5) > 0.1), "not where it is due"),
    ],
)
def test_a_failure_says_why(names, change, spoil, why):
    t, volts = names["oscilloscope"](**names["SECRET"] | change)
    with pytest.raises(ValueError, match=why):
        names["synchronise"](t, spoil(t, volts) if spoil else volts)
