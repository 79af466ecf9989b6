"""The kernels' twins: the same equations in plain NumPy, with dense solves and nothing hidden.

The tests hold the kernels to them, and the benchmark takes `paper.search` as its baseline.
Here a precoder is (antennas, users) and snr is explicit, as in the paper.
"""
