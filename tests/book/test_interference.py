"""Chapter 7's trial that receives every user of the band."""

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.book.experiments import interference


def test_every_user_of_a_linear_link_has_the_rate_of_its_snr():
    sinc = nl.Transceiver(constellation="gaussian", roll_off=0)
    scenario = nl.Scenario(users=3, bandwidth_ghz=12, transceiver=sinc)
    found = interference.every_user(np.random.default_rng(0), (scenario, "wdm", -32), None, 2048)
    units = nl.Units(scenario)
    snr = 10**-3.2 / units.power_mw / (units.noise_density * units.bandwidth)
    assert found["rho"] == pytest.approx([np.log2(1 + snr)] * 3, abs=3 * max(found["rho_stderr"]))
