"""Nonlinear Fourier transforms, and NFDM against WDM in optical fibre.

After M. Yousefi and X. Yangzhang, "Linear and Nonlinear Frequency-Division Multiplexing", whose
equation numbers the docstrings use. The names below are the public interface.

The folders from `base` to `plot` are the toolkit, which knows of no notebook. `book` serves this
paper's notebooks, and `_retired` users' older copies of them. docs/development.md has the map.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nfdmlib.base import old_paths, sources

if TYPE_CHECKING:  # `__getattr__` follows these lines, on each name's first use
    from nfdmlib import plot
    from nfdmlib.base.errors import AccuracyWarning
    from nfdmlib.files.export import write_waveform
    from nfdmlib.files.scenarios import read_scenario
    from nfdmlib.files.waveforms import read_waveform
    from nfdmlib.link.blocks import Link
    from nfdmlib.link.discretisation import Numerics
    from nfdmlib.link.propagation import propagate, propagate_fibre
    from nfdmlib.link.scenario import Amplifiers, Fibre, Scenario, Transceiver
    from nfdmlib.link.schemes import Scheme
    from nfdmlib.link.stream import Stream
    from nfdmlib.link.units import Units
    from nfdmlib.montecarlo.curves import Run, air_curve, simulate
    from nfdmlib.montecarlo.streams import stream_curve
    from nfdmlib.montecarlo.sweep import sweep
    from nfdmlib.rates.score import Score, score
    from nfdmlib.transform.discrete.solitons import DiscreteSpectrum, discrete_spectrum
    from nfdmlib.transform.forward.continuous_spectrum import Spectrum, nft
    from nfdmlib.transform.inverse.from_spectra import inft
    from nfdmlib.transform.periodic.main_and_auxiliary import PeriodicSpectrum, periodic_spectrum

__version__ = "0.5.0"
__all__ = [
    "AccuracyWarning",
    "Amplifiers",
    "DiscreteSpectrum",
    "Fibre",
    "Link",
    "Numerics",
    "PeriodicSpectrum",
    "Run",
    "Scenario",
    "Scheme",
    "Score",
    "Spectrum",
    "Stream",
    "Transceiver",
    "Units",
    "air_curve",
    "discrete_spectrum",
    "inft",
    "nft",
    "periodic_spectrum",
    "plot",
    "propagate",
    "propagate_fibre",
    "read_scenario",
    "read_waveform",
    "score",
    "simulate",
    "stream_curve",
    "sweep",
    "write_waveform",
]

old_paths.install()


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("nfdmlib.plot")
    if name not in __all__:
        raise AttributeError(f"module 'nfdmlib' has no attribute {name!r}")
    globals()[name] = getattr(import_module(sources.exports()[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
