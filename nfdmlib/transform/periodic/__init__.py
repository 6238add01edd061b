"""From one period of a signal to its main and auxiliary spectra: `nl.periodic_spectrum`.

Read `main_and_auxiliary` first. `monodromy` computes the matrix that defines both spectra, and
`search` finds their points.
"""

# Earlier pickles name this folder.
from nfdmlib.transform.periodic.main_and_auxiliary import PeriodicSpectrum  # noqa: F401
