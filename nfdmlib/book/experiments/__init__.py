"""The sweeps and tables behind the notebooks' side results; main figures are computed in view.

Read `study` first, which the others share. But for a few small helpers, they are written in the
library's public calls, so any of them can be copied as the start of an experiment of your own. Four
look inside an algorithm and say so: `identities`, `burst_length`, `band_rate` and `explorer`.

Ranges of radii and the like were picked so that each curve shows its peak on Table I. They choose
where to look, and change no result.
"""
