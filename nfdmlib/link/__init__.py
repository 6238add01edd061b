"""The link, from symbols to a waveform, through the fibre, and back to symbols.

Read `scenario` first, then `normalised_link`, which joins `modulation`, `transceivers` and
`fibre_channel`. `traffic` makes it run without a pause. `planning` chooses its power, grids and
steps, and `blocks` gives it to users as `Link`.
"""
