"""What every other folder stands on. It knows no optics.

Read `arrays` first, then `errors` and `validation`, which checks users' arguments. `compiler` and
`kernel_cache` compile with numba. `sources` fingerprints our code, and `code_hash` a user's, to
tell when a stored result is stale. `pickles` opens those of earlier releases.
"""
