"""Nonlinear Fourier transforms, and NFDM against WDM in optical fibre.

After M. Yousefi and X. Yangzhang, "Linear and Nonlinear Frequency-Division Multiplexing", whose
equation numbers the docstrings use. `__init__.pyi` lists the public names, which load on first use.

The folders from `base` to `plot` are the toolkit, which knows of no notebook. `book` serves this
paper's notebooks. docs/development.md has the map.
"""

import lazy_loader

from nfdmlib.base import pickles, sources  # noqa: F401 (`sources` reads the code as it is now)

__version__ = "0.5.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

pickles.register_former_modules()
