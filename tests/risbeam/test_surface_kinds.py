"""STAR, connected and active surfaces against closed forms, a general solver and each other; and two-timescale."""

import numpy as np
import pytest
from scipy.optimize import minimize

import risbeam as rb
from risbeam.options import Options, surface_of
from risbeam.rates import Reception
from tests.risbeam import plain


def rate(channel, snr=1.0, method="joint-lbfgs", **options):
    return rb.solve(channel, snr, method, **options).sum_se_bound


@pytest.mark.parametrize("reciprocal", [True, False])
@pytest.mark.parametrize("size", [1, 2, 4, 12])
def test_one_user_of_a_connected_surface_reaches_the_closed_form(size, reciprocal):
    bs_ris, ris_user, direct = links = plain.links(users=1, antennas=1, elements=12)
    first, second = (np.linalg.norm(each.reshape(-1, size), axis=1) for each in (bs_ris, ris_user))
    found = rate(
        plain.channel_of(links), surface="connected", group_size=size, reciprocal=reciprocal, starts=2
    )
    assert found == pytest.approx(np.log2(1 + (abs(direct[0, 0]) + first @ second) ** 2), rel=1e-4)


def test_one_large_group_can_be_built_from_reactances():
    design = rb.solve(
        plain.channel_of(plain.links(elements=20)), 1.0, "joint-lbfgs", surface="connected", starts=1
    )
    assert np.linalg.svd(np.eye(20) - design.reflection.conj(), compute_uv=False).min() > 1e-4


@pytest.mark.parametrize("noise", [1e-3, 0.1, 10.0])
def test_one_user_of_an_active_surface_reaches_the_closed_form(noise):
    """Without a direct link, the snr is a Rayleigh quotient in the gains, with the budget put in for the noise."""
    bs_ris, ris_user, _ = plain.links(users=1, antennas=1, surfaces=1, elements=8)
    g, r, station, surface = np.abs(bs_ris.ravel()) ** 2, np.abs(ris_user.ravel()) ** 2, 7.0, 3.0
    best = np.sum(station * g * r / (noise * r + (station * g + noise) / surface))
    options = {"surface": "active", "surface_power_share": 0.3, "surface_noise": noise, "starts": 2}
    assert rate(rb.Channel.from_links(bs_ris, ris_user), 10.0, **options) == pytest.approx(
        np.log2(1 + best), rel=2e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("max_gain_db", [None, -4.0])
def test_a_general_solver_cannot_improve_an_active_design(max_gain_db):
    links, noise = plain.links(users=2, antennas=2, surfaces=1, elements=4, direct=0.3), 0.05
    options = {"surface_power_share": 0.6, "surface_noise": noise, "max_gain_db": max_gain_db}
    design = rb.solve(plain.channel_of(links), 10.0, "joint-lbfgs", surface="active", **options)

    def parts(x):
        return x.view(complex)[:4].reshape(2, 2), x.view(complex)[None, 4:]

    def slack(x):
        precoder, gains = parts(x.copy())[0], np.abs(parts(x.copy())[1][0]) ** 2
        sent = gains @ (np.sum(np.abs(links[0][0] @ precoder) ** 2, axis=1) + noise / 10)
        return [0.4 - np.sum(np.abs(precoder) ** 2), 0.6 - sent, *(10 ** ((max_gain_db or 99) / 10) - gains)]

    start = np.append(design.precoder, design.reflection).view(float)
    polished = minimize(
        lambda x: -plain.rates(links, *parts(x.copy()), 10.0, None, noise).sum(),
        start,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack},
    )
    assert polished.success and min(slack(start)) > -1e-12
    assert design.sum_se_bound == pytest.approx(-polished.fun, rel=1e-3)


@pytest.mark.parametrize("noise", [1.0, 1e3, 1e9])
def test_an_active_surface_is_no_worse_than_none_however_noisy(noise):
    channel = plain.channel_of(plain.links(gain=0.01))
    active = rate(channel, 100.0, surface="active", surface_power_share=0.5, surface_noise=noise, starts=2)
    assert active >= (1 - 1e-4) * rate(channel, 50.0, "no-ris")


