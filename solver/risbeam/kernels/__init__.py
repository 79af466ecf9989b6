"""Compiled inner loops. Each has a readable NumPy twin in `risbeam.reference`, to which the tests hold it.

Kernels allocate nothing and check nothing: they work in C-ordered arrays that the caller has made.
The channel is scaled so that the noise power is 1, and precoders are stored a user to a row.
"""
