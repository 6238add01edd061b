"""Names and limits that several folders share. It imports nothing, so `nfdm` starts at once."""

PROFILES = ("paper", "quick")
REGIMES = {"defocusing": +1, "focusing": -1}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
WATTS = {"W": 1.0, "mW": 1e-3}
# Apple's Accelerate, which NumPy uses there, ignores threadpoolctl and reads this once, on loading.
ONE_THREAD_ON_MACOS = {"VECLIB_MAXIMUM_THREADS": "1"}
MAX_EQUALISER_REACH = 256  # in symbols; arbitrary, and far more than any link here has needed
