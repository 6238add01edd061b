"""Numerical tools that know nothing of the NFT.

Read `grids` first. `fourier` evaluates and resamples Fourier series, `richardson` extrapolates to a
step of zero, and `sampling` tests whether samples hold their signal. `contour_roots` and
`aberth_roots` find the zeros of analytic functions. `polarisation_axis` says how arrays hold two
polarisations, and `simd` has the vectors on which the compiled kernels run.
"""
