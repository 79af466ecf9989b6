"""The channels of active.toml. Their line of sight is a random phase for each entry, which [network] cannot draw."""

import numpy as np

import risbeam as rb

USERS, ANTENNAS = 4, 4
BS, SURFACE, USER_CENTER = np.array([[0, -60], [300, 10], [300, 0]])  # metres
HOP_GAIN_DB = 6  # by which the authors' code makes each hop stronger than the direct link's law


def channels(rng, ris_elements, user_noise_dbm):
    def link(shape, offset, sight_share, gain_db):
        loss_db = 37.3 + 22 * np.log10(np.linalg.norm(offset, axis=-1, keepdims=True))
        sight = np.exp(2j * np.pi * rng.random(shape))
        scattering = rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)
        fading = np.sqrt(sight_share) * sight + np.sqrt(1 - sight_share) * scattering
        return 10 ** ((gain_db - loss_db) / 20) * fading

    users = USER_CENTER + rng.uniform(-5, 5, (USERS, 2))
    # The first hop keeps its physical gain. The links that end at a user are divided by the user's noise.
    bs_ris = link((ris_elements, ANTENNAS), SURFACE - BS, 1, HOP_GAIN_DB)
    ris_user = link((USERS, ris_elements), users - SURFACE, 0.5, HOP_GAIN_DB - user_noise_dbm)
    direct = link((USERS, ANTENNAS), users - BS, 0.5, -user_noise_dbm)
    return rb.Channel.from_links(bs_ris[None], ris_user[:, None], direct)
