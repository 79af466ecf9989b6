"""STAR, connected and active surfaces, user antennas and subcarriers, swept on real workers into real stores."""

import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr

import risbeam as rb
import rissweep
from risbeam.seeding import complex_normal
from rissweep import InputError
from rissweep.analysis.one_cell import solve_cell
from rissweep.config import load_config
from rissweep.cube.designs import stored_design
from rissweep.driver.disk import most_bytes
from rissweep.driver.notices import give_notices
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import largest_need

SIZES = {"bs_antennas": 2, "ris_elements": 4}
BOTH_SIDES = {
    **SIZES,
    "ris_positions": [[50, 0], [50, 4]],
    "ris_facing": [-1, 0, 0],
    "user_positions": [[46, 3], [54, 3]],
    "opaque": True,
}
POINT = {"power_dbm": 20, "mu": 0}
PRECODER = np.full((2, 2), 0.5)


def entry(label, method="random-phases", **settings):
    return {"method": method, "label": label, **settings}


KINDS = [
    entry("Ideal"),
    entry("STAR", surface="star"),
    entry("Connected", surface="connected"),
    entry("Active", surface="active"),
]


def links(rng):
    """Physical gains: bs_ris (elements, antennas), ris_user (users, elements), direct (users, antennas)."""
    return (
        1e-3 * complex_normal(rng, (4, 2)),
        1e-3 * complex_normal(rng, (2, 4)),
        1e-6 * complex_normal(rng, (2, 2)),
    )


def plain_rates(bs_ris, ris_user, direct, precoder, theta, power, noise, element_noise=0.0):
    """In physical units, through the full scattering matrix."""
    received = power * np.abs((direct + ris_user @ theta @ bs_ris) @ precoder) ** 2
    noise = noise + element_noise * np.sum(np.abs(ris_user @ theta) ** 2, axis=1)
    signal = np.diag(received)
    return np.log2(1 + signal / (received.sum(axis=1) - signal + noise))


def from_file(tmp_path, arrays, **more):
    np.savez(tmp_path / "site.npz", **dict(zip("GRD", arrays, strict=True)))
    names = {"bs_ris": "G:element,antenna", "ris_user": "R:user,element", "direct": "D:user,antenna"}
    return {"file": str(tmp_path / "site.npz"), **names, **more}


def run(client, tmp_path, **config):
    config = {"realizations": 1, "keep": ["design", "user_se"], "sweep": POINT, **config}
    return rissweep.run(config, tmp_path / "out.zarr", client)


@pytest.mark.slow
def test_all_kinds_share_a_store_that_began_with_one(client, tmp_path):
    before = run(client, tmp_path, network=BOTH_SIDES, methods=KINDS[:1]).load()
    assert "star_reflection" not in before
    results = run(
        client, tmp_path, network=BOTH_SIDES, methods=KINDS, sweep={**POINT, "group_size": [1, 2, 4]}
    )
    results = results.squeeze(["ris_count", "power_dbm", "mu", "realization"], drop=True)
    assert (results["status"] == 1).all()
    assert (results["seconds"].sel({"method": "Ideal"}) == before["seconds"].item()).all()
    # One solve is repeated along the axis that its surface does not read.
    assert [len(set(results["seconds"].sel({"method": each["label"]}).values)) for each in KINDS] == [
        1,
        1,
        3,
        1,
    ]
    truth = rb.Network(**BOTH_SIDES).draw(0, 0).channel
    for label, size, shape in [
        ("Ideal", 2, (2, 4)),
        ("STAR", 1, (2, 2, 4)),
        ("Connected", 1, (2, 4, 1, 1)),
        ("Connected", 2, (2, 2, 2, 2)),
        ("Connected", 4, (2, 1, 4, 4)),
        ("Active", 4, (2, 4)),
    ]:
        cell = results.sel({"method": label, "group_size": size})
        precoder, reflection = stored_design(cell)
        assert reflection.shape == shape
        noise = 10**-8.5 if label == "Active" else None
        np.testing.assert_allclose(rb.user_se(truth, precoder, reflection, 100, noise), cell["user_se"])
        again = rissweep.replay(tmp_path / "out.zarr", method=label, group_size=size)
        np.testing.assert_array_equal(again.design.reflection, reflection)
    assert results["amplifier_power"].notnull().any("group_size").values.tolist() == [
        True,
        False,
        False,
        False,
    ]


