"""The published channels of Guo, Liang, Chen and Larsson (IEEE Trans. Wireless Commun., 2020), if they are at hand."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

FOLDER = Path(os.environ.get("GUO2020", Path(__file__).parents[3] / "shared" / "data" / "guo2020")).resolve()
needs_data = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="Guo et al.'s channels have no licence, so set GUO2020 to their folder"
)


def steering(count, angle):
    return np.exp(1j * np.pi * np.sin(angle) * np.arange(count))


@cache
def published():
    """Downlink links (G, R, D) and starting phases x for each draw, and the users' weights."""
    data = {name: np.squeeze(value) for name, value in loadmat(FOLDER / "user_channel.mat").items()}
    sight = np.outer(steering(100, data["IRS_angle"]), steering(4, data["AP_angle"]).conj())
    user_sight = np.array([steering(100, angle).conj() for angle in data["User_angle"]])
    draws = [
        (
            data["eb1"] * sight + data["eb2"] * data["G_sig"][..., t],
            data["ps"].reshape(4, -1) * (data["eb1"] * user_sight + data["eb2"] * data["Hr_sig"][..., t]),
            data["pd"].reshape(4, -1) * data["Hd_w"][..., t],
            data["theta_init"][:, t].conj(),
        )
        for t in range(100)
    ]
    return draws, (1 / data["path_d"]) / np.sum(1 / data["path_d"])
