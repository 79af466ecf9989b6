"""How kernels are compiled and cached: all the Numba plumbing, and no wireless mathematics.

`jit` declares kernels. They may use the SIMD values of `lanes`, and take groups of arrays as `records`. Those three
rest on Numba's extension interface alone. On the releases of Numba that it was tested with, `numba_internals`
makes compiling about three times as fast. `cache` keeps the results on disk.
"""
