"""The link: scenario and units, modulation, transceivers and fibre."""
