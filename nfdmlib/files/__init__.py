"""Reading and writing the files of users.

A waveform file is first reduced to a `table` of named columns: by `layout` and `delimited` if it is
text, and by `binary` and `variables` if not. `columns` then picks the signal, `time_axis` finds its
times, and `waveforms` puts the two together.

Guessing a layout takes many thresholds. Unless a comment says otherwise they are arbitrary, and
tests/test_instruments.py holds the files that they must get right.
"""
