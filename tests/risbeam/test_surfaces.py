"""Each surface with each objective: gradients, the element's law, and exhaustive search."""

import itertools

import numpy as np
import pytest

import risbeam as rb
from risbeam.kernels.circles import to_angles
from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.joint import joint_gradient, joint_value
from risbeam.methods import METHODS
from risbeam.methods.joint_lbfgs import context_of
from risbeam.surfaces.base import phases_of
from tests.risbeam.cases import ERRORS, random_case, started_problem

STATES = [[1.0, 180], [0.6, 70], [0.3, -20]]
REFLECTIONS = np.conj([amplitude * np.exp(1j * np.radians(degrees)) for amplitude, degrees in STATES])
OBJECTIVES = {
    "sum-rate": {},
    "max-min": {"objective": "max-min"},
    "min-power": {"objective": "min-power", "target_se": 0.8},
}
every_objective = pytest.mark.parametrize("objective", OBJECTIVES.values(), ids=OBJECTIVES)


def amplitude(theta, floor=0.2, offset=0.43 * np.pi, steepness=1.6):
    return floor + (1 - floor) * ((np.sin(theta - offset) + 1) / 2) ** steepness


def merit(channel, design, snr, objective):
    bounds = rb.user_se_bound(channel, design.precoder, design.reflection, snr)
    if "target_se" in objective:
        assert design.feasible
        return 1 / design.power
    return bounds.min() if objective else bounds.sum()


def assert_gradient(context, point):
    out = zeros(len(point))
    joint_value(context, point)
    joint_gradient(context, point, out)
    to_angles(point, out)
    turns = np.exp(1e-5j * np.eye(len(point)))
    changes = [joint_value(context, point * turn) - joint_value(context, point / turn) for turn in turns]
    assert np.abs(out).max() > 1e-3
    np.testing.assert_allclose(out, np.divide(changes, 2e-5), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("surface", ["ideal", "lossy"])
@pytest.mark.parametrize(
    "objective", [*OBJECTIVES.values(), {"objective": "min-power", "target_se": [9, 7, 8]}]
)
def test_every_gradient_agrees_with_finite_differences(error, surface, objective):
    channel, start, weights = random_case(1, error=error, direct=True, direct_error=True)
    exact = {"precoder_tolerance": 1e-13, "max_precoder_iterations": 2000}
    problem, _ = started_problem(channel, start, weights, 2.0, surface=surface, **objective, **exact)
    assert_gradient(context_of(problem, problem.surface.law), start.ravel())


@every_objective
@pytest.mark.parametrize("method", ["joint-lbfgs", "random-phases"])
@pytest.mark.slow
def test_a_design_lies_on_its_surface(method, objective):
    channel, _, _ = random_case(2, direct=True)
    lossy = {"surface": "lossy", "min_amplitude": 0.4, "amplitude_offset_deg": 30, "amplitude_steepness": 2}
    for options in (lossy, {**lossy, "phase_bits": 2}, {"surface_states": STATES}, {"phase_bits": 1}):
        design = rb.solve(channel, 2.0, method, **objective, **options)
        bounds = rb.user_se_bound(channel, design.precoder, design.reflection, 2.0)
        assert design.sum_se_bound == design.trace[-1] == pytest.approx(bounds.sum())
        x = design.reflection.conj()
        if "surface" in options:
            np.testing.assert_allclose(abs(x), amplitude(np.angle(x), 0.4, np.pi / 6, 2), atol=1e-12)
        if "phase_bits" in options:
            np.testing.assert_allclose(phases_of(x) ** 2 ** options["phase_bits"], 1, atol=1e-12)
        if "surface_states" in options:
            assert np.isclose(design.reflection[..., None], REFLECTIONS).any(axis=-1).all()


@every_objective
def test_a_lossy_surface_without_loss_is_the_ideal_one(objective):
    channel, _, _ = random_case(3, direct=True)
    ideal, lossless = (
        merit(channel, rb.solve(channel, 2.0, "joint-lbfgs", **objective, **options), 2.0, objective)
        for options in ({}, {"surface": "lossy", "min_amplitude": 1})
    )
    assert lossless == pytest.approx(ideal, rel=1e-3)


@pytest.mark.parametrize("floor", [0, 0.2])
def test_one_antenna_on_a_lossy_surface_comes_to_the_global_optimum(floor):
    """For each direction of the received sum, every element's best phase is its own affair."""
    theta = np.linspace(-np.pi, np.pi, 360, endpoint=False)
    values, shares = amplitude(theta, floor) * np.exp(-1j * theta), []
    for seed in range(6):
        channel, _, _ = random_case(seed, (1, 1, 1, 24), "perfect", direct=True)
        terms, turns = channel.cascaded.reshape(-1, 1) * values, np.exp(1j * theta[::2])
        best = max(
            (turn * channel.direct[0, 0]).real + (turn * terms).real.max(axis=1).sum() for turn in turns
        )
        design = rb.solve(channel, 1.0, "joint-lbfgs", surface="lossy", min_amplitude=floor)
        shares.append(np.sqrt(2**design.sum_se_bound - 1) / best)
    assert 0.995 < min(shares) <= max(shares) < 1.001


@pytest.mark.slow
@every_objective
def test_measured_states_come_close_to_exhaustive_search(objective):
    shares = []
    for seed in range(4):
        channel, _, _ = random_case(seed, (2, 1, 3, 4), "perfect", direct=seed % 2)
        optimum = 0
        for reflection in itertools.product(REFLECTIONS, repeat=4):
            fixed = rb.Channel(channel.cascaded * reflection, channel.direct)
            design = rb.solve(fixed, 50.0, "random-phases", initial_reflection=np.ones((1, 4)), **objective)
            optimum = max(optimum, merit(fixed, design, 50.0, objective))
        design = rb.solve(channel, 50.0, "joint-lbfgs", surface_states=STATES, **objective)
        shares.append(merit(channel, design, 50.0, objective) / optimum)
    assert 0.95 < min(shares) <= max(shares) < 1.0001


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("no-ris", "two-timescale")])
def test_a_design_for_an_ideal_surface_is_scored_on_the_real_one(method):
    channel, _, weights = random_case(4, error="isotropic", direct=True)
    given = {"weights": weights, "mu": 10, "assume_ideal": METHODS[method].knows_surface}
    ideal = rb.solve(channel, 1.0, method, **given)
    theta = -np.angle(ideal.reflection)
    nearest = REFLECTIONS[np.cos(theta[..., None] - np.radians([180, 70, -20])).argmax(axis=-1)]
    for options, expected in [
        ({"surface": "lossy"}, amplitude(theta) * ideal.reflection),
        ({"surface_states": STATES}, nearest),
    ]:
        real = rb.solve(channel, 1.0, method, **given, **options)
        np.testing.assert_array_equal(real.precoder, ideal.precoder)
        np.testing.assert_allclose(real.reflection, expected, atol=1e-12)
        scored = weights @ rb.user_se_bound(channel, ideal.precoder, expected, 1.0)
        assert real.sum_se_bound == real.trace[-1] == pytest.approx(scored)


