"""GPI-PRIS with the cross terms between surfaces, which the paper's block-diagonal C_k and D_k leave out."""

from functools import partial

from risbeam.methods import gpi_pris

run = partial(gpi_pris.run, coupled=True)