@pytest.mark.slow
def test_designs_are_added_to_a_store_that_had_none(client, tmp_path):
    run(client, tmp_path, network=BOTH_SIDES, methods=KINDS[1:2], keep=[])
    results = run(client, tmp_path, network=BOTH_SIDES, methods=KINDS[1:2])
    assert np.isfinite(results["star_reflection"]).all() and results.sizes["ris_side"] == 2


@pytest.mark.parametrize("source", ["network", "file", "relative file", "generator"])
@pytest.mark.parametrize("stated", [None, -70])
def test_an_active_surface_has_the_same_physics_from_every_source(client, tmp_path, source, stated):
    noise, arrays = 1e-9, links(np.random.default_rng(1))
    relative = arrays[0], arrays[1] / noise**0.5, arrays[2] / noise**0.5
    if source == "network":
        config = {"network": {**SIZES, "users": 2, "noise_dbm": -90}}
        bs_ris, ris_user, direct = rb.Network(**config["network"]).draw(0, 0).links
        arrays = bs_ris[0], ris_user[:, 0] * noise**0.5, direct * noise**0.5
    elif source == "generator":
        config = {"draw": lambda rng: rb.Channel.from_links(*relative)}
    else:
        given, noise_dbm = (arrays, -90) if source == "file" else (relative, 0)
        config = {"channels": from_file(tmp_path, given, noise_dbm=noise_dbm)}
    config |= {"methods": "random-phases", "solver": {"surface": "active", "surface_noise_dbm": stated}}
    if stated is None and source in ("relative file", "generator"):
        with pytest.raises(InputError, match="needs surface_noise_dbm"):
            load_config(config)
        return
    cell = run(client, tmp_path, **config).squeeze(["method", "ris_count", "power_dbm", "mu", "realization"])
    precoder, reflection = stored_design(cell)
    theta, element_noise = np.diag(reflection[0].conj()), 10 ** ((stated or -90) / 10)
    np.testing.assert_allclose(
        cell["user_se"], plain_rates(*arrays, precoder, theta, 100, noise, element_noise), atol=1e-12
    )
    sent = (
        100 * np.linalg.norm(theta @ arrays[0] @ precoder) ** 2 + element_noise * np.linalg.norm(theta) ** 2
    )
    assert cell["amplifier_power"] == pytest.approx(sent)
    assert 0 < sent <= 1 + 1e-6 and 100 * np.linalg.norm(precoder) ** 2 <= 99 + 1e-6


def test_a_baseline_without_a_surface_has_the_whole_budget(client, tmp_path):
    sweep = {**POINT, "surface": ["ideal", "active"]}
    with pytest.warns(UserWarning, match="surface changes nothing"):
        results = run(client, tmp_path, network={**SIZES, "users": 2}, methods="no-ris", sweep=sweep)
    np.testing.assert_allclose((abs(results["precoder"]) ** 2).sum(["antenna", "user"]), 1)
    assert "amplifier_power" not in results


def test_a_connected_surface_takes_the_links_of_the_papers_scenario(client, tmp_path):
    scenario = {**SIZES, "users": 2, "estimator": "perfect"}
    cell = run(client, tmp_path, scenario=scenario, methods=KINDS[2:3]).isel(method=0).squeeze(drop=False)
    again = rissweep.replay(tmp_path / "out.zarr")
    channel = rb.Channel.from_links(*rb.Scenario(**scenario).draw(0, 0).links)
    np.testing.assert_allclose(
        cell["user_se"], rb.user_se(channel, again.design.precoder, again.design.reflection, 100)
    )


def wideband(rng):
    shapes = (3, 1, 4, 2), (3, 2, 2, 1, 4), (3, 2, 2, 2)
    return rb.MimoChannel.from_links(*(complex_normal(rng, shape) for shape in shapes))


def one_stream(channel, snr, initial_reflection):
    return np.full((channel.subcarriers, 2, 2, 1), 0.5), initial_reflection


