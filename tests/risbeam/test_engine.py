"""The general engine: its gradients, its agreement with the compiled one, and every combination."""

import itertools

import numpy as np
import pytest

import risbeam as rb
from risbeam import combinations, objectives
from risbeam.engine.precoders import Capacity
from risbeam.engine.search import Search
from risbeam.methods import METHODS, general
from risbeam.options import Options, surface_of
from risbeam.rates import Reception
from risbeam.surfaces import SURFACES
from tests.risbeam import plain
from tests.risbeam.cases import ERRORS, random_case

SNR, BEHIND = 2.0, np.array([[False, True], [True, False], [False, False]])
HARDWARE = {
    "ideal": {},
    "lossy": {"surface": "lossy"},
    "star": {"surface": "star"},
    "coupled": {"surface": "star", "star_mode": "coupled"},
    "switching": {"surface": "star", "star_mode": "switching"},
    "groups": {"surface": "connected", "group_size": 2},
    "one group": {"surface": "connected"},
    "not reciprocal": {"surface": "connected", "group_size": 4, "reciprocal": False},
    "one group, not reciprocal": {"surface": "connected", "reciprocal": False},
    "active": {"surface": "active", "surface_power_share": 0.4, "surface_noise": 0.1},
    "capped": {"surface": "active", "surface_power_share": 0.4, "surface_noise": 0.1, "max_gain_db": -3},
    "2 bits": {"phase_bits": 2},
    "states": {"surface_states": [[1, 180], [0.6, 70], [0, 0]]},
}
OBJECTIVES = {
    "sum rate": {},
    "fairness": {"objective": "max-min"},
    "least power": {"objective": "min-power", "target_se": 0.3},
    "own objective": {
        "objective": lambda received, power: np.log1p(received[:2, 0]) - 0.1 * power,
        "constraints": lambda user_se: user_se[1:] - 0.2,
        "beams": 4,
    },
}
# A new surface or objective is tested at its defaults.
HARDWARE |= {name: {"surface": name} for name in SURFACES if name not in (*HARDWARE, "connected")}
NEW_OBJECTIVES = [name for name in objectives.OBJECTIVES if name not in ("sum-rate", "max-min", "min-power")]
OBJECTIVES |= {name: {"objective": name} for name in NEW_OBJECTIVES}


def links_for(is_mimo=False):
    """12 elements are more than a group's 7 waves on one band, so that one group is searched in their span."""
    if is_mimo:
        return plain.mimo_links(subcarriers=2, users=3, antennas=3, elements=20, gain=0.3)
    return plain.links(elements=12, gain=0.3)


def problem_of(channel, **options):
    weights = np.linspace(1, 2, channel.shape[0])
    return general.GeneralProblem(
        channel, SNR, weights, None, 0, Options(**options), METHODS["joint-lbfgs"].limits
    )


def assert_gradient(problem, precoder=None):
    space, rng = problem.surface.space(problem.downlink), np.random.default_rng(0)
    point = space.start(problem.phasors, rng, 0)
    precoder = precoder or problem.precoder(space.effective(point), problem.weights)
    search = Search(space, precoder, 0.0, 3)
    moved = search.climb(point, precoder.start(space.effective(point), rng, 2))
    if len(moved.unknowns):  # the first climb holds the power
        moved.unknowns = precoder.revise(False)
    for _ in range(300 * (problem.streams is not None)):  # until the warm precoder stands still
        search.value(moved.point, moved.unknowns), precoder.gradient()
    search.value(moved.point, moved.unknowns)
    gradient = search.gradient(moved.point)[0]
    for direction in rng.standard_normal((2, len(gradient))):
        ahead, back = (
            search.value(*search.moved(moved.point, moved.unknowns, size * direction))
            for size in (1e-5, -1e-5)
        )
        assert gradient @ direction == pytest.approx(
            (ahead - back) / 2e-5, abs=2e-4 * np.linalg.norm(gradient)
        )


EXACT = {"precoder_tolerance": 1e-13, "max_precoder_iterations": 5000}
SMOOTH = [name for name in HARDWARE if name not in ("switching", "2 bits", "states")]


