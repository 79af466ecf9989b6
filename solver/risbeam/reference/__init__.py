"""The NumPy reference: the equations of the compiled kernels, with dense solves and nothing hidden.

The tests hold the kernels to it, and the benchmarks take it as their baseline. As in the paper, a precoder is
(antennas, users) and snr is explicit; `mimo` has its own shapes.
"""
