"""Objectives and constraints that a user writes as functions, against references that are found another way."""

from functools import partial

import numpy as np
import pytest

import risbeam as rb
from benchmarks import own_objectives
from tests.risbeam import plain
from tests.risbeam.cases import random_case

CHANNEL, SNR = plain.channel_of(plain.links(users=2, surfaces=1, elements=6)), 3.0


def solve(method="joint-lbfgs", channel=CHANNEL, **options):
    return rb.solve(channel, SNR, method, **{"starts": 2} | options)


def rates(design, channel=CHANNEL):
    return rb.user_se_bound(channel, design.precoder, design.reflection, SNR)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "compare"),
    list(own_objectives.comparisons()),
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_it_reaches_its_reference(name, compare):
    draws = range(1 if "times" in name or "dBm" in name else 3)
    own, reference = np.mean([compare(each) for each in draws], axis=0)
    assert own >= 0.995 * reference
    assert "eigenvalue" not in name or own == pytest.approx(reference, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_an_objective_or_a_constraint_do_not_matter(scale):
    least = solve(objective="min-power", target_se=[2, 3]).power
    own = solve(
        objective=lambda power: -scale * power, constraints=lambda user_se: (user_se - [2, 3]) / scale
    )
    assert own.feasible and (rates(own) > np.array([2, 3]) * (1 - 1e-4)).all()
    assert own.power == pytest.approx(least, rel=0.005)


def test_constraints_that_cannot_be_met_give_the_nearest_design():
    fairest = rates(solve(objective="max-min")).min()
    design = solve(constraints=lambda user_se: user_se - 1.2 * fairest)
    assert design.feasible is False
    # Nearest is by least squares, so it is about as near as the fairest design.
    assert np.linalg.norm(rates(design) - 1.2 * fairest) < 1.02 * np.linalg.norm([0.2 * fairest] * 2)


@pytest.mark.parametrize("realization", [3, 10])
def test_a_secrecy_rate_that_starts_below_zero_does_not_switch_the_power_off(realization):
    places = [[52, 4, 1.5], [44, 4, 1.5], [40, 0, 1.5]]
    network = rb.Network(bs_antennas=2, ris_elements=64, ris_facing=(0, -1, 0), user_positions=places)
    channel = network.draw(2025, realization).channel
    design = solve(
        channel=channel, objective=lambda received: np.log2((1 + received[0]) / (1 + received[1:])), beams=1
    )
    assert design.power == pytest.approx(SNR, rel=0.01) and design.sum_se_bound > 2


def test_a_constraint_binds_a_built_in_objective():
    free = solve()
    capped = solve(constraints=lambda power: 1 - power)
    assert capped.feasible and capped.power == pytest.approx(1, rel=1e-3) and free.feasible is None
    assert capped.sum_se_bound == pytest.approx(rb.solve(CHANNEL, 1.0, "joint-lbfgs").sum_se_bound, rel=0.005)


@pytest.mark.parametrize("method", ["random-phases", "no-ris"])
def test_the_baselines_find_the_best_precoder_for_it(method):
    design = solve(method, objective=own_objectives.secrecy_rate, beams=1)
    best = own_objectives.secrecy_precoder(CHANNEL, design.reflection, SNR)[0]
    heard = (
        SNR
        * np.abs(own_objectives.effective_channel(CHANNEL, design.reflection).conj().T @ design.precoder) ** 2
    )
    assert own_objectives.secrecy_rate(heard) == pytest.approx(best, rel=1e-4)
    np.testing.assert_array_equal(design.reflection, solve(method).reflection)


def test_one_beam_for_all_is_multicast():
    """Two users on orthogonal channels share the power, so the weaker one's SNR is 1/(1/g₁ + 1/g₂)."""
    channel = rb.Channel(np.zeros((2, 1, 2, 1)), np.diag([1.0, 2.0]))
    design = solve("no-ris", channel, objective=lambda received: received[:, 0], beams=1)
    assert SNR * np.abs(channel.direct.conj() @ design.precoder).min() ** 2 == pytest.approx(
        SNR * 0.8, rel=1e-3
    )


def test_on_an_estimate_received_allows_for_the_error_as_the_bound_does():
    estimate, seen = random_case(error="kronecker")[0], []

    def objective(received, user_se):
        seen.append(np.log2((1 + received.sum(1)) / (1 + received.sum(1) - received.diagonal())))
        received[:] = 0  # its arrays are its own
        return user_se.sum()

    design = solve("random-phases", estimate, objective=objective)
    assert np.abs(np.subtract(seen, rates(design, estimate))).max(axis=1).min() < 1e-9
    assert design.sum_se_bound == pytest.approx(solve("random-phases", estimate).sum_se_bound, rel=0.005)


def test_a_channel_of_zero_gives_a_finite_design():
    design = solve(
        "no-ris",
        rb.Channel(CHANNEL.cascaded),
        objective=lambda user_se: user_se,
        constraints=lambda user_se: user_se - 1,
    )
    assert np.isfinite(design.precoder).all() and design.feasible is False


def growing(user_se, sizes=[]):  # noqa: B006
    sizes.append(1)
    return np.ones(len(sizes))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda user_se: np.nan, r"test_own_objectives.py, line \d+\) returns NaN"),
        (growing, "Keep one shape"),
        (lambda user_se: None, "returns None. Return a real number"),
        (lambda user_se: 1j, "Return a real number"),
        (lambda recieved: 0, "Did you mean received"),
        (lambda: 0, "depends on no design"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        solve(objective=function)


def test_a_function_sees_a_weight_of_zero_as_zero():
    design = solve(objective=lambda user_se, weights: user_se[weights > 0], weights=[1, 0], starts=1)
    assert rates(design)[1] < 1e-3 < rates(design)[0]


def test_a_partial_keeps_the_weights_that_it_has_bound():
    def weighted(user_se, weights):
        return np.dot(weights, user_se)

    for unserved in (0, 1):
        design = solve(objective=partial(weighted, weights=np.arange(2) != unserved), starts=1)
        assert rates(design)[unserved] < 1e-3 < rates(design).max()


@pytest.mark.parametrize(("objective", "argument"), [("max-min", "weights"), ("min-power", "target_se")])
def test_a_user_without_a_beam_cannot_be_owed_a_rate(objective, argument):
    with pytest.raises(ValueError, match=f"without a beam.* 0 in {argument}"):
        solve(objective=objective, beams=1, **{argument: [1, 1]})
    design = solve(objective=objective, beams=1, starts=1, **{argument: [1, 0]})
    assert rates(design)[0] > 0.999 and design.feasible is not False


def test_more_users_than_antennas_at_a_high_snr():
    rng = np.random.default_rng(0)
    shapes = (1, 8, 2), (3, 1, 8)
    channel = rb.Channel.from_links(*(rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in shapes))

    def reached(snr, **options):
        return rb.solve(channel, snr, "joint-lbfgs", starts=2, **options).sum_se_bound

    assert reached(1e6, objective=lambda user_se: user_se.sum()) > 0.95 * reached(1e6)
    assert reached(1e20, objective=lambda user_se: user_se.sum()) > 2 * np.log2(1e20)  # two streams


def test_a_coupled_star_surface_starts_from_the_initial_reflection():
    phasors = np.exp(1j * np.arange(6.0))[None]
    design = solve(
        surface="star", star_mode="coupled", initial_reflection=phasors, starts=1, max_iterations=0
    )
    np.testing.assert_allclose(design.reflection.sum(axis=1), phasors)  # r + t = u


def test_fadings_with_other_user_antennas_are_refused():
    def channel(user_antennas):
        return rb.MimoChannel.from_links(np.ones((1, 1, 2, 2)), np.ones((1, 1, user_antennas, 1, 2)))

    with pytest.raises(ValueError, match="fadings holds"):
        solve("two-timescale", channel(2), fadings=[channel(1)])
