"""Many trials of a link, or of a user's function: on this machine or a cluster, and stored.

Read `driver` first. `curves`, `streams` and `sweep` hold the public functions, and each describes
its table's rows to that one driver. The `runner` finds their tasks in the `store`, or computes them
on a `pool` or a `cluster`.
"""
