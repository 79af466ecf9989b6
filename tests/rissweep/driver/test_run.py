import asyncio
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import risbeam as rb
import rissweep
from risbeam.seeding import solver_seed
from rissweep import InputError
from rissweep.config import load_config
from rissweep.driver import orders
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import largest_need
from tests.rissweep.toy_sweeps import SCENARIO, assert_complete, assert_same_cube, calls, write_config


def test_every_cell_holds_the_result_of_its_own_coordinates(client, folder):
    sweep = {"ris_count": [1, 2], "users": [3, 2], "smoothing": [0.1, 0.2]}
    config = write_config(folder, ["toy:twisted", "toy:matched"], 3, sweep)
    results = rissweep.run(config, folder / "out.zarr", client)
    assert results["sum_se"].size == 2 * 2 * 2 * 3 * 2 * 2 * 3
    for smoothing in (0.1, 0.2):
        assert_complete(results.sel(smoothing=smoothing, drop=True))
    seconds = results["seconds"].sel({"method": "toy:matched"})
    assert (seconds > 0).all()
    assert (seconds == seconds.isel(mu=0)).all()


def test_built_in_methods_match_solve_and_one_worker_matches_two(client, tmp_path):
    weights, mus = [0.7, 0.3], [0.0, 5.0, 50.0]
    config = {
        "seed": 3,
        "realizations": 6,
        "methods": ["r-gpi-pris", "gpi-random"],
        "weights": weights,
        "trace": True,
        "scenario": {"bs_antennas": 4, "users": 2, "ris_elements": 8},
        "sweep": {"power_dbm": [0, 20], "mu": mus},
    }
    results = rissweep.run(config, tmp_path / "two.zarr", client)
    assert_same_cube(results, rissweep.run(config, tmp_path / "one.zarr", workers=1))

    draw = rb.Scenario(**config["scenario"]).draw(3, 4)
    given = {"weights": weights, "initial_reflection": draw.initial_reflection, "seed": solver_seed(3, 4)}
    design = rb.solve(draw.estimate, 100.0, "r-gpi-pris", mu=5.0, **given)
    rates = rb.user_se(draw.channel, design.precoder, design.reflection, 100.0)
    cell = results.sel({"method": "r-gpi-pris"}).sel(power_dbm=20, mu=5, realization=4).squeeze()
    found = [cell[name] for name in ("sum_se", "sum_se_bound", "min_user_se", "iterations", "modulus_nmse")]
    assert found == pytest.approx(
        [rates @ weights, design.sum_se_bound, rates.min(), design.iterations, design.modulus_nmse]
    )
    assert cell["status"] == (1 if design.converged else 2)
    np.testing.assert_allclose(cell["trace"].dropna("iteration"), design.trace)


def test_only_missing_cells_are_computed(client, folder):
    store = folder / "out.zarr"
    first = rissweep.run(write_config(folder, ["toy:slow"], 3), store, client).load()
    assert len(calls(folder)) == 3 * 2 * 3
    xr.testing.assert_equal(rissweep.run(write_config(folder, ["toy:slow"], 3), store, client), first)
    rissweep.run(write_config(folder, ["toy:slow"], 2, {"mu": [1]}), store, client)
    assert len(calls(folder)) == 3 * 2 * 3

    sweep = {"power_dbm": [10, -5, 0], "mu": [0.5, 0, 1, 2]}
    grown = rissweep.run(write_config(folder, ["toy:matched", "toy:slow"], 5, sweep), store, client)
    assert len(calls(folder)) == 5 * 3 * 4
    assert_complete(grown)
    xr.testing.assert_equal(grown.sel(first.coords), first)


def test_progress_counts_cells_up_to_the_total(client, folder):
    seen = []
    rissweep.run(write_config(folder, ["toy:twisted", "toy:matched"], 2), folder / "out.zarr", client)
    rissweep.run(
        write_config(folder, ["toy:twisted", "toy:matched"], 40),
        folder / "out.zarr",
        client,
        progress=seen.append,
    )
    done = [each.done for each in seen]
    assert done == sorted(done)
    assert all(each.done - each.computed == 24 for each in seen)
    assert str(seen[-1]) == "320/320 solves, done"
    assert any(each.seconds_left and "left on 2 workers" in str(each) for each in seen)


