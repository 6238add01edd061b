"""From a spectrum back to its signal: `nl.inft`.

Read `from_spectra` first. It takes three steps: `factorisation` finds a and b, `synthesis` finds
the signal by `layer_peeling`, and `darboux` adds any solitons. Strong signals also need
`bidirectional_peeling` and, with two polarisations, `matrix_factorisation`.
"""
