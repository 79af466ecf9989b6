"""A channel from links holds the links, and acts as their product does."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam import seeding
from risbeam.channels.channel import nmse
from risbeam.methods import METHODS, layout
from tests.risbeam.cases import random_error


def links(users=3, surfaces=2, antennas=4, elements=5, seed=0):
    rng = seeding.generator(seed, 0, "links")
    shapes = (surfaces, elements, antennas), (users, surfaces, elements), (users, antennas)
    return [seeding.complex_normal(rng, shape) for shape in shapes]


def product(bs_ris, ris_user, direct, error=None):
    return rb.Channel(np.einsum("lmn,klm->klnm", bs_ris, ris_user).conj(), direct.conj(), error)


def is_built(channel):
    return "cascaded" in vars(channel)


def test_scores_need_no_cascades():
    error = rb.IsotropicError(np.full((3, 2), 0.1))
    lazy, full = rb.Channel.from_links(*links(), error), product(*links(), error)
    design = links(seed=1)[2].T / 5, seeding.random_reflection(0, 0, (2, 5)), 10.0
    np.testing.assert_allclose(rb.user_se_bound(lazy._read_only(), *design), rb.user_se_bound(full, *design))
    other = product(*links(seed=2))
    wanted = np.sum(np.abs(other.cascaded - full.cascaded) ** 2) / np.sum(np.abs(full.cascaded) ** 2)
    assert nmse(other, lazy) == pytest.approx(wanted) == nmse(other, full)
    assert (
        repr(lazy) == "<Channel: users=3, surfaces=2, antennas=4, elements=5, a direct link, IsotropicError>"
    )
    assert repr(error) == "<IsotropicError: users=3, surfaces=2, mean variance 0.1>"
    assert not is_built(lazy)


def test_the_cascades_are_built_when_read_and_are_not_pickled():
    given = links()
    lazy, wanted = rb.Channel.from_links(*given), product(*given).cascaded
    given[0][:] = given[1][:] = 0
    np.testing.assert_allclose(lazy.cascaded, wanted)
    assert lazy.cascaded is lazy.cascaded
    sent = pickle.loads(pickle.dumps(lazy))
    assert not is_built(sent)
    np.testing.assert_array_equal(sent.cascaded, lazy.cascaded)
    np.testing.assert_allclose(replace(lazy, cascaded=2 * wanted)._power(), 4 * lazy._power())
    assert not hasattr(lazy, "cascade")


def test_a_change_to_the_cascades_counts():
    channel = rb.Channel.from_links(*links()[:2])
    users, surfaces, antennas, elements = channel.shape
    channel.cascaded[0] = 0
    for each in (pickle.loads(pickle.dumps(channel)), channel):
        rates = rb.user_se(each, np.ones((antennas, users)), np.ones((surfaces, elements)), 1.0)
        assert (rates > 0).tolist() == [False, True, True]


@pytest.mark.parametrize("make", [product, rb.Channel.from_links])
def test_a_read_only_channel_guards_every_array(make):
    channel = make(*links(), rb.IsotropicError(np.ones((3, 2))))
    guarded = channel._read_only()
    arrays = guarded.cascaded, guarded.direct, guarded.error.variance, *(guarded._hops or ())
    assert not any(array.flags.writeable for array in arrays)
    assert channel.direct.flags.writeable


@pytest.mark.parametrize("method", [name for name, each in METHODS.items() if not each.needs_fadings])
@pytest.mark.parametrize(("error", "bits"), [("perfect", 0), ("kronecker", 1)])
def test_the_kernels_get_the_same_design_from_the_links(monkeypatch, method, error, bits):
    """Tiles of 32 elements straddle the surfaces, and the last is not full."""
    monkeypatch.setattr(layout, "works_from_links", lambda shape: True)
    monkeypatch.setattr(layout, "_TILE", 1)
    given = *links(elements=37), random_error(np.random.default_rng(0), error, (3, 2, 4, 37))
    lazy = rb.Channel.from_links(*given)
    options = {"mu": 3, "starts": 2, "max_iterations": 2, "max_phase_iterations": 4, "phase_bits": bits}
    ours, wanted = (rb.solve(channel, 0.05, method, **options) for channel in (lazy, product(*given)))
    np.testing.assert_allclose(ours.reflection, wanted.reflection, atol=1e-6)
    np.testing.assert_allclose(ours.trace, wanted.trace, rtol=1e-7)
    assert not is_built(lazy)
