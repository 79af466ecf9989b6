"""The general engine: any surface with any objective on any channel, in NumPy.

    point ──SearchSpace──▶ effective channel ──Precoder──▶ value, precoder
    Search ◀── gradient ◀──chain rule─── ∂value/∂channel ◀──┘

A surface supplies the `SearchSpace`, an objective supplies the `Precoder`, and neither knows the other. `Search`
climbs by L-BFGS. The precoder is found anew at each point, so it follows the surface and never pins it.
"""
