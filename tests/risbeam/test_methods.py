"""What the methods reach: closed forms, stationarity, exhaustive search, and every kind of channel."""

import itertools

import numpy as np
import pytest

import risbeam as rb
from benchmarks.manifold import PhaseProblem
from risbeam.methods import METHODS
from risbeam.options import PAPER_MU
from risbeam.seeding import complex_normal, random_phasors
from risbeam.solving import Solver
from tests.risbeam.cases import ERRORS, random_case

# The two that solve the precoder alone are in test_objectives.py.
ITERATING = [name for name, method in METHODS.items() if method.max_iterations and not method.needs_fadings]
every_method = pytest.mark.parametrize("method", ITERATING)
# Where a test solves many problems: by default this one may take 10,000 rounds.
SHORTENED = {"wmmse-mm": {"max_iterations": 10, "max_phase_iterations": 10}}


def assert_sound(design, channel, snr, weights):
    assert np.linalg.norm(design.precoder) == pytest.approx(1)
    np.testing.assert_allclose(np.abs(design.reflection), 1, atol=1e-12)
    scored = weights @ rb.user_se_bound(channel, design.precoder, design.reflection, snr)
    assert design.sum_se_bound == pytest.approx(scored, rel=1e-6, abs=1e-12)
    assert np.isfinite(design.trace).all()
    assert (len(design.trace), design.trace[-1]) == (design.iterations + 1, design.sum_se_bound)


@every_method
@pytest.mark.parametrize("bits", [0, 2])
def test_every_method_on_every_kind_of_channel(method, bits):
    for error, direct in itertools.product(ERRORS, [False, True]):
        channel, start, weights = random_case(1, error=error, direct=direct)
        options = {"phase_bits": bits, **SHORTENED.get(method, {})}
        design = rb.solve(channel, 0.5, method, weights=weights, initial_reflection=start, **options)
        assert_sound(design, channel, 0.5, weights)
        assert design.sum_se_bound > design.trace[0]
        if bits:
            assert np.isin(design.reflection, np.exp(2j * np.pi * np.arange(4) / 4)).all()


@pytest.mark.parametrize(
    "method", [pytest.param(name, marks=[pytest.mark.slow] * (name in SHORTENED)) for name in ITERATING]
)
@pytest.mark.parametrize("bits", [0, 1])
def test_degenerate_problems_give_finite_designs(method, bits):
    shapes = [(1, 2, 3, 4), (5, 2, 2, 4), (3, 2, 4, 1), (1, 1, 1, 1), (3, 1, 4, 14)]
    for shape, error in itertools.product(shapes, ["perfect", "kronecker", "dense"]):
        channel, _, weights = random_case(2, shape, error)
        silent = np.arange(shape[0])[:, None, None, None] > 0
        twins = np.broadcast_to(channel.cascaded[:1], shape)
        for cascaded, snr in itertools.product(
            [channel.cascaded, channel.cascaded * silent, 0 * channel.cascaded, twins], [0, 1e-12, 1.0, 1e10]
        ):
            degenerate = rb.Channel(cascaded, error=channel.error)
            options = {"phase_bits": bits, "mu": [0, 50], "starts": 2, **SHORTENED.get(method, {})}
            design = rb.solve(degenerate, snr, method, weights=weights, **options)
            assert_sound(design, degenerate, snr, weights)


@every_method
def test_a_user_of_weight_zero_gets_no_power(method):
    channel, start, _ = random_case(3, error="perfect")
    weights = np.array([0, 0, 2.0])
    design = rb.solve(channel, 1.0, method, weights=weights, initial_reflection=start)
    assert_sound(design, channel, 1.0, weights)
    if method != "rzf-mo":  # RZF knows no weights
        assert np.linalg.norm(design.precoder[:, :2]) < 0.05


@every_method
def test_the_channels_unit_does_not_matter(method):
    channel, start, _ = random_case(4, error="isotropic", direct=True)
    unit = 2.0**-40
    tiny = rb.Channel(
        unit * channel.cascaded, unit * channel.direct, rb.IsotropicError(unit**2 * channel.error.variance)
    )
    plain, scaled = (
        rb.solve(c, s, method, initial_reflection=start) for c, s in [(channel, 4), (tiny, 4 / unit**2)]
    )
    np.testing.assert_array_equal(plain.reflection, scaled.reflection)


@pytest.mark.parametrize("method", [name for name in ITERATING if name not in ("gpi-random", "wmmse-pinet")])
def test_one_user_with_one_path_reaches_the_closed_form(method):
    draw = rb.Scenario(users=1, ris_count=1, bs_ris_paths=1, ris_user_paths=1, error_model="perfect").draw(5)
    # Every entry has the same modulus, and all can be aligned: |hᴴf|² = N (M|H_nm|)².
    optimum = np.log2(1 + 10 * 16 * (64 * abs(draw.channel.cascaded[0, 0, 0, 0])) ** 2)
    assert rb.solve(draw.channel, 10.0, method).sum_se_bound == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("error", ERRORS)
def test_the_fixed_point_of_algorithm_1_has_zero_gradient(error):
    channel, start, weights = random_case(6, error=error, direct=True)

    def slopes(**limits):
        precoder = rb.solve(
            channel, 0.3, "gpi-random", weights=weights, initial_reflection=start, **limits
        ).precoder
        nudges = 1e-5 * complex_normal(np.random.default_rng(0), (30, *precoder.shape))

        def bound(beams):
            return weights @ rb.user_se_bound(channel, beams / np.linalg.norm(beams), start, 0.3)

        return np.abs([(bound(precoder + nudge) - bound(precoder - nudge)) / 2e-5 for nudge in nudges])

    assert slopes(max_precoder_iterations=0).max() > 0.1
    assert slopes(precoder_tolerance=1e-12, max_precoder_iterations=5000).max() < 1e-6


