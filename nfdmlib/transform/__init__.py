"""The nonlinear Fourier transforms, in normalised units. They know nothing of fibres.

Read `forward` first; `discrete`, `periodic` and `inverse` build on it. Equation numbers are the
paper's. Throughout, eps is the step in t, Q = eps q, and w = 1 / z = exp(2j lam eps).
"""
