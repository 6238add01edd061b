"""The forward, inverse, discrete and periodic NFT, in normalised units. It knows nothing of fibres.

Start at `forward`, `inverse`, `discrete` or `periodic`, which hold the public functions. Equation
numbers are the paper's. Throughout, eps is the step in t, Q = eps q, and
w = 1 / z = exp(2j lam eps).
"""