def test_the_search_picks_the_best_of_independent_points():
    channel, start, _ = random_case(7)
    alone = [rb.solve(channel, 3.0, "gpi-pris", initial_reflection=start, mu=mu) for mu in PAPER_MU]
    shared = Solver(channel, 3.0, "gpi-pris", initial_reflection=start)
    for design in reversed(alone):
        np.testing.assert_array_equal(shared.at(design.mu).precoder, design.precoder)
    best = max(alone, key=lambda design: design.sum_se_bound)
    found = rb.solve(channel, 3.0, "gpi-pris", initial_reflection=start)
    assert (found.mu, found.sum_se_bound) == (best.mu, best.sum_se_bound)


def test_the_penalty_evens_the_moduli():
    free, penalised = (rb.solve(rb.Scenario().draw(1).estimate, 100.0, "gpi-pris", mu=mu) for mu in (0, 100))
    assert 0 < penalised.modulus_nmse < free.modulus_nmse / 10


def test_limits_are_reported_and_sharp_smoothing_gives_a_number():
    draw = rb.Scenario().draw(1)
    cut_short = rb.solve(draw.estimate, 100.0, "gpi-pris", mu=14, max_iterations=2)
    assert (cut_short.iterations, cut_short.converged) == (2, False)
    assert rb.solve(draw.estimate, 100.0, "gpi-pris", mu=14).converged
    assert_sound(rb.solve(draw.estimate, 1e4, "gpi-pris", smoothing=1e-6), draw.estimate, 1e4, np.ones(4))


@pytest.mark.parametrize(
    ("other", "case"),
    [("coupled-gpi-pris", {"shape": (3, 1, 5, 9), "direct": True}), ("r-gpi-pris", {"error": "isotropic"})],
)
def test_variants_are_gpi_pris_where_they_approximate_nothing_else(other, case):
    channel, _, _ = random_case(8, **case)
    np.testing.assert_array_equal(
        rb.solve(channel, 3.0, other).trace, rb.solve(channel, 3.0, "gpi-pris").trace
    )


def test_joint_lbfgs_beats_the_paper_and_never_spoils_a_warm_start():
    gains = []
    for draw in (rb.Scenario().draw(9, realization) for realization in range(5)):
        paper = rb.solve(draw.estimate, 100.0, "gpi-pris")
        joint = rb.solve(draw.estimate, 100.0, "joint-lbfgs")
        again = rb.solve(draw.estimate, 100.0, "joint-lbfgs", initial_reflection=joint.reflection, starts=1)
        assert (np.diff(joint.trace) >= -1e-9).all()
        assert again.sum_se_bound >= joint.sum_se_bound - 1e-9
        gains.append(joint.sum_se_bound / paper.sum_se_bound)
    assert np.mean(gains) > 1.15


@pytest.mark.parametrize(("bits", "shape"), [(1, (2, 2, 3, 4)), (2, (2, 1, 3, 4))])
def test_discrete_phases_come_close_to_exhaustive_search(bits, shape):
    alphabet, shares = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits), []
    for seed in range(6):
        channel, _, _ = random_case(seed, shape, "isotropic", direct=seed % 2)
        every = np.reshape(list(itertools.product(alphabet, repeat=shape[1] * shape[3])), (-1, *shape[1::2]))
        exact = {"precoder_tolerance": 1e-7, "max_precoder_iterations": 1000}
        optimum = max(
            rb.solve(channel, 1.0, "gpi-random", initial_reflection=x, **exact).sum_se_bound for x in every
        )
        shares.append(rb.solve(channel, 1.0, "joint-lbfgs", phase_bits=bits).sum_se_bound / optimum)
    assert 0.97 < min(shares) <= max(shares) < 1.0001
    assert np.mean(shares) > 0.99


def test_trained_pinet_beats_untrained_on_fresh_draws():
    scenario = rb.Scenario(bs_antennas=8, ris_elements=16)
    trained = rb.train_pinet([scenario.draw(1, index, training=True).estimate for index in range(8)], 100.0)
    fresh = [scenario.draw(1, index).estimate for index in range(20)]
    with_training, without = (
        np.mean([rb.solve(channel, 100.0, "wmmse-pinet", trained=values).sum_se_bound for channel in fresh])
        for values in (trained, None)
    )
    assert with_training > 1.2 * without


def test_mo_reaches_what_pymanopt_reaches():
    problems = [PhaseProblem(rb.Scenario().draw(2, realization), 10.0) for realization in range(4)]
    theirs = [problem.by_pymanopt() for problem in problems]
    assert all(value > problem.start_rate + 0.1 for value, problem in zip(theirs, problems, strict=True))
    assert np.mean([problem.by_kernel(1e-9) for problem in problems]) >= np.mean(theirs) * (1 - 1e-4)


def test_inputs_of_any_layout_give_the_same_design_and_stay_untouched():
    rng = np.random.default_rng(0)
    cascaded, start = complex_normal(rng, (2, 2, 3, 4)).astype(np.complex64), random_phasors(rng, (2, 4))
    expected = rb.solve(
        rb.Channel(cascaded.astype(complex)), 2.0, initial_reflection=start.copy(), phase_bits=1
    )
    awkward, start = np.asfortranarray(cascaded), np.asfortranarray(start)
    awkward.flags.writeable = start.flags.writeable = False
    design = rb.solve(rb.Channel(awkward), np.float32(2), initial_reflection=start, phase_bits=np.int8(1))
    np.testing.assert_array_equal(design.precoder, expected.precoder)
