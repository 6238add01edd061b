"""Quick pictures. Each draws on `ax`, or on a new pyplot figure, and returns the axes.

Read `quick_pictures` first. `house_style` is the one style, which the notebooks' figures share.
"""

from nfdmlib.plot.quick_pictures import constellation, rates, spectrum, waveform

__all__ = ["constellation", "rates", "spectrum", "waveform"]
