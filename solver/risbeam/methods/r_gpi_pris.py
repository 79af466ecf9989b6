"""R-GPI-PRIS: Algorithm 2 takes the errors to be isotropic, which makes an iteration linear in M."""

from functools import partial

from risbeam.methods import gpi_pris

run = partial(gpi_pris.run, error="isotropic")
