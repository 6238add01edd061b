"""Quick pictures. Each draws on `ax`, or on a new pyplot figure, and returns the axes.

Read `quick_pictures` first, and `merits` for `rates`. `house_style` is the one style, which the
notebooks' figures share, and `figures` offers it to users.
"""

from nfdmlib.plot.figures import style
from nfdmlib.plot.merits import rates
from nfdmlib.plot.quick_pictures import constellation, spectrum, waveform

__all__ = ["constellation", "rates", "spectrum", "style", "waveform"]
