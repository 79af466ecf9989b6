"""WMMSE from a zero-forcing start, with manifold optimisation of the phases (Guo et al. 2020)."""

from functools import partial

from risbeam.methods import precoder_steps
from risbeam.methods.mo import alternate_with_mo

run = partial(alternate_with_mo, precode=precoder_steps.wmmse, start="zf")
