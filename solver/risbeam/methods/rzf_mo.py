"""Regularised zero forcing, with manifold optimisation of the phases."""

from functools import partial

from risbeam.methods import precoder_steps
from risbeam.methods.mo import alternate_with_mo

run = partial(alternate_with_mo, precode=precoder_steps.rzf, start="rzf")
