"""Fairness and least power, against a cone program, the NumPy twins and closed forms."""

import itertools

import numpy as np
import pytest

import risbeam as rb
from risbeam.methods import METHODS
from risbeam.rates import effective_channel
from risbeam.reference import balance
from tests.risbeam.cases import ERRORS, random_case

SNR = 2.0
TARGETS = np.array([0.7, 1.6, 1.1])
EXACT = {"precoder_tolerance": 1e-12}
OBJECTIVES = [{"objective": "max-min"}, {"objective": "min-power", "target_se": TARGETS}]
every_error = pytest.mark.parametrize("error", ERRORS)


def bounds_of(design, channel, snr=SNR):
    return rb.user_se_bound(channel, design.precoder, design.reflection, snr)


def at_fixed_phases(channel, reflection, snr=SNR, **options):
    return rb.solve(channel, snr, "random-phases", initial_reflection=reflection, **EXACT, **options)


def least_power_by_cone_program(channel, reflection, targets):
    import cvxpy as cp

    effective, leakage = effective_channel(channel, reflection), rb.leakage(channel, reflection)
    beams, cones = cp.Variable(effective.shape, complex=True), []
    for k, sinr in enumerate(2**targets - 1):
        values, vectors = np.linalg.eigh(leakage[k])
        leaked = cp.vec((vectors * np.sqrt(values.clip(0))).conj().T @ beams, order="F")
        heard = effective[:, k].conj() @ beams
        cones.append(
            cp.norm(cp.hstack([heard, leaked, np.ones(1)])) <= np.sqrt(1 + 1 / sinr) * cp.real(heard[k])
        )
    return cp.Problem(cp.Minimize(cp.norm(beams, "fro")), cones).solve(solver="SCS", eps=1e-9) ** 2


@pytest.mark.slow
@every_error
@pytest.mark.parametrize("direct", [False, True])
def test_both_precoders_equal_the_cone_program(error, direct):
    channel, start, weights = random_case(1, error=error, direct=direct, direct_error=direct)
    least = at_fixed_phases(channel, start, objective="min-power", target_se=TARGETS)
    assert least.power == pytest.approx(least_power_by_cone_program(channel, start, TARGETS), rel=1e-6)
    # The fairest rates are those that cannot be had for less than the whole power.
    fairest = bounds_of(at_fixed_phases(channel, start, objective="max-min", weights=weights), channel)
    assert np.ptp(fairest / weights) < 1e-9
    assert least_power_by_cone_program(channel, start, fairest) == pytest.approx(SNR, rel=1e-6)


@every_error
def test_both_precoders_equal_their_twins(error):
    channel, start, weights = random_case(2, error=error, direct=True, direct_error=True)
    fairest, least = (at_fixed_phases(channel, start, weights=weights, **each) for each in OBJECTIVES)
    np.testing.assert_allclose(fairest.precoder, balance.max_min(channel, start, SNR, weights), atol=1e-7)
    np.testing.assert_allclose(least.precoder, balance.min_power(channel, start, SNR, TARGETS), atol=1e-7)


@pytest.mark.parametrize("method", ["joint-lbfgs", "random-phases", "no-ris"])
@pytest.mark.parametrize("error", ["perfect", "kronecker", "dense"])
def test_max_min_gives_back_the_target_at_the_least_power(method, error):
    channel, _, _ = random_case(3, error=error, direct=True)
    least = rb.solve(channel, 50.0, method, objective="min-power", target_se=TARGETS)
    assert least.feasible
    assert least.power == pytest.approx(50 * np.linalg.norm(least.precoder) ** 2)
    assert (bounds_of(least, channel, 50.0) >= TARGETS).all()
    fairest = rb.solve(channel, least.power, method, objective="max-min", weights=TARGETS)
    np.testing.assert_allclose(bounds_of(fairest, channel, least.power), TARGETS, rtol=1e-4)


def test_targets_beyond_the_budget_give_the_fairest_design_and_say_so():
    channel, _, _ = random_case(4)
    short = rb.solve(channel, SNR, "joint-lbfgs", objective="min-power", target_se=10 * TARGETS)
    fairest = rb.solve(channel, SNR, "joint-lbfgs", objective="max-min", weights=TARGETS)
    assert (short.feasible, short.power, fairest.feasible) == (False, pytest.approx(SNR), None)
    np.testing.assert_allclose(bounds_of(short, channel), bounds_of(fairest, channel), rtol=1e-4)


def test_one_user_with_one_antenna_reaches_the_closed_forms():
    channel, _, _ = random_case(5, (1, 2, 1, 6), "perfect", direct=True)
    direct = abs(channel.direct[0, 0])
    for method, gain in [("no-ris", direct**2), ("joint-lbfgs", (direct + abs(channel.cascaded).sum()) ** 2)]:
        for objective in ("sum-rate", "max-min"):
            design = rb.solve(channel, SNR, method, objective=objective)
            assert design.sum_se_bound == pytest.approx(np.log2(1 + SNR * gain), rel=1e-5)
        design = rb.solve(channel, 1e3, method, objective="min-power", target_se=3)
        assert design.power == pytest.approx(7 / gain, rel=1e-4)


