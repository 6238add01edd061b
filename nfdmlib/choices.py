"""The words that options take. This imports nothing, so that `nfdm` starts at once."""

PROFILES = ("paper", "quick")
REGIMES = {"defocusing": +1, "focusing": -1}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
WATTS = {"W": 1.0, "mW": 1e-3}
