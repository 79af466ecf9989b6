import numpy as np
import pytest

import risbeam as rb
import rissweep
from rissweep import InputError
from tests.rissweep.channel_files.sites import LINKS, save, site
from tests.rissweep.toy_methods import BAD, SEED
from tests.rissweep.toy_sweeps import SCENARIO, write_config


def test_a_replay_gives_the_stored_cell_bit_for_bit_after_the_config_shrank(client, folder):
    store, methods = folder / "out.zarr", ["r-gpi-pris", "wmmse-pinet", "toy:twisted"]
    sweep = {"ris_count": [2], "users": [2, 3], "power_dbm": [10], "mu": [0, 100 / 14, 50]}
    rissweep.run(write_config(folder, methods, 2, sweep), store, client)
    results = rissweep.run(write_config(folder, methods[:1], 1, {**sweep, "users": [2]}), store, client)
    for method in methods:
        found = rissweep.replay(store, method=method, users=3, mu=7.143, realization=1)
        stored = results.sel(found.cell)
        assert found.cell["mu"] == pytest.approx(100 / 14)
        assert (found.sum_se, found.design.sum_se_bound) == (stored["sum_se"], stored["sum_se_bound"])
    draw = rb.Scenario(**{**SCENARIO, "users": 3}).draw(SEED, 1)
    np.testing.assert_array_equal(found.channel.cascaded, draw.channel.cascaded)
    np.testing.assert_array_equal(found.estimate.cascaded, draw.estimate.cascaded)
    assert rb.user_se(
        draw.channel, found.design.precoder, found.design.reflection, 10
    ).sum() == pytest.approx(found.sum_se)

    winner = rissweep.replay(store, method="R-GPI-PRIS", users=3, realization=1)
    assert (
        winner.design.sum_se_bound
        == results["sum_se_bound"].sel({"method": methods[0]}).sel(users=3, realization=1).max()
    )


def test_a_replay_explains_itself(client, folder):
    store, source = folder / "out.zarr", folder / "toy.py"
    rissweep.run(write_config(folder, ["toy:faulty"]), store, client)
    for cell, message in [
        ({"realization": 0}, "say which power_dbm to replay: one of 0.0, 10.0"),
        ({"realization": 9, "power_dbm": 0}, "no realization = 9"),
        ({"power": 0}, "no axis 'power'"),
    ]:
        with pytest.raises(InputError, match=message):
            rissweep.replay(store, **cell)
    source.write_text(source.read_text().replace("1j * mu", "2j * mu"))
    with pytest.warns(RuntimeWarning, match="but the store has"):
        rissweep.replay(store, **BAD)
    (folder / "fault").write_text("raise")
    with pytest.raises(ZeroDivisionError):
        rissweep.replay(store, **BAD)


def test_coordinates_may_be_spelled_as_in_the_config(client, folder):
    sweep = {"power_dbm": [0], "ris_elements": [4, "4x1"], "user_center": [[1, 2], [30, 4]]}
    store = folder / "out.zarr"
    rissweep.run(write_config(folder, ["toy:matched"], 1, sweep), store, client)
    for given, label in [(4, "2x2"), ([4, 1], "4x1")]:
        cell = rissweep.replay(store, ris_elements=given, user_center=(30, 4)).cell
        assert (cell["ris_elements"], cell["user_center"]) == (label, "(30, 4)")


def test_a_replay_follows_a_channel_file_that_has_moved(client, tmp_path):
    def sweep(file):
        config = {"methods": "gpi-random", "realizations": 1, "channels": {"file": file, **LINKS}}
        return rissweep.run(config, tmp_path / "out.zarr", client)

    file = save(tmp_path, site())
    stored = sweep(file)["sum_se"].values.flat[0]
    moved = file.rename(file.with_stem("moved"))
    with pytest.raises(InputError, match="run the config once more"):
        rissweep.replay(tmp_path / "out.zarr")
    sweep(moved)
    assert rissweep.replay(tmp_path / "out.zarr").sum_se == stored
