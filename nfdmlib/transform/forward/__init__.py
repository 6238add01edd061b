"""From a signal to its continuous spectrum: `nl.nft`.

Read `continuous_spectrum` first. It checks the arguments, and `scattering` picks a scheme:
`ablowitz_ladik`, made fast by `polynomials` and `short_bursts`, or `boffetta_osborne`. A loose
tolerance also brings in `leading_error` and `single_precision`. The `manakov_` files have the
kernels for two polarisations.
"""

# Earlier pickles name this folder.
from nfdmlib.transform.forward.continuous_spectrum import Spectrum  # noqa: F401