@pytest.mark.slow
def test_user_antennas_and_subcarriers_are_axes(client, tmp_path):
    network = {**SIZES, "users": 2, "estimator": "ls"}
    run(client, tmp_path, network=network, methods=["random-phases", "no-ris"])
    sweep = {**POINT, "subcarriers": [1, 4], "user_antennas": [1, 2]}
    results = run(client, tmp_path, network=network, methods=["random-phases", "no-ris"], sweep=sweep)
    results = results.squeeze(["ris_count", "power_dbm", "mu", "realization"], drop=True)
    for subcarriers, antennas, shape in [(1, 1, (2, 2)), (1, 2, (1, 2, 2, 2)), (4, 1, (4, 2, 2, 1))]:
        point = {"subcarriers": subcarriers, "user_antennas": antennas}
        truth = rb.Network(**network, **point).draw(0, 0).channel
        for method in ("random-phases", "no-ris"):
            cell = results.sel({"method": method, **point})
            precoder, reflection = stored_design(cell)
            assert precoder.shape == shape
            np.testing.assert_allclose(rb.user_se(truth, precoder, reflection, 100), cell["user_se"])
            again = rissweep.replay(tmp_path / "out.zarr", method=method, **point)
            np.testing.assert_array_equal(again.design.precoder, precoder)


def test_a_users_method_serves_a_users_wideband_channel(client, tmp_path):
    results = run(client, tmp_path, draw=wideband, methods=[one_stream])
    cell = rissweep.replay(tmp_path / "out.zarr")
    expected = rb.user_se(cell.channel, *one_stream(cell.channel, 100, cell.initial_reflection), 100)
    np.testing.assert_allclose(results["user_se"].squeeze(), expected)
    assert results["mimo_precoder"].shape[-4:] == (3, 2, 2, 1)


def by_surface(channel, snr, surface, flaw, surface_noise):
    """A simple design for each surface, spoilt by `flaw`; and what the user behind the surfaces seems to get."""
    reflection = {
        "ideal": np.ones((2, 4)),
        "star": np.full((2, 2, 4), 0.5**0.5),
        "connected": np.broadcast_to(np.fliplr(np.eye(4)), (2, 1, 4, 4)),
        "active": np.full((2, 4), 3.0),
    }[surface]
    extras = {
        "seen": np.abs(channel.cascaded[1]).max(),
        "heard": surface_noise or 0,
        "hidden": channel.behind.sum(),
    }
    precoder = PRECODER * (1.0 if flaw == "power" else 0.99)
    return precoder, {"gain": 1e6 * reflection, "shape": np.ones((2, 4))}.get(flaw, reflection), extras


@pytest.mark.slow
def test_a_users_design_is_held_to_its_surface(client, tmp_path):
    surfaces = ["ideal", "star", "connected", "active"]
    sweep = {**POINT, "surface": surfaces, "flaw": ["none", "gain", "shape", "power"]}
    with pytest.warns(RuntimeWarning, match="7 cells failed"):
        results = run(client, tmp_path, network=BOTH_SIDES, methods=[by_surface], sweep=sweep)
    results = results.sel(surface=surfaces).squeeze(drop=True)
    failed = xr.where(results["status"] == 3, 1, 0).transpose("flaw", ...).sel(flaw=sweep["flaw"])
    assert failed.values.tolist() == [[0, 0, 0, 0], [1, 1, 1, 1], [0, 1, 1, 0], [0, 0, 0, 1]]
    sound = results.sel(flaw="none")
    assert (sound["seen"] > 0).values.tolist() == [False, True, False, False]
    assert (sound["hidden"] == 2).all()
    np.testing.assert_allclose(sound["heard"], [0, 0, 0, 10**-8.5])
    truth = rb.Network(**BOTH_SIDES).draw(0, 0).channel
    for surface in surfaces:
        noise = 10**-8.5 if surface == "active" else None
        expected = rb.user_se(truth, *by_surface(truth, 100, surface, "none", noise)[:2], 100, noise)
        np.testing.assert_allclose(sound["user_se"].sel(surface=surface), expected)


@pytest.mark.parametrize(
    ("config", "reason"),
    [
        ({"network": {"estimator": "ls"}, "solver": {"surface": "connected"}}, "an estimated channel"),
        (
            {"network": {}, "sweep": {"estimator": ["perfect", "ls"], "surface": "active"}},
            "an estimated channel",
        ),
        ({"scenario": {"estimator": "perfect"}, "solver": {"surface": "active"}}, "physical gain"),
        (
            {"network": {}, "sweep": {"ris_elements": [8, 9], "group_size": 2, "surface": "connected"}},
            "does not divide",
        ),
        ({"network": {"ris_elements": 10_000}, "solver": {"surface": "connected"}}, "too large to hold"),
        ({"network": {}, "solver": {"surface": "star"}, "methods": "gpi-pris"}, 'surface = "ideal" }'),
        (
            {"network": {}, "sweep": {"user_antennas": [1, 2]}, "methods": "gpi-pris"},
            "cannot serve user antennas",
        ),
        ({"network": {"subcarriers": 4}, "solver": {"objective": "max-min"}}, "does not combine"),
        ({"network": {}, "solver": {"group_size": 4}}, "no surface is connected"),
        ({"scenario": {}, "methods": "two-timescale"}, r"only \[network\]"),
    ],
)
def test_what_does_not_combine_is_refused_before_any_work(config, reason):
    with pytest.raises(InputError, match=reason):
        load_config({"methods": "joint-lbfgs", **config})


