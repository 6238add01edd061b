"""The link, from symbols to a waveform, through the fibre, and back to symbols.

Read `scenario` first, then `parts`, which turns it into a scheme (`transceivers`), a pulse
(`pulses` and `modulation`) and ways to undo the fibre (`compensation`). `normalised_link` joins
those to the `fibre_channel`, and `traffic` makes it run without a pause. `planning` chooses its
power, grids and steps. `physical_link` adds units and checks, for `Link` (`blocks`) and `Stream`.
`step_checks` tests the split steps on a user's field, and `verified` remembers what has passed.
"""
