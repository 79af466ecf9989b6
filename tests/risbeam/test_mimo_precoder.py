"""The precoder for several user antennas and subcarriers, against formulas written out here."""

import numpy as np
import pytest
from scipy.optimize import brentq

import risbeam as rb
from risbeam.kernels import mimo as compiled
from risbeam.reference import mimo as reference


@pytest.fixture(params=[reference.NumpyMimoPrecoder, compiled.MimoPrecoder], ids=["reference", "compiled"])
def make(request):
    return request.param


def gaussian(seed, *shape):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def bound(channel, precoder, error, weights):
    """The difference of two log-determinants, a user and a subcarrier at a time."""
    total = 0.0
    for rows, beams in zip(channel, precoder, strict=True):
        for k, own in enumerate(rows):
            heard = [own @ beam @ (own @ beam).conj().T for beam in beams.swapaxes(0, 1)]
            noise = (1 + error[k] * np.linalg.norm(beams) ** 2) * np.eye(len(own))
            unwanted = noise + sum(heard[:k] + heard[k + 1 :])
            total += weights[k] * (np.linalg.slogdet(unwanted + heard[k])[1] - np.linalg.slogdet(unwanted)[1])
    return total / len(channel) / np.log(2)


def slope(function, step=1e-6):
    return (function(step) - function(-step)) / (2 * step)


def test_value_and_derivatives_at_a_fixed_precoder(make):
    shape, weights, error = (3, 3, 3, 5), np.array([1.0, 0.5, 2.0]), np.array([0.3, 0.0, 1.5])
    channel, change, shift = 3 * gaussian(0, *shape), gaussian(1, *shape), np.array([0.5, 1.0, -2.0])
    value, precoder, gradient, by_error = make(shape, 2, weights).solve(
        channel, error, gaussian(2, 3, 5, 3, 2), cycles=0
    )
    assert np.linalg.norm(precoder) ** 2 == pytest.approx(3)
    assert value == pytest.approx(bound(channel, precoder, error, weights), rel=1e-12)
    along = slope(lambda t: bound(channel + t * change, precoder, error, weights))
    assert np.vdot(gradient, change).real == pytest.approx(along, rel=1e-6)
    assert by_error @ shift == pytest.approx(
        slope(lambda t: bound(channel, precoder, error + t * shift, weights))
    )


@pytest.mark.parametrize("users", [1, 2])
def test_the_solved_precoder_is_stationary_so_the_gradient_is_that_of_the_best_value(make, users):
    shape, weights, error = (2, users, 2, 5), np.array([1.0, 2.0])[:users], np.array([0.3, 0.1])[:users]
    channel, change, solver = 3 * gaussian(3, *shape), gaussian(4, *shape), make(shape, 2, weights)
    _, precoder, gradient, _ = solver.solve(channel, error, cycles=100)
    turn = gaussian(5, *precoder.shape)
    assert abs(slope(lambda t: solver.solve(channel, error, precoder + t * turn, cycles=0)[0])) < 1e-3
    along = slope(lambda t: solver.solve(channel + t * change, error, precoder, cycles=100)[0], 1e-3)
    assert np.vdot(gradient, change).real == pytest.approx(along, rel=1e-3)


@pytest.mark.parametrize("snr_db", [-30, 0, 20, 80])
@pytest.mark.parametrize(
    ("shape", "streams", "error"), [((4, 1, 3, 5), 3, 0.0), ((3, 1, 5, 3), 2, 0.0), ((1, 1, 4, 4), 4, 0.7)]
)
def test_one_user_gets_water_filling(make, shape, streams, error, snr_db):
    channel = gaussian(6, *shape) * 10 ** (snr_db / 20)
    gains = np.linalg.svd(channel, compute_uv=False)[..., :streams] ** 2 / (1 + error)
    level = brentq(lambda level: (level - 1 / gains).clip(0).sum() - shape[0], 0, 1e9, xtol=1e-14)
    capacity = np.log2(level * gains).clip(0).sum() / shape[0]
    value, precoder, *_ = make(shape, streams, [2.0]).solve(channel, error)
    assert value == pytest.approx(2 * capacity, rel=1e-10)
    assert value == pytest.approx(bound(channel, precoder, [error], [2.0]), rel=1e-8)


def test_one_antenna_and_one_subcarrier_give_the_single_antenna_bound(make):
    users, antennas, elements, snr, weights = 3, 4, 5, 30.0, np.array([1.0, 2.0, 0.5])
    cascaded, reflection = gaussian(7, users, 1, antennas, elements), np.exp(1j * np.arange(elements))[None]
    channel = rb.Channel(cascaded, error=rb.IsotropicError(np.full((users, 1), 0.02)))
    rows = np.sqrt(snr) * (cascaded[:, 0] @ reflection[0]).conj()[None, :, None]
    value, precoder, *_ = make(rows.shape, 1, weights).solve(rows, snr * 0.02 * elements)
    expected = weights @ rb.user_se_bound(channel, precoder[0, ..., 0], reflection, snr)
    assert value == pytest.approx(expected, rel=1e-10)


