"""The inner loops, compiled by Numba. The tests hold each to its NumPy reference in `risbeam.reference`.

A kernel allocates nothing and checks nothing: it works in C-ordered arrays that its caller has made, grouped in
Records. The channel is scaled by √snr, so the noise power and the power budget are both 1. Rates are in bit/s/Hz.

Shapes use K users, N antennas, and L surfaces of M elements. φ is the reflection, h_k user k's effective channel,
and f_i the beam for user i; a precoder is stored a beam to a row. The channel's estimation error adds
Σ_i f_iᴴ Ξ_k f_i to user k's interference, which as a function of φ is Σ_l φ[l]ᴴ Θ_kl φ[l]. "The bound" is the rate
with that term. Algorithms 1 and 2 are those of the paper that docs/methods.md describes.

    vectors, matrices                  small linear algebra
    paths, design, gradient            from a reflection to the rate, and the gradient back
    precoders, gpi_precoder, balance   the precoder at a fixed reflection
    forms, blocks, gpi_phases          the reflection at a fixed precoder
    circles, joint, lossy, discrete    searches over the phases, with the precoder following
    mimo                               the precoder for several user antennas and subcarriers
    compiler                           the Numba plumbing
"""
