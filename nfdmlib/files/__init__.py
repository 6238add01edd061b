"""Reading and writing the files of users.

Read `waveforms` first. It reduces a file to a `table` of named columns: by `layout` and `delimited`
if it is text, and by `binary` and `variables` if not. `columns` then picks the signal, and
`time_axis` finds its times, with `instrument_clock` and `rounded_times`. `export` writes a
waveform, and `scenarios` reads a link's settings.

Guessing a layout takes many thresholds. Unless a comment says otherwise they are arbitrary, and
tests/files/test_delimited.py holds the files that they must get right.
"""