def awkward_channels():
    full = gaussian(8, 2, 3, 2, 4)
    yield "overloaded", full
    yield "rank one", gaussian(9, 2, 3, 2, 1) * gaussian(10, 2, 1, 1, 4)
    yield "twins", full[:, [0, 0, 1]]
    yield "a deaf user", full * np.array([1, 0, 1])[:, None, None]
    yield "an empty subcarrier", full * np.array([1, 0])[:, None, None, None]
    yield "one user of rank one", gaussian(9, 2, 1, 2, 1) * gaussian(10, 2, 1, 1, 4)


AWKWARD = dict(awkward_channels())


@pytest.mark.parametrize("name", AWKWARD)
def test_cycles_never_lower_the_value_of_an_awkward_channel(make, name):
    unit = AWKWARD[name]
    users = unit.shape[1]
    for snr_db, weights, error in [
        (-30, [1, 1, 1], 0),
        (20, [1, 0, 2], 3),
        (80, [1, 1, 1], 0),
        (80, [1, 2, 0], 1e6),
    ]:
        channel, solver = unit * 10 ** (snr_db / 20), make(unit.shape, 2, weights[:users])
        first, precoder, *_ = solver.solve(channel, error, cycles=0)
        value, precoder, gradient, by_error = solver.solve(channel, error, precoder)
        assert value >= first * (1 - 1e-7) > 0
        assert value == pytest.approx(bound(channel, precoder, [error] * users, weights), rel=1e-6)
        assert np.linalg.norm(precoder) ** 2 == pytest.approx(2)
        assert not precoder[:, :, np.array(weights[:users]) == 0].any()
        assert np.isfinite(gradient).all()
        assert (by_error <= 0).all()


@pytest.mark.parametrize("users", [1, 2])
@pytest.mark.parametrize(("gain", "weight"), [(0, 1), (1, 0)])
def test_with_nothing_to_gain_the_power_is_spread_evenly(make, users, gain, weight):
    channel = gain * gaussian(11, 2, users, 2, 4)
    value, precoder, gradient, by_error = make(channel.shape, 2, [weight] * users).solve(channel, 0.1)
    assert (value, gradient.any(), by_error.any()) == (0, False, False)
    np.testing.assert_allclose(precoder, (8 * users) ** -0.5)


def test_a_stream_that_is_off_comes_back(make):
    channel = 10 * gaussian(12, 1, 2, 2, 8)
    solver = make(channel.shape, 2, [1, 1])
    best, precoder, *_ = solver.solve(channel, 0, cycles=30)
    precoder[:, :, 1] = 0
    assert solver.solve(channel, 0, precoder, cycles=30)[0] == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "streams"),
    [((1, 4, 4, 16), 4), ((3, 3, 3, 7), 2), ((2, 5, 1, 3), 1), ((2, 2, 5, 3), 3), ((3, 1, 2, 9), 2)],
)
@pytest.mark.parametrize("snr_db", [-30, 10, 40])
def test_the_compiled_precoder_takes_the_steps_of_the_reference(shape, streams, snr_db):
    amplitude, weights = 10 ** (snr_db / 20), np.linspace(1, 2, shape[1])
    channel, error, start = amplitude * gaussian(13, *shape), weights[::-1] * amplitude**2 / 1000, None
    solvers = [each(shape, streams, weights) for each in (compiled.MimoPrecoder, reference.NumpyMimoPrecoder)]
    for cycles in (0, 1, 2):
        found, expected = (each.solve(channel, error, start, cycles) for each in solvers)
        assert found[0] == pytest.approx(expected[0], rel=1e-9)
        # A precoder is only fixed up to a unitary matrix on each user's streams, and near the maximum
        # only to the root of the value's precision.
        sent = [np.einsum("snkd,smkd->sknm", each[1], each[1].conj()) for each in (found, expected)]
        for ours, theirs in [sent, (found[2], expected[2]), (found[3], expected[3])]:
            assert np.linalg.norm(ours - theirs) <= 3e-5 * np.linalg.norm(theirs)
        start, channel = expected[1], channel + 0.1 * amplitude * gaussian(14 + cycles, *shape)


def test_the_compiled_precoder_refuses_sizes_that_its_arrays_cannot_hold():
    with pytest.raises(ValueError, match="needs 2 weights, and 1 to 3 streams"):
        compiled.MimoPrecoder((1, 2, 3, 4), 4, [1, 1])