def test_no_ris_is_the_direct_link_with_its_own_error_alone():
    channel, _, _ = random_case(6, error="isotropic", direct=True, direct_error=True)
    bare = rb.Channel(0 * channel.cascaded, channel.direct, channel.error)
    design = rb.solve(channel, SNR, "no-ris", surface="lossy", assume_ideal=True)
    assert not design.reflection.any()
    assert design.sum_se_bound == pytest.approx(bounds_of(design, channel).sum())
    assert design.sum_se_bound > rb.solve(bare, SNR, "random-phases").sum_se_bound
    assert rb.solve(rb.Channel(channel.cascaded), SNR, "no-ris").sum_se_bound == 0


def test_random_phases_is_algorithm_1_run_to_its_end():
    channel, start, weights = random_case(7, direct=True)
    given = {"weights": weights, "initial_reflection": start}
    design = rb.solve(channel, 0.3, "random-phases", **given)
    patient = rb.solve(channel, 0.3, "gpi-random", **given, **EXACT, max_precoder_iterations=5000)
    np.testing.assert_array_equal(design.reflection, start)
    assert design.sum_se_bound == pytest.approx(patient.sum_se_bound, rel=1e-7)


def test_a_user_who_asks_for_nothing_costs_nothing():
    channel, start, _ = random_case(8, error="perfect")
    channel.cascaded[0] = 0
    others = rb.Channel(channel.cascaded[1:])
    for key, objective in [("weights", "max-min"), ("target_se", "min-power")]:
        three = at_fixed_phases(channel, start, objective=objective, **{key: [0, 1, 2]})
        two = at_fixed_phases(others, start, objective=objective, **{key: [1, 2]})
        np.testing.assert_allclose(three.precoder[:, 1:], two.precoder, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["max-min", "min-power"])
def test_degenerate_problems_give_finite_designs(objective):
    shapes = [(1, 2, 3, 4), (5, 2, 2, 4), (3, 2, 4, 1), (1, 1, 1, 1)]
    for shape, error in itertools.product(shapes, ["perfect", "kronecker", "dense"]):
        channel, _, weights = random_case(2, shape, error)
        silent = np.arange(shape[0])[:, None, None, None] > 0
        twins = np.broadcast_to(channel.cascaded[:1], shape)
        for cascaded, snr in itertools.product(
            [channel.cascaded, channel.cascaded * silent, 0 * channel.cascaded, twins], [0, 1e-12, 1.0, 1e10]
        ):
            odd = rb.Channel(cascaded, error=channel.error)
            options = {"weights": weights, "objective": objective, "target_se": 1, "starts": 1}
            design = rb.solve(odd, snr, "joint-lbfgs", **options)
            bounds = bounds_of(design, odd, snr)
            assert np.isfinite(design.trace).all()
            assert design.sum_se_bound == pytest.approx(weights @ bounds, rel=1e-5, abs=1e-12)
            assert np.linalg.norm(design.precoder) <= 1 + 1e-12
            assert design.feasible or design.power == pytest.approx(snr)


@pytest.mark.slow
@pytest.mark.parametrize(("snr", "lift"), [(1.0, 4.0), (100.0, 1.25)])
def test_max_min_lifts_the_weakest_user_in_the_papers_scenario(snr, lift):
    channels = [rb.Scenario().draw(0, realization).estimate for realization in range(20)]
    fairest, highest_sum = (
        np.mean([bounds_of(rb.solve(c, snr, "joint-lbfgs", objective=each), c, snr).min() for c in channels])
        for each in ("max-min", "sum-rate")
    )
    assert fairest >= lift * highest_sum


@pytest.mark.parametrize("method", [name for name, each in METHODS.items() if not each.serves("fairness")])
def test_a_method_of_the_sum_rate_refuses_another_objective_by_name(method):
    with pytest.raises(ValueError, match=f"'{method}' cannot design for objective = 'max-min'.*joint-lbfgs"):
        rb.solve(random_case()[0], SNR, method, objective="max-min")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "maxmin"}, "Did you mean 'max-min'"),
        ({"objective": "min-power"}, "needs target_se"),
        ({"objective": "min-power", "target_se": [1, 2]}, "2 values for 3 users"),
        ({"objective": "min-power", "target_se": 0}, "0 for all"),
        ({"objective": "min-power", "target_se": -1}, "from 0 to 100"),
    ],
)
def test_bad_objectives(options, message):
    with pytest.raises(ValueError, match=message):
        rb.solve(random_case()[0], SNR, "joint-lbfgs", **options)
