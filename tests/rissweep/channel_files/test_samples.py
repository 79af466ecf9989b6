"""Files that Octave and Sionna RT wrote. samples/octave_samples.m and examples/sionna_street.py make them."""

import numpy as np
import pytest

from rissweep.config import load_config
from tests.rissweep.channel_files.layouts import SAMPLES


def octave_matrix(factor, rows, columns):
    return np.exp(1j * factor * np.arange(1, rows * columns + 1) ** 2).reshape(rows, columns, order="F")


@pytest.mark.parametrize("file", ["octave_v6.mat", "octave_v7.mat", "octave_hdf5.mat"])
@pytest.mark.parametrize(("first_hop", "second_hop"), [("G", "Hr"), ("s.G", "runs.Hr")])
def test_octave_s_formats(file, first_hop, second_hop):
    """Each has small char matrices, whose length Octave overstates."""
    links = {"bs_ris": f"{first_hop}:element,antenna", "ris_user": f"{second_hop}:user,element,draw"}
    arrays = load_config({"channels": {"file": SAMPLES / file, **links}}).channel_set.arrays
    assert arrays["bs_ris"][0, 0] == pytest.approx(octave_matrix(1, 5, 4))
    assert arrays["ris_user"][1, :, 0] == pytest.approx(octave_matrix(3, 2, 5))


def test_the_traced_first_hop_has_the_stated_element_gain():
    """Along the line of sight: Friis, with 8 dBi at the base station and π cos(angle) at the element."""
    ray, facing = np.subtract((-10, 0, 10), (30, -7, 6)), np.array([-1, 1, 0]) / np.sqrt(2)
    distance, wavelength = np.linalg.norm(ray), 299_792_458 / 3.5e9
    friis = 10**0.8 * np.pi * (ray @ facing / distance) * (wavelength / (4 * np.pi * distance)) ** 2
    across, down = np.divmod(np.arange(36), 6)
    sideways = np.cross([0, 0, 1], facing)
    steering = np.exp(1j * np.pi * (across * (ray @ sideways) - down * ray[2]) / distance)
    links = {"bs_ris": "G:element,antenna", "ris_user": "Hr:draw,user,element"}
    arrays = load_config({"channels": {"file": SAMPLES / "sionna_street.npz", **links}}).channel_set.arrays
    along_the_ray = np.mean(steering.conj()[:, None] * arrays["bs_ris"][0, 0])
    assert 10 * np.log10(abs(along_the_ray) ** 2 / friis) == pytest.approx(0, abs=1)