@pytest.mark.parametrize(
    ("hardware", "objective"),
    [
        pair
        for pair in itertools.product(SMOOTH, OBJECTIVES)
        if pair[0] not in ("active", "capped") or pair[1] == "sum rate"
    ],
)
def test_each_surface_with_each_objective_has_the_gradient_of_finite_differences(hardware, objective):
    channel = plain.channel_of(links_for(), behind=BEHIND)
    assert_gradient(problem_of(channel, **HARDWARE[hardware], **OBJECTIVES[objective], **EXACT))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("error", ERRORS[1:])
def test_the_gradient_allows_for_each_model_of_the_error(error, objective):
    estimate = random_case(error=error, direct=True, direct_error=True)[0]
    channel = rb.Channel(estimate.cascaded, estimate.direct, estimate.error, BEHIND)
    assert_gradient(problem_of(channel, surface="star", **OBJECTIVES[objective], **EXACT))


@pytest.mark.parametrize("hardware", ["lossy", "star", "groups", "one group"])
def test_the_gradient_holds_with_user_antennas_and_subcarriers(hardware):
    error = None if "group" in hardware else rb.IsotropicError(np.full((3, 2), 0.003))
    problem = problem_of(
        plain.channel_of(links_for(is_mimo=True), error=error, behind=BEHIND), **HARDWARE[hardware]
    )
    assert_gradient(problem)
    assert_gradient(problem, Capacity())


def test_one_antenna_and_one_subcarrier_give_the_narrowband_gradient():
    links, error = links_for(), rb.IsotropicError(np.full((3, 2), 0.01))
    narrow, mimo = (
        problem_of(plain.channel_of(each, error=error), surface="lossy", **EXACT)
        for each in (links, plain.as_mimo(*links))
    )
    spaces = [each.surface.space(each.downlink) for each in (narrow, mimo)]
    effective = [space.effective(narrow.phasors) for space in spaces]
    compiled = narrow.precoder(effective[0], narrow.weights)
    value = compiled.value(effective[0], None)
    solver = mimo.precoder(effective[1], mimo.weights)._solver
    same, _, by_channel, by_variance = solver.solve(
        effective[1].channel, effective[1].leakage[:, 0, 0].real, compiled.matrix()[None, :, :, None], 0
    )
    slope = type(effective[1])(by_channel, by_variance[:, None, None] * np.eye(4) / 4)
    assert same == pytest.approx(value, rel=1e-10)
    np.testing.assert_allclose(
        spaces[1].gradient(narrow.phasors, slope, None)[0],
        spaces[0].gradient(narrow.phasors, compiled.gradient(), None)[0],
        atol=1e-10,
    )


@pytest.mark.slow
@pytest.mark.parametrize("hardware", ["ideal", "lossy"])
@pytest.mark.parametrize("objective", ["sum rate", "fairness", "least power"])
def test_it_equals_the_compiled_engine_in_the_mean(objective, hardware):
    options, reached = HARDWARE[hardware] | OBJECTIVES[objective], []
    for realization in range(8):
        channel = rb.Scenario(bs_antennas=8, ris_elements=16).draw(3, realization).estimate
        problem = general.GeneralProblem(
            channel, 100.0, None, None, 0, Options(**options), METHODS["joint-lbfgs"].limits
        )
        designs = general.joint_lbfgs(problem), rb.solve(channel, 100.0, "joint-lbfgs", **options)
        scored = (Reception(channel, each.precoder, each.reflection, 100.0, True) for each in designs)
        reached.append([problem.objective.value(each, problem.weights) for each in scored])
    ours, compiled = np.mean(reached, axis=0)
    assert ours == pytest.approx(compiled, rel=0.005)


def channel_for(case):
    links = links_for(case == "mimo")
    error = rb.IsotropicError(np.full((3, 2), 0.002)) if case == "estimate" else None
    channel = plain.channel_of(links, error=error, behind=BEHIND)
    return links, rb.Channel(
        channel.cascaded, channel.direct, behind=BEHIND
    ) if case == "cascades" else channel


