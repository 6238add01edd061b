"""The link is a set of parts, and only one place reads the words that choose them."""

import ast
from pathlib import Path

import numpy as np

import nfdmlib as nl
from nfdmlib.link import parts, pulses
from nfdmlib.link.modulation import Modulator

PACKAGE = Path(nl.__file__).parent
FILES = [x for folder in ("link", "montecarlo") for x in (PACKAGE / folder).rglob("*.py")]
CHOOSERS = ("parts.py", "scenario.py")  # the second only refuses what has no meaning
WORDS = {"nfdm", "wdm", "rrc", "subcarriers", "band", "none"}


def outside_the_one_place():
    for file in (x for x in FILES if x.name not in CHOOSERS):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            yield file.name, node


def test_nothing_else_asks_for_a_scheme_a_pulse_or_a_back_propagation_by_name():
    for name, node in outside_the_one_place():
        if isinstance(node, ast.Compare):
            said = {x.value for x in ast.walk(node) if isinstance(x, ast.Constant)}
            assert not said & WORDS, (name, node.lineno)
        if isinstance(node, ast.Attribute) and node.attr in ("pulse", "backpropagation"):
            assert ast.unparse(node.value).endswith("parts"), (name, node.lineno)


def test_a_new_pulse_is_one_class_and_one_entry(monkeypatch):
    class Filtered(pulses.RootRaisedCosine):
        """The paper's pulses, cut short in time, and then cut to the band."""

        has_tones = True

        def modulator(self, scenario, numerics, focus):
            return Modulator(scenario, span=1.5)

    monkeypatch.setitem(parts.PULSES, "filtered", Filtered)

    def outside_the_band(pulse):
        scenario = nl.Scenario(users=3, bandwidth_ghz=12, transceiver=nl.Transceiver(pulse=pulse))
        link = nl.Link(scenario, "nfdm", 0.5)
        x = link.draw(4, seed=0)
        A = link.transmit(x)
        y = link.receive(link.channel(A, noise=False), "all")
        assert nl.score(x, y, "rings").snr_db > 10
        outside = abs(np.fft.fftfreq(link.t.size, link.t[1] - link.t[0])) > 6.1e9
        return np.linalg.norm(np.fft.fft(A)[:, outside]) / np.linalg.norm(np.fft.fft(A))

    assert outside_the_band("filtered") < 1e-12 < 1e-4 < outside_the_band("rrc")
