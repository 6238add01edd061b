"""Quick pictures. Each draws on `ax`, or on a new pyplot figure, and returns the axes."""

from nfdmlib.plots.public import constellation, rates, spectrum, waveform

__all__ = ["constellation", "rates", "spectrum", "waveform"]
