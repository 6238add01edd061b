"""SIMD vectors for the compiled kernels: one instruction that computes on several numbers at once.

Each place in a vector is a lane. Read `vector` first, which defines the type. `vector_fft`, `trig`
and `layers` hold the pieces that several kernels share. Editing any file here recompiles them all.
"""
