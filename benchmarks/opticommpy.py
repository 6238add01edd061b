"""Calls into an installed OptiCommPy, with fields in our normalised units."""

from importlib.util import find_spec

import numpy as np

from nfdmlib import Scenario
from nfdmlib.base.arrays import Complex
from nfdmlib.link.units import Units, from_field, to_field


def installed() -> bool:
    return find_spec("optic") is not None


def fibre(
    q: Complex, step: float, scenario: Scenario, z: float, steps: int, single: bool = False
) -> Complex:
    """A noise-free burst, (N,) or (2, N), over the share `z` of the link, in `steps` per span."""
    from optic.models.channels import manakovSSF, ssfm
    from optic.utils import parameters

    units = Units(scenario)
    p = parameters()
    p.Ltotal = z * scenario.length_km
    p.Lspan = p.Ltotal / max(units.spans, 1)
    p.hz = p.Lspan / steps * (1 - 1e-12)  # it rounds the number of steps down
    p.alpha, p.amp = (scenario.fibre.loss_db_km, "ideal") if units.spans else (0, None)
    p.D = scenario.dispersion_ps_nm_km
    p.gamma = scenario.fibre.gamma_per_w_km
    p.Fc = 1e12 * scenario.fibre.carrier_thz
    p.Fs = 1e12 / (step * units.time_ps)
    p.prec = np.complex64 if single else np.complex128
    p.prgsBar = False
    A = to_field(units, q).astype(p.prec)
    p.nlprMethod = False
    return from_field(units, ssfm(A, p) if A.ndim == 1 else manakovSSF(A.T.copy(), p).T)
