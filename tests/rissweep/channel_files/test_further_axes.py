"""Real and imaginary parts, several axes of draws, user antennas, subcarriers, and who is behind."""

import json
import re

import numpy as np
import pytest

import risbeam as rb
from rissweep import InputError
from rissweep.channel_files import FileCut, describe
from rissweep.channel_files.listing import list_variables
from rissweep.config import load_config
from tests.rissweep.channel_files.sites import LINKS, mimo_rates, normal, save, site

G, HR, HD = site().values()
AXES = ":element,antenna,draw"
# As Sionna saves them: (receivers, their antennas, senders, their antennas, times, subcarriers).
SIONNA = {"G": normal(1, 5, 1, 4, 1, 3), "Hr": normal(2, 2, 1, 5, 1, 3), "Hd": normal(2, 2, 1, 4, 1, 3)}
SIONNA_LINKS = {
    "bs_ris": "G:element,antenna,subcarrier",
    "ris_user": "Hr:user,user_antenna,element,subcarrier",
    "direct": "Hd:user,user_antenna,antenna,subcarrier",
}


def config_of(arrays, *changes, **links):
    return load_config({"methods": "random-phases", "channels": {"file": arrays, **LINKS, **links}}, changes)


def said_of(config):
    return describe(config.channels, config.channel_set, [20])


@pytest.mark.parametrize(
    ("parts", "typed"),
    [
        ({"G_re": G.real, "G_im": G.imag}, "G_re"),
        ({"G_re": G.real, "G_im": G.imag}, "G_im"),
        ({"G_re": G.real, "G_im": G.imag}, "G"),
        ({"G_re": G.real, "G_im": G.imag}, "G_re+1j*G_im"),
        ({"RealG": G.real, "ImagG": G.imag}, "RealG"),
        ({"Gr": G.real, "Gi": G.imag}, "Gr"),
        ({"G": {"real": G.real, "imag": G.imag}}, "G"),
        ({"G": {"real": G.real, "imag": G.imag}}, "G.re"),
        ({"G": {"real": G.real, "imag": G.imag}}, "G.real"),
    ],
)
def test_the_advice_on_one_part_leads_to_the_whole_link(parts, typed):
    arrays = {"Hr": HR, "Hd": HD, **parts}
    try:
        advice = said_of(config_of(arrays, bs_ris=typed + AXES)).text
    except InputError as error:
        advice = str(error).replace("REAL,IMAGINARY", "G_re,G_im")
    followed = config_of(arrays, f"bs_ris={re.findall(r'complex[(][^)]*[)]', advice)[-1]}{AXES}")
    assert followed.settings() == config_of(site()).settings() and not said_of(followed).notes


def test_an_axis_of_two_parts_is_named_in_the_refusal_and_where_it_is_picked():
    arrays = {name: np.stack([array.real, array.imag], axis=-1) for name, array in site().items()}

    def with_last_axis(*axis):
        return config_of(
            arrays, **{role: {**each, "axes": [*each["axes"], *axis]} for role, each in LINKS.items()}
        )

    with pytest.raises(InputError, match="call it complex"):
        with_last_axis()
    picked = said_of(with_last_axis(0))
    assert "every link is real" in picked.warnings[0] and "write complex in place" in picked.notes[0]
    assert with_last_axis("complex").settings() == config_of(site()).settings()


def test_the_listing_joins_the_parts(tmp_path):
    path = save(tmp_path, {"G_re": G.real, "G_im": G.imag, "Hr": HR, "Hi": HR}, "plain.npz")
    assert list_variables([path]) == ["complex(G_re,G_im) (5×4×3)", "Hi (2×5×3)", "Hr (2×5×3)"]


def test_parts_of_two_sizes_are_refused():
    with pytest.raises(InputError, match="the two parts are 5×4×3 and 5×4×1"):
        config_of(site() | {"a": G.real, "b": G.imag[..., :1]}, bs_ris="complex(a, b)" + AXES)


def test_several_axes_of_draws_and_a_link_that_has_only_one():
    arrays = {"G": normal(3, 5, 4), "Hr": normal(3, 2, 5, 7), "Hd": normal(2, 4, 7)}
    config = config_of(arrays, bs_ris="G:draw,element,antenna", ris_user="Hr:draw,user,element,draw")
    links = config.channel_set.draw(0, 2 * 7 + 3).channel.links
    assert config.realizations == 21 and "3×7 draws" in said_of(config).text
    np.testing.assert_array_equal(links.bs_ris[0], arrays["G"][2])
    np.testing.assert_array_equal(links.ris_user[:, 0], arrays["Hr"][2, ..., 3])
    np.testing.assert_array_equal(links.direct, arrays["Hd"][..., 3])


