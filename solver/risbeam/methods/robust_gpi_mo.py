"""Algorithm 1, with manifold optimisation of the bound: what the error model alone is worth."""

from functools import partial

from risbeam.methods import precoder_steps
from risbeam.methods.mo import alternate_with_mo

run = partial(alternate_with_mo, precode=precoder_steps.gpi, robust=True)
