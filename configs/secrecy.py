"""The objective of secrecy.toml."""

import numpy as np


def secrecy(received):
    """The user's rate less each eavesdropper's. The least entry of an array is what a design raises.

    received[k, b] is the power of beam b at user k, over that user's noise.
    """
    rates = np.log2(1 + received[:, 0])
    return rates[0] - rates[1:]
