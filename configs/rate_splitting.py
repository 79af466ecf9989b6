"""The objective of rate_splitting.toml: one-layer rate splitting, with the common rate shared out fairly."""

import numpy as np


def least_rate(received):
    """Upper limits on the weakest user's rate. The least entry is that rate, and is what a design raises.

    received[k, b] is the power of beam b at user k, over that user's noise. Beam k is user k's private stream. A
    further beam is the common stream, which every user decodes and removes first.
    """
    users = len(received)
    private = received[:, :users].sum(axis=1)
    common_se = np.log2(1 + received[:, users:].sum(axis=1) / (1 + private))
    private_se = np.log2((1 + private) / (1 + private - received.diagonal()))
    # Any group of users has its private rates, and at most the common rate that any one user can decode.
    groups = np.arange(1, 2**users)[:, None] >> np.arange(users) & 1
    return ((common_se[:, None] + groups @ private_se) / groups.sum(axis=1)).ravel()
