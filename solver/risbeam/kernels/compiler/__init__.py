"""How kernels are compiled and cached: all the Numba plumbing, and no wireless mathematics."""
