"""Choosing a link's power, grids and steps, by sending a few probes through it.

Read `for_bursts` first; `for_streams` does the same for streams. `power` measures the launch power
of bursts, `radius_search` finds the constellation's size, `grid_coarsening` loosens grids as far as
the noise allows, and `cache` remembers it all.
"""