@pytest.mark.slow
def test_more_freedom_is_never_worse_in_the_mean():
    draws = [plain.links(seed, users=4, surfaces=1, elements=16, gain=0.3, direct=0.1) for seed in range(6)]

    def mean(behind=None, **options):
        return np.mean([rate(plain.channel_of(each, behind=behind), **options) for each in draws])

    groups = [mean(surface="connected", group_size=size) for size in (1, 2, 4, 8, 16)]
    assert groups == sorted(groups) and groups[0] == pytest.approx(mean(), rel=0.005)
    assert mean(surface="connected", group_size=4, reciprocal=False) > 1.005 * groups[2]
    behind = [0, 1, 0, 1]
    star = [mean(behind, surface="star", star_mode=mode) for mode in ("switching", "coupled", "independent")]
    assert star == sorted(star) and star[0] > mean(behind)


@pytest.mark.parametrize(
    ("options", "reflection", "message"),
    [
        ({"surface": "star"}, np.ones((1, 2, 2)), "= 1 at every element"),
        ({"surface": "star", "star_mode": "coupled"}, np.full((1, 2, 2), 0.5**0.5), "not 90° apart"),
        ({"surface": "star", "star_mode": "switching"}, np.array([[[0.6, 1], [0.8j, 0]]]), "both sides"),
        ({"surface": "connected"}, np.ones((1, 1, 2, 2)), "not unitary"),
        ({"surface": "connected"}, np.array([[[[0, 1], [-1, 0]]]]), "not symmetric"),
        ({"surface": "active", "surface_noise": 1.0}, np.ones((1, 2)), "past surface_power_share"),
        ({"surface": "active", "surface_noise": 0.0, "max_gain_db": 3}, np.full((1, 2), 2), "max_gain_db"),
    ],
)
def test_a_design_that_the_surface_cannot_give_is_found(options, reflection, message):
    channel, surface = plain.channel_of(plain.links(surfaces=1, elements=2)), surface_of(Options(**options))
    assert message in surface.fault(
        Reception(channel, np.ones((4, 3)) / 4, reflection, 1.0, False, surface.noise), 1e-5
    )


def test_one_user_with_several_antennas_gets_water_filling():
    links = plain.mimo_links(users=1, user_antennas=3)
    design = rb.solve(plain.channel_of(links), 0.1, "joint-lbfgs", starts=1)
    h = links[2][:, 0] + np.einsum("sulm,lm,slmn->sun", links[1][:, 0], design.reflection.conj(), links[0])
    gains = 0.1 * np.sort(np.linalg.svd(h, compute_uv=False).ravel() ** 2)[::-1]
    level = min((3 + np.sum(1 / gains[:n])) / n for n in range(1, len(gains) + 1))
    assert design.sum_se_bound == pytest.approx(np.log2(np.maximum(level * gains, 1)).sum() / 3, rel=1e-9)
    assert design.precoder.shape == (3, 4, 1, 3) and np.sum(np.abs(design.precoder) ** 2) == pytest.approx(3)


def rates_over_fadings(rician, count):
    """(3, count): random, two-timescale and joint phases, on fadings that none was designed for but the last."""
    network = rb.Network(
        bs_antennas=2,
        users=2,
        ris_elements=32,
        ris_facing=(0, -1, 0),
        direct_link=False,
        bs_ris_rician=rician,
        ris_user_rician=rician,
    )
    draw = network.draw(4, 0)
    slow = rb.solve(draw.channel, 1e4, "two-timescale", fadings=draw.fadings).reflection
    return np.transpose(
        [
            [
                rate(each, 1e4, "random-phases", seed=n),
                rate(each, 1e4, "random-phases", initial_reflection=slow),
                rate(each, 1e4),
            ]
            for n, each in enumerate(draw.fadings(32 + count)[32:])
        ]
    )


@pytest.mark.slow
def test_two_timescale_gains_as_much_as_the_line_of_sight_allows():
    _, slow, joint = rates_over_fadings(np.inf, 1)
    assert slow == pytest.approx(joint, rel=0.01)
    random, slow, joint = rates_over_fadings(1.0, 100)
    for gain in (slow - random, joint - slow):
        assert gain.mean() > 2.5 * gain.std() / 10
    random, slow, joint = rates_over_fadings(0.0, 100)
    assert abs(np.mean(slow - random)) < 2.5 * np.std(slow - random) / 10 < 0.15 * np.mean(joint - random)


def test_two_timescale_sets_its_phases_without_the_channel():
    one, other, *fadings = (plain.channel_of(plain.links(seed)) for seed in range(5))
    first, second = (rb.solve(each, 1.0, "two-timescale", fadings=fadings, starts=1) for each in (one, other))
    np.testing.assert_array_equal(first.reflection, second.reflection)
    best = rb.solve(one, 1.0, "random-phases", initial_reflection=first.reflection).sum_se_bound
    assert first.sum_se_bound == pytest.approx(best, rel=1e-4)