ON_OFF = [[1, 0], [0, 0]]


def test_random_phases_take_each_measured_state_equally_often():
    channel = random_case(shape=(2, 1, 2, 3000), error="perfect")[0]
    states = [*ON_OFF, [0.5, 10]]
    amplitudes = np.abs(rb.solve(channel, 1.0, "random-phases", surface_states=states).reflection)
    shares = [np.isclose(amplitudes, amplitude).mean() for amplitude, _ in states]
    np.testing.assert_allclose(shares, 1 / 3, atol=0.03)


@pytest.mark.slow
def test_the_search_over_states_does_not_lose_to_a_uniform_surface():
    for realization in range(12):
        channel = rb.Network().draw(1, realization).channel
        all_on = rb.solve(channel, 0.1, "random-phases", surface_states=[[1, 0]]).sum_se_bound
        assert rb.solve(channel, 0.1, "joint-lbfgs", surface_states=ON_OFF).sum_se_bound > (1 - 1e-4) * all_on


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surface": "losy"}, "Did you mean 'lossy'"),
        ({"surface": "lossy", "min_amplitude": 1.2}, "from 0 to 1"),
        ({"min_amplitude": 0.5}, "no effect.*Add surface='lossy'"),
        ({"surface_states": [[90, 0.5]]}, r"amplitude 90\. Give each state as \[amplitude, degrees\]"),
        ({"surface_states": [[-3, 0], [-1, 180]]}, "amplitude -3.*linear"),
        ({"surface_states": [[0, 0]]}, "not all 0"),
        ({"surface_states": [1, 0]}, "surface_states = .* is not a list of rows"),
        ({"surface_states": STATES, "phase_bits": 2}, "phase_bits = 2 and surface_states"),
        ({"surface_states": STATES, "surface": "lossy"}, "surface = 'lossy' and surface_states"),
    ],
)
def test_bad_surfaces(options, message):
    with pytest.raises(ValueError, match=message):
        rb.solve(random_case()[0], 1.0, "joint-lbfgs", **options)
