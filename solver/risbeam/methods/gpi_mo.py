"""Algorithm 1, with manifold optimisation of phases that take the estimate as the truth."""

from functools import partial

from risbeam.methods import precoder_steps
from risbeam.methods.mo import alternate_with_mo

run = partial(alternate_with_mo, precode=precoder_steps.gpi)
