"""From a focusing signal to its solitons: `nl.discrete_spectrum`.

Read `solitons` first, and then `modes`. `eigenvalue_search` is their quick way to the zeros of
a(lambda), and `jost` evaluates a and b at complex points.
"""

# Earlier pickles name this folder.
from nfdmlib.transform.discrete.solitons import DiscreteSpectrum  # noqa: F401
