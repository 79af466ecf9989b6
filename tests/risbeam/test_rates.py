"""The rates of every kind of reflection and channel, against a plain loop and Monte Carlo."""

import pickle

import numpy as np
import pytest

import risbeam as rb
from risbeam.channels.links import Effective
from risbeam.seeding import complex_normal
from tests.risbeam import plain
from tests.risbeam.cases import ERRORS, random_case

BEHIND = np.array([[False, True], [True, True], [False, False]])
REFLECTIONS = {"diagonal": (2, 4), "star": (2, 2, 4), "connected": (2, 2, 2, 2)}


def normal(*shape):
    return complex_normal(np.random.default_rng(len(shape)), shape)


@pytest.mark.parametrize("behind", [None, BEHIND])
@pytest.mark.parametrize("shape", REFLECTIONS.values(), ids=REFLECTIONS)
@pytest.mark.parametrize("beams", [(4, 3), (4, 1), (4, 5), (3, 4, 3, 2)])
def test_rates_equal_a_plain_loop(beams, shape, behind):
    links = plain.links() if len(beams) == 2 else plain.mimo_links(users=3)
    channel, design = plain.channel_of(links, behind=behind), (normal(*beams), normal(*shape), 3.0)
    np.testing.assert_allclose(
        rb.user_se(channel, *design, 0), plain.rates(links, *design, behind), atol=1e-11
    )
    if len(shape) < 4:
        whole = type(channel)(channel.cascaded, channel.direct, behind=behind)
        assert whole.links is None
        np.testing.assert_allclose(
            rb.user_se(whole, *design), plain.rates(links, *design, behind), atol=1e-11
        )


def test_an_active_surface_adds_noise_and_says_when_none_is_given():
    links, design = plain.links(), (normal(4, 3), 3 * normal(2, 4), 2.0)
    channel = plain.channel_of(links, behind=BEHIND)
    np.testing.assert_allclose(rb.user_se(channel, *design, 0.3), plain.rates(links, *design, BEHIND, 0.3))
    with pytest.warns(RuntimeWarning, match="taken to add no noise"):
        rb.user_se(channel, *design)
    with pytest.raises(ValueError, match="from_links"):
        rb.user_se(rb.Channel(channel.cascaded), *design, surface_noise=0.3)


@pytest.mark.parametrize("links", [plain.links(), plain.mimo_links()], ids=["narrowband", "mimo"])
def test_a_channel_gives_its_links_back_unless_it_is_an_estimate(links):
    channel = pickle.loads(pickle.dumps(plain.channel_of(links)))
    for given, found in zip(links, channel.links, strict=True):
        np.testing.assert_array_equal(given, found)
    assert plain.channel_of(links, error=rb.IsotropicError(np.ones(channel.shape[:2]))).links is None


def test_one_antenna_and_one_subcarrier_give_the_narrowband_bound():
    links, error = plain.links(), rb.IsotropicError(np.full((3, 2), 0.1), np.full(3, 0.2))
    narrow, mimo = (
        plain.channel_of(each, error=error, behind=BEHIND) for each in (links, plain.as_mimo(*links))
    )
    precoder, reflection = normal(4, 3), normal(2, 2, 4)
    np.testing.assert_allclose(
        rb.user_se_bound(mimo, precoder[None, :, :, None], reflection, 5.0),
        rb.user_se_bound(narrow, precoder, reflection, 5.0),
        rtol=1e-10,
    )


def test_the_mimo_bound_is_below_the_mean_over_errors_and_a_prefix_scales_it():
    exact, rng = plain.channel_of(plain.mimo_links()), np.random.default_rng(1)
    error = rb.IsotropicError(np.full((2, 2), 0.03))
    design = (
        rb.MimoChannel(exact.cascaded, exact.direct, error),
        normal(3, 4, 2, 2) / 4,
        np.ones((2, 4)),
        10.0,
    )
    truths = (exact.cascaded + 0.03**0.5 * complex_normal(rng, exact.cascaded.shape) for _ in range(200))
    mean = np.mean([rb.user_se(rb.MimoChannel(truth, exact.direct), *design[1:]) for truth in truths], axis=0)
    bound = rb.user_se_bound(*design)
    assert (0.5 * mean < bound).all() and (bound < mean).all()
    prefixed = rb.MimoChannel(exact.cascaded, exact.direct, error, payload_share=0.75)
    np.testing.assert_allclose(rb.user_se_bound(prefixed, *design[1:]), 0.75 * bound)


@pytest.mark.parametrize("error", [*ERRORS, "links"])
def test_the_chain_rule_to_the_reflection_equals_finite_differences(error):
    channel = plain.channel_of(plain.mimo_links()) if error == "links" else random_case(error=error)[0]
    downlink, (users, surfaces, antennas, elements) = channel._downlink(2.0), channel.shape
    reflection, direction = normal(2, surfaces, elements)
    root = normal(users, antennas, antennas)
    slope = Effective(normal(*downlink.direct.shape), root + root.conj().swapaxes(1, 2))

    def value(step):
        parts = zip(slope, downlink.effective(reflection + step * direction), strict=True)
        return sum(np.vdot(weight, part).real for weight, part in parts if part is not None)

    found = np.vdot(downlink.gradient(reflection, slope), direction).real
    assert found == pytest.approx((value(1e-4) - value(-1e-4)) / 2e-4, rel=1e-7)


@pytest.mark.parametrize("error", ERRORS[1:])
def test_a_user_behind_a_surface_meets_the_error_of_its_own_side(error):
    channel = random_case(error=error)[0]
    two_sided, reflection = rb.Channel(channel.cascaded, None, channel.error, BEHIND), normal(2, 2, 7)
    for user, sides in enumerate(BEHIND):
        own = reflection[[0, 1], sides.astype(int)]
        np.testing.assert_allclose(rb.leakage(two_sided, reflection)[user], rb.leakage(channel, own)[user])


@pytest.mark.parametrize(("behind", "message"), [([0, 1], r"shape \(3\)"), (["no"] * 3, "True or False")])
def test_a_bad_mask_is_refused(behind, message):
    with pytest.raises(ValueError, match=message):
        plain.channel_of(plain.links(), behind=behind)