def test_cascades_alone_are_refused_for_a_connected_surface(client, tmp_path):
    np.savez(tmp_path / "site.npz", H=np.ones((2, 4, 2), complex))
    channels = {"file": str(tmp_path / "site.npz"), "cascaded": "H:user,element,antenna", "noise_dbm": 0}
    with pytest.raises(InputError, match="cascades alone"):
        load_config({"channels": channels, "methods": KINDS[2:3]})
    with pytest.warns(RuntimeWarning, match="failed"):
        run(client, tmp_path, draw=lambda rng: rb.Channel(np.ones((2, 1, 2, 4))), methods=KINDS[2:3])
    with pytest.raises(Exception, match="cascades alone"):
        rissweep.replay(tmp_path / "out.zarr")


@pytest.mark.parametrize(("opaque", "is_warned"), [(True, False), (False, True)])
def test_a_star_surface_with_nobody_behind_it_gets_a_warning(opaque, is_warned):
    grid = SweepGrid(load_config({"network": BOTH_SIDES | {"opaque": opaque}, "methods": KINDS[1:2]}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        give_notices(grid)
    assert any("nobody behind" in str(each.message) for each in caught) == is_warned


@pytest.mark.slow
def test_two_timescales_are_given_the_draws_fadings(client, tmp_path):
    network = {**SIZES, "users": 2}
    run(client, tmp_path, network=network, methods="two-timescale", solver={"fading_samples": 2, "starts": 1})
    draw = rb.Network(**network).draw(0, 0)
    given = {"initial_reflection": draw.initial_reflection, "fadings": draw.fadings(2), "starts": 1}
    direct = rb.solve(draw.channel, 100, "two-timescale", seed=rb.seeding.solver_seed(0, 0), **given)
    np.testing.assert_allclose(rissweep.replay(tmp_path / "out.zarr").design.reflection, direct.reflection)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surface", "sizes"),
    [
        ("connected", {"ris_elements": 512}),
        ("ideal", {"ris_elements": 256, "subcarriers": 32, "user_antennas": 2}),
        ("star", {"ris_elements": 128, "subcarriers": 16, "estimator": "ls"}),
    ],
)
def test_the_estimates_of_memory_and_disk_cover_the_new_axes(surface, sizes):
    solver = {"surface": surface, "starts": 1, "max_iterations": 12}
    config = {"methods": "joint-lbfgs", "solver": solver, "sweep": POINT, "keep": ["design"]}
    grid, least = (SweepGrid(load_config({**config, "network": each})) for each in (sizes, SIZES))
    for variant in grid.variants:
        variant.warm_up()
    tracemalloc.start()
    design = solve_cell(grid.recipe, grid.point(0), 0, [0]).design
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < largest_need(grid).size - largest_need(least).size < 4 * peak
    assert 0.7 < most_bytes(grid, 1000) / (1000 * (design.precoder.nbytes + design.reflection.nbytes)) < 1.5


def test_a_surfaces_setting_is_idle_unless_a_users_function_takes_it():
    def grouped(channel, snr, group_size):
        raise AssertionError

    sweep = {"group_size": [1, 2]}
    grid = SweepGrid(load_config({"methods": [grouped], "sweep": sweep}))
    assert "group_size" in grid.recipe.reads(grid.methods[0])
    with pytest.raises(InputError, match="no surface is connected"):
        SweepGrid(load_config({"methods": [one_stream], "sweep": sweep}))
    methods = [entry("Forgot", group_size=2), KINDS[2]]
    with pytest.warns(UserWarning, match="'Forgot' sets group_size, which counts only with surface"):
        give_notices(SweepGrid(load_config({"network": {}, "methods": methods})))
