"""The link, from symbols to a waveform, through the fibre, and back to symbols.

Read `scenario` first, then `parts`, which turns it into a scheme (`transceivers`), a pulse
(`pulses` and `modulation`) and a `compensation` of the fibre. A `modem` holds the first two.
`normalised_link` joins it to the `fibre_channel`, and `continuous` makes it run without a pause.
`planning` chooses its power, grids and steps. `physical_link` adds units and checks, for `Link`
(`blocks`) and `Stream`. `step_checks` tests the split steps on a user's field.
"""