@pytest.mark.parametrize(
    ("g", "hr", "message"),
    [((3,), (3, 3), "could go with either axis"), ((7, 3), (3, 7), "in the same order")],
)
def test_axes_of_draws_are_not_matched_by_a_guess(g, hr, message):
    links = {"bs_ris": "G:element,antenna" + ",draw" * len(g), "ris_user": "Hr:user,element,draw,draw"}
    with pytest.raises(InputError, match=message):
        config_of({"G": normal(5, 4, *g), "Hr": normal(2, 5, *hr)}, **links, direct=None)


def test_a_link_that_is_repeated_along_draws_counts_against_the_limit():
    arrays = {"G": np.ones((1, 2_000, 2)), "Hr": np.ones((1, 1, 2, 100_000)), "Hd": np.ones((1, 2_000, 2))}
    with pytest.raises(InputError, match="past the limit of 4 GiB"):
        config_of(arrays, ris_user="Hr:user,element,draw,draw")


@pytest.mark.parametrize("is_flat", [False, True])
def test_user_antennas_and_subcarriers_give_the_owners_rates(is_flat):
    g, hr, hd = (array.squeeze() for array in SIONNA.values())
    flat = {"bs_ris": "G:element,antenna,0"} if is_flat else {}
    config = config_of(SIONNA, **SIONNA_LINKS | flat, payload_share=0.8)
    channel, x, precoder = (
        config.channel_set.draw(0, 0).channel,
        np.exp(1j * normal(5).real),
        normal(3, 4, 2, 2),
    )
    matrices = [
        [hd[k, ..., s] + hr[k, ..., s] * x @ g[..., s * (not is_flat)] for k in range(2)] for s in range(3)
    ]
    expected = 0.8 * mimo_rates(matrices, precoder.swapaxes(1, 2), 10.0)
    assert rb.user_se(channel, precoder, x.conj()[None], 10.0) == pytest.approx(expected)
    assert (
        channel.links is not None and ("The same on every subcarrier: G" in said_of(config).text) == is_flat
    )
    assert config.channel_source.sizes(FileCut(users=1)) == (1, 1, 4, 5, 3, 2)


def test_an_error_is_drawn_for_each_subcarrier_and_user_antenna():
    arrays = {"H": normal(2, 3, 40, 4, 50), "v": [0.1, 0.4]}
    links = dict.fromkeys(LINKS) | {"cascaded": "H:user,user_antenna,element,antenna,subcarrier"}
    draw = config_of(arrays, **links, error_variance="v:user").channel_set.draw(0, 0)
    error = np.abs(draw.channel.cascaded - draw.estimate.cascaded) ** 2
    assert error.mean(axis=(0, 2, 3, 4, 5)) == pytest.approx([0.1, 0.4], rel=0.03)


@pytest.mark.parametrize("change", ["behind=false,true", "behind=[[false],[true]]", "behind=side:user,draw"])
def test_who_is_behind_is_stated_or_read(change):
    config = config_of(site() | {"side": [[0, 0, 0], [0, 1, 1]]}, change, "error_variance=0.1")
    draw = config.channel_set.draw(0, 1)
    assert draw.channel.behind.tolist() == draw.estimate.behind.tolist() == [[False], [True]]
    assert config.channel_set.cut(FileCut(users=1)).draw(0, 1).channel.behind.tolist() == [[False]]
    assert config.settings() != config_of(site(), "error_variance=0.1").settings()


def test_who_is_behind_is_saved_with_the_config(tmp_path):
    config = config_of(save(tmp_path, site()), behind=[False, True])
    assert load_config(json.loads(json.dumps(config.to_dict()))) == config


def test_a_list_of_channels_keeps_its_links_and_is_known_by_its_cascades():
    channels = [rb.Channel.from_links(G[..., t], HR[..., t], HD[..., t]) for t in range(3)]
    config = load_config({"channels": channels})
    np.testing.assert_array_equal(config.channel_set.draw(0, 2).channel.links.bs_ris[0], G[..., 2])
    cascades = [rb.Channel(each.cascaded, each.direct) for each in channels]
    assert config.settings() == load_config({"channels": cascades}).settings()


def test_a_list_of_mimo_channels_is_a_draw_each():
    links = [(normal(3, 1, 5, 4, seed=t), normal(3, 2, 2, 1, 5, seed=t)) for t in range(2)]
    channels = [rb.MimoChannel.from_links(*each, behind=[True, False], payload_share=0.75) for each in links]
    seen = load_config({"methods": "random-phases", "channels": channels}).channel_set.draw(0, 1).channel
    np.testing.assert_array_equal(seen.cascaded, channels[1].cascaded)
    assert (seen.payload_share, seen.behind.tolist()) == (0.75, [[True], [False]])
