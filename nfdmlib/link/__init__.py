"""The link: scenario and units, modulation, schemes, the fibre, and the choice of grids.

`normalised_link` puts the blocks together, and `blocks` gives them to users as `Link`.
"""
