"""A field's way through a fibre, by split steps. It knows no scenario.

Read `split_step` first. `fields` holds a batch of signals and takes the steps, with the compiled
loops of `kernels`. `noise` is the amplifiers', and `field_checks` tests the fields that users give.
"""
