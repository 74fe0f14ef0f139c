"""The tuned back end: Numba kernels on explicit SIMD vectors."""
