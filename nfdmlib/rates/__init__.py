"""Figures of merit: arrays in, numbers out.

Read `score` first, which gives them to users. A `reception` takes one user's symbols through
the stages of `decoding`, and `air` estimates their information rate with the model in `auxiliary`.
`columns` does all that for the curves. `constellations` holds the symbols, and `extent` measures a
burst's power, duration and bandwidth.
"""
