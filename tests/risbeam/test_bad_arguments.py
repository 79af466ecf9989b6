"""Every refusal is a ValueError that names the argument."""

import numpy as np
import pytest

import risbeam as rb

ONES = np.ones((2, 1, 3, 4))
CHANNEL = rb.Channel(ONES)


def solve(snr=1.0, method="gpi-pris", **options):
    return rb.solve(CHANNEL, snr, method, **options)


REFUSALS = [
    ("cascaded has shape", lambda: rb.Channel(ONES[0])),
    ("cascaded has shape", lambda: rb.Channel(ONES[:0])),
    ("cascaded holds nan", lambda: rb.Channel(ONES * np.nan)),
    ("cascaded is not an array", lambda: rb.Channel([[1], [1, 2]])),
    ("direct holds inf", lambda: rb.Channel(ONES, np.full((2, 3), np.inf))),
    ("direct has shape", lambda: rb.Channel(ONES, np.ones((3, 2)))),
    ("error is a float", lambda: rb.Channel(ONES, error=0.1)),
    ("error.variance has shape", lambda: rb.Channel(ONES, error=rb.IsotropicError(np.ones((3, 1))))),
    ("variance holds -1", lambda: rb.IsotropicError(-np.ones((2, 1)))),
    (
        "ris_basis is not unitary",
        lambda: rb.KroneckerError([[1]], np.ones((2, 3)), np.eye(2), np.ones((3, 3))),
    ),
    ("covariance.* not Hermitian", lambda: rb.DenseError([[[[1, 2], [2, 1]]]])),
    ("ris_user has shape", lambda: rb.Channel.from_links(np.ones((4, 3)), np.ones((2, 5)))),
    ("channel is a ndarray", lambda: rb.solve(ONES, 1.0)),
    ("snr = -1", lambda: solve(-1)),
    ("snr = nan", lambda: solve(float("nan"))),
    ("snr = 1e.300 times", lambda: solve(1e300)),
    ("method = 'gpi_pris'.*Did you mean 'gpi-pris'", lambda: solve(method="gpi_pris")),
    ("option = 'smothing'.*Did you mean 'smoothing'", lambda: solve(smothing=1)),
    ("mu = -1", lambda: solve(mu=-1)),
    ("mu = -2", lambda: solve(mu=[1, -2])),
    (r"mu = \[\] is empty", lambda: solve(mu=[])),
    ("smoothing = 0", lambda: solve(smoothing=0)),
    ("phase_bits = 1.5", lambda: solve(phase_bits=1.5)),
    ("starts = 0", lambda: solve(starts=0)),
    ("trained has shape", lambda: solve(trained=[1, 2])),
    ("weights has shape", lambda: solve(weights=[1])),
    ("weights are all 0", lambda: solve(weights=[0, 0])),
    ("initial_reflection has shape", lambda: solve(initial_reflection=np.ones((4, 1)))),
    ("initial_reflection holds 0", lambda: solve(initial_reflection=np.zeros((1, 4)))),
    ("precoder has shape", lambda: rb.user_se(CHANNEL, np.ones((2, 3)), np.ones((1, 4)), 1)),
    ("channels is not a sequence", lambda: rb.train_pinet([], 1)),
    ("users = 0", lambda: rb.Scenario(users=0)),
    ("users = None", lambda: rb.Scenario(users=None)),
    ("path_loss = 'free'", lambda: rb.Scenario(path_loss="free")),
    (
        "ris_count = 3 does not divide.* 1, 2, 4, 5, 8, 10",
        lambda: rb.Scenario(ris_count=3, total_elements=200),
    ),
    ("total_elements = 8 and ris_elements", lambda: rb.Scenario(total_elements=8, ris_elements=4)),
    ("ris_positions has 1 points", lambda: rb.Scenario(ris_positions=[(0, 1)])),
    ("training_length = 8", lambda: rb.Scenario(training_length=8)),
    ("seed = -1", lambda: rb.Scenario().draw(-1)),
]


@pytest.mark.parametrize(("message", "call"), REFUSALS, ids=[message for message, _ in REFUSALS])
def test_refusal(message, call):
    with pytest.raises(ValueError, match=f"^{message}"):
        call()
