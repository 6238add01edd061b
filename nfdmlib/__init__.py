"""Nonlinear Fourier transforms, and NFDM against WDM in optical fibre.

After M. Yousefi and X. Yangzhang, "Linear and Nonlinear Frequency-Division Multiplexing", whose
equation numbers the docstrings use. The names below are the public interface.
"""

from nfdmlib.arrays import AccuracyWarning
from nfdmlib.files.scenarios import read_scenario
from nfdmlib.files.waveforms import read_waveform
from nfdmlib.link.fibre import propagate
from nfdmlib.link.scenario import Amplifiers, Fibre, Scenario, Transceiver
from nfdmlib.link.system import Numerics
from nfdmlib.montecarlo.curves import air_curve
from nfdmlib.transform.discrete import DiscreteSpectrum, discrete_spectrum
from nfdmlib.transform.forward import Spectrum, nft
from nfdmlib.transform.inverse import inft

__all__ = [
    "AccuracyWarning",
    "Amplifiers",
    "DiscreteSpectrum",
    "Fibre",
    "Numerics",
    "Scenario",
    "Spectrum",
    "Transceiver",
    "air_curve",
    "discrete_spectrum",
    "inft",
    "nft",
    "propagate",
    "read_scenario",
    "read_waveform",
]