def test_a_small_sweep_is_split_along_mu_to_fill_the_workers(client, folder):
    (folder / "slow").touch()
    config = write_config(folder, ["toy:slow"], 1, {"power_dbm": [0], "mu": list(range(60))})
    rissweep.run(config, folder / "out.zarr", client)
    assert len(set(calls(folder))) == 2


def test_it_runs_inside_an_event_loop_as_in_a_notebook(folder):
    async def cell():
        return rissweep.run(write_config(folder), folder / "out.zarr", workers=1)

    assert_complete(asyncio.run(cell()))


def test_a_plain_script_needs_no_main_guard_and_may_define_the_method(folder):
    (folder / "script.py").write_text(
        "import numpy as np, rissweep\n"
        "print('started')\n"
        "def matched(channel, snr, initial_reflection):\n"
        "    precoder = np.einsum('klnm,lm->nk', channel.cascaded, initial_reflection)\n"
        "    return precoder / np.linalg.norm(precoder), initial_reflection\n"
        f"rissweep.run(dict(seed=7, realizations=2, methods=['__main__:matched'], scenario={SCENARIO}))\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")
    assert_complete(rissweep.open_results(folder / "outputs/sweep.zarr"))


def test_a_solve_too_large_for_a_worker_is_refused_before_anything_is_written(client, folder):
    config = write_config(folder, scenario={"bs_antennas": 256, "ris_elements": 4096, "error_model": "dense"})
    for cluster in ({"client": client}, {}):
        with pytest.raises(
            InputError, match=r"ris_elements = 4096, error_model = 'dense'.* needs about [\d,.]+ GB"
        ):
            rissweep.run(config, folder / "out.zarr", **cluster)
    assert not (folder / "out.zarr").exists()


def test_a_dry_run_a_bar_and_the_status_from_python(client, folder, capsys):
    store = folder / "out.zarr"
    rissweep.run(write_config(folder, realizations=1), store, client, progress=True)
    assert "6/6 cells, done" in capsys.readouterr().err
    estimate = rissweep.dry_run(write_config(folder, realizations=3), store)
    assert (estimate.cells, estimate.missing) == (18, 12)
    assert sum(rissweep.inspect_store(store).counts.values()) == 6


def test_the_driver_does_not_hoard_the_tasks_that_it_has_sent(client):
    tracemalloc.start()
    for number in range(50):
        assert client.submit(len, bytes([number]) * 10**6).result() == 10**6
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 25 * 10**6


def test_the_memory_estimate_covers_a_draw_with_many_paths():
    sizes = {"ris_elements": 1024, "ris_user_paths": 1000, "error_model": "isotropic"}
    tracemalloc.start()
    rb.Scenario(**sizes).draw(0, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    need = largest_need(SweepGrid(load_config({"scenario": sizes})))
    assert peak < need.size < 2 * peak
    assert "ris_user_paths = 1000" in need.settings


def test_the_default_number_of_workers_gives_way_to_memory(folder, monkeypatch):
    grid = SweepGrid(load_config(write_config(folder)))
    monkeypatch.setattr(orders, "usable_memory", lambda: 300_000_000)
    assert orders.workers_that_fit(grid, None) == 1
    with pytest.raises(InputError, match="at most --workers 1"):
        orders.workers_that_fit(grid, 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"client": "tcp://127.0.0.1:1"}, "client is a str"), ({"progress": "bar"}, "is not a function")],
)
def test_an_argument_of_the_wrong_kind_is_explained_and_makes_no_store(folder, given, message):
    with pytest.raises(InputError, match=message):
        rissweep.run(write_config(folder), folder / "out.zarr", **given)
    assert not (folder / "out.zarr").exists()


def test_a_tilde_that_names_no_user_is_part_of_the_name(client, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert_complete(rissweep.run(write_config(folder), "~draft.zarr", client))
    assert (folder / "~draft.zarr").is_dir()
