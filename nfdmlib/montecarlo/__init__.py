"""Many trials of a link, or of a user's function: on this machine or a cluster, and stored.

`curves`, `streams` and `sweep` hold the public functions. Each describes its table's rows to the
one `driver`, whose tasks the `runner` computes.
"""
