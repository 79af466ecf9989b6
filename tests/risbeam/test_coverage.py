"""The power at any point, against the draws of a user who stands there."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import risbeam as rb
from risbeam import seeding

NETWORK = rb.Network(
    bs_antennas=(3, 1),
    ris_elements=(3, 2),
    ris_positions=[(50, 10, 5), (45, -9, 3)],
    user_positions=[(50, 7, 4), (46, -6, 2)],
    bs_ris_rician=math.inf,
    ris_user_rician=1,
    direct_rician=0.5,
    direct_loss_db=42,
    spacing=0.2,
)
RNG = np.random.default_rng(0)
BEAMS = seeding.complex_normal(RNG, (3, 2))
PHASES = seeding.random_phasors(RNG, (2, 6)) * RNG.uniform(0.5, 1, (2, 6))


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_under_line_of_sight_it_gives_the_users_rates(wavefront):
    network = replace(NETWORK, ris_user_rician=math.inf, direct_rician=math.inf, wavefront=wavefront)
    network = replace(network, bs_ris_rician=1, bs_ris_shadowing_db=3)
    draw = network.draw(4, 2)
    power = rb.received_power(network, draw, BEAMS, PHASES, 50.0, draw.user_positions)
    rates = np.log2((1 + power.sum(axis=1)) / (1 + power.sum(axis=1) - power.diagonal()))
    np.testing.assert_allclose(rates, rb.user_se(draw.channel, BEAMS, PHASES, 50.0), rtol=1e-8)


@pytest.mark.parametrize(
    "changes", [{}, {"correlated": True, "wavefront": "spherical"}, {"direct_link": False}]
)
def test_it_is_the_mean_over_the_scattering(changes):
    network = replace(NETWORK, **changes)
    (first, second, direct), _ = network._site.sample(lambda name: seeding.generator(0, 0, name), (20_000,))
    rows = np.einsum("dklm,lm,lmn->dkn", second, PHASES.conj(), first[0]) + (0 if direct is None else direct)
    draw = network.draw()
    power = rb.received_power(network, draw, BEAMS, PHASES, 2.0, draw.user_positions)
    np.testing.assert_allclose(power, 2 * np.mean(np.abs(rows @ BEAMS) ** 2, axis=0), rtol=0.03)


def test_points_keep_their_shape_through_the_blocks():
    points, draw = RNG.uniform(20, 40, (90, 70, 2)), NETWORK.draw()
    power = rb.received_power(NETWORK, draw, BEAMS, PHASES, 1.0, points)
    alone = rb.received_power(NETWORK, draw, BEAMS, PHASES, 1.0, [*points[80, 3], 0])
    assert power.shape == (90, 70, 2)
    np.testing.assert_allclose(power[80, 3], alone)


@pytest.mark.parametrize(
    ("network", "draw", "points", "words"),
    [
        (rb.Scenario(), NETWORK.draw(), [1, 2], "Use a risbeam.Network"),
        (NETWORK, replace(NETWORK, ris_x=48).draw(), [1, 2], "not one of this network"),
        (NETWORK, NETWORK.draw().channel, [1, 2], "not one of this network"),
        (NETWORK, NETWORK.draw(), [[1, 2, 3, 4]], r"points has shape \(1, 4\)"),
        (NETWORK, NETWORK.draw(), 7, r"points has shape \(\)"),
    ],
)
def test_refusals(network, draw, points, words):
    with pytest.raises(ValueError, match=words):
        rb.received_power(network, draw, BEAMS, PHASES, 1.0, points)


@pytest.mark.parametrize("shape", [(2, 6), (2, 2, 6), (2, 2, 3, 3)], ids=["active", "star", "connected"])
@pytest.mark.parametrize("subcarriers", [1, 3])
def test_it_serves_every_surface_with_users_behind_and_over_a_band(shape, subcarriers):
    sight = {"ris_user_rician": math.inf, "direct_rician": math.inf, "opaque": True}
    band = {"subcarriers": 3, "bandwidth_hz": 2e9} if subcarriers > 1 else {}
    network = replace(NETWORK, **sight, **band, ris_facing=(-1, 0), user_positions=[(47, 7, 4), (56, -6, 2)])
    draw, rng = network.draw(), np.random.default_rng(1)
    reflection, beams = (
        3 * seeding.complex_normal(rng, shape),
        seeding.complex_normal(rng, (subcarriers, 3, 2)),
    )
    scattering = np.zeros((2, 2, 6, 6), complex)  # by user and surface
    for user, surface in np.ndindex(2, 2):
        behind = [[False, True], [True, True]][user][surface]
        if len(shape) == 3:
            scattering[user, surface] = np.diag(reflection[surface, int(behind)])
        elif not behind:
            scattering[user, surface] = (
                np.diag(reflection[surface]) if len(shape) == 2 else block_diag(*reflection[surface])
            )
    first, second, direct = draw.links
    rows = direct.reshape(-1, 2, 3) + np.einsum(
        "sklm,klmp,slpn->skn", second.reshape(-1, 2, 2, 6), scattering.conj(), first.reshape(-1, 2, 6, 3)
    )
    precoder = beams[..., None] if band else beams[0]
    power = rb.received_power(network, draw, precoder, reflection, 2.0, draw.user_positions)
    np.testing.assert_allclose(power, 2 * np.mean(np.abs(rows @ beams) ** 2, axis=0), rtol=1e-9)