@pytest.mark.parametrize("method", ["joint-lbfgs", "random-phases"])
@pytest.mark.parametrize("hardware", HARDWARE)
@pytest.mark.parametrize("case", [case for case in combinations.CASES if case != "relative gains"])
def test_each_cell_of_the_table_gives_a_feasible_design_or_is_refused_by_name(case, hardware, method):
    options = (
        HARDWARE[hardware] | OBJECTIVES.get(case, {}) | {"starts": 2, "max_iterations": 8, "tolerance": 1e-2}
    )
    (links, channel), surface = channel_for(case), surface_of(Options(**options))
    if not combinations.table()[case][surface.name]:
        with pytest.raises(ValueError, match=f"surface = '{surface.name}' does not combine with"):
            rb.solve(channel, SNR, method, **options)
        return
    design = rb.solve(channel, SNR, method, **options)
    reception = Reception(channel, design.precoder, design.reflection, SNR, surface_noise=surface.noise)
    assert design.reflection.shape == surface.shape(*channel.shape[1::2])
    assert (
        surface.fault(reception, 1e-8) is None and reception.share_of_budget <= surface.station_share + 1e-8
    )
    rate = plain.rates(links, design.precoder, design.reflection, SNR, BEHIND, surface.noise).sum()
    assert (
        0 < design.sum_se_bound < rate
        if case == "estimate"
        else design.sum_se_bound == pytest.approx(rate, rel=1e-9)
    )


def test_the_table_has_every_combination_that_must_work():
    table, passive = combinations.table(), ["ideal", "lossy", "star"]
    assert all(table["sum rate"][name] for name in SURFACES) and all(
        table["estimate"][name] for name in passive
    )
    assert all(
        table[case][name]
        for case in ("fairness", "own objective", "mimo")
        for name in [*passive, "connected"]
    )


@pytest.mark.parametrize("hardware", HARDWARE)
@pytest.mark.parametrize("snr", [0.0, 1e-12, 1e12])
def test_extreme_channels_give_finite_designs(hardware, snr):
    for channel in (plain.channel_of(links_for()), plain.channel_of([0 * each for each in links_for()])):
        design = rb.solve(channel, snr, "joint-lbfgs", **HARDWARE[hardware], starts=2, max_iterations=5)
        assert np.isfinite([design.sum_se_bound, design.precoder.sum(), design.reflection.sum()]).all()


@pytest.mark.parametrize(
    ("case", "method", "options", "message"),
    [
        (
            "mimo",
            "gpi-pris",
            {},
            "'gpi-pris' cannot serve user antennas or subcarriers. Use one of .*joint-lbfgs",
        ),
        ("mimo", "joint-lbfgs", {"objective": "max-min"}, "does not combine with user antennas"),
        ("mimo", "joint-lbfgs", {"streams": 3}, "at most 2"),
        ("sum rate", "wmmse-mo", {"surface": "star"}, "cannot design a surface = 'star'"),
        ("sum rate", "gpi-pris", {"beams": 5}, "cannot design for objective = 'sum-rate' with beams"),
        (
            "sum rate",
            "joint-lbfgs",
            {"surface": "connected", "group_size": 5},
            "Use one of 1, 2, 3, 4, 6, 12",
        ),
        ("sum rate", "joint-lbfgs", {"surface": "star", "phase_bits": 1}, "phase_bits is for an ideal"),
        ("sum rate", "joint-lbfgs", {"surface": "active"}, "needs surface_noise"),
        ("sum rate", "joint-lbfgs", {"group_size": 4}, "Add surface='connected'"),
        ("sum rate", "joint-lbfgs", {"constraints": [abs, abs]}, "Give one function"),
        ("sum rate", "two-timescale", {}, "fadings=draw.fadings"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_remedy(case, method, options, message):
    with pytest.raises(ValueError, match=message):
        rb.solve(channel_for(case)[1], SNR, method, **options)


def test_a_design_too_large_to_hold_is_refused():
    kind = combinations.ChannelKind((4, 1, 4, 40_000))
    assert "too large to hold" in combinations.refusal("joint-lbfgs", Options(surface="connected"), kind)
