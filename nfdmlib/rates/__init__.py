"""Figures of merit: arrays in, numbers out.

Read `score` first, which gives them to users. `air` estimates the information rate with the model
in `auxiliary`, and `decoding` adds receivers with memory. `constellations` holds the symbols, and
`extent` measures a burst's power, duration and bandwidth.
"""
