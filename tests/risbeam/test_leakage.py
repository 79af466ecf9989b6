import numpy as np

import risbeam as rb


def test_leakage_is_the_covariance_of_the_effective_channels_error():
    scenario = rb.Scenario(bs_antennas=3, users=2, ris_elements=4, path_loss="none")
    draws = [scenario.draw(1, realization) for realization in range(1000)]
    reflection = draws[0].initial_reflection
    errors = np.array([draw.channel.cascaded - draw.estimate.cascaded for draw in draws])
    effective = np.einsum("dklnm,lm->dkn", errors, reflection)
    measured = np.einsum("dkn,dkq->knq", effective, effective.conj()) / len(draws)
    expected = rb.leakage(draws[0].estimate, reflection)
    assert np.linalg.norm(measured - expected) < 0.1 * np.linalg.norm(expected)
    assert not rb.leakage(draws[0].channel, reflection).any()
