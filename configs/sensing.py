"""The objective and the constraint of sensing.toml. The last of the network's users is the target."""


def sum_rate(user_se):
    return user_se[:-1].sum()


def illuminated(received, noise_dbm, on_target_dbm):
    """At least 0 if all beams together put `on_target_dbm` on the target.

    received[k, b] is the power of beam b at user k, over the noise.
    """
    return received[-1].sum() / 10 ** ((on_target_dbm - noise_dbm) / 10) - 1
