import numpy as np
from scipy import stats

import rissweep
from rissweep.cube.request import Status
from rissweep.plan.precision import blocks
from tests.rissweep.toy_sweeps import assert_same_cube, write_config

REALIZATIONS = 110
BOUNDARIES = [20, 30, 40, 50, 60, 70, 80, 100]
ZERO_FORCING = """
def zero_forcing(channel, snr, initial_reflection):
    rows = np.einsum("klnm,lm->kn", channel.cascaded, initial_reflection).conj()
    return np.linalg.pinv(rows) * np.sqrt(3.001 / snr), initial_reflection
"""


def sweep(client, folder, store, realizations=REALIZATIONS, **top):
    config = write_config(
        folder, ["toy:twisted", "toy:matched"], realizations, {"power_dbm": [-20, -18, -16, 10]}, **top
    )
    seen = []
    results = rissweep.run(config, folder / store, client, progress=seen.append).load()
    assert seen[-1].done == seen[-1].total
    return results, seen[-1].computed


def needed(full, target):
    """For each method and power, the first boundary at which SciPy's interval is narrow enough."""
    best = full["sum_se"].isel(mu=full["sum_se_bound"].argmax("mu")).squeeze("ris_count").values

    def first(sample):
        widths = {n: stats.t.interval(0.95, n - 1, scale=stats.sem(sample[:n]))[1] for n in BOUNDARIES}
        return min((n for n, width in widths.items() if width <= target), default=REALIZATIONS)

    return np.apply_along_axis(first, -1, best)


def test_each_point_stops_at_the_first_boundary_that_is_precise_enough(client, folder):
    full, _ = sweep(client, folder, "full.zarr")
    done = 0
    for target in (0.2, 0.12):
        results, computed = sweep(client, folder, "out.zarr", target_ci=target)
        counts = needed(full, target)
        assert len(np.unique(counts)) >= 3
        wanted = np.arange(REALIZATIONS) < counts[:, None, :, None, None]
        np.testing.assert_array_equal(results["sum_se"], np.where(wanted, full["sum_se"], np.nan))
        np.testing.assert_array_equal(results["status"], np.where(wanted, full["status"], Status.SKIPPED))
        assert computed == 3 * counts.sum() - done
        done += computed

    for target in (0.12, 0.5):
        again, computed = sweep(client, folder, "out.zarr", target_ci=target)
        assert computed == 0
        assert_same_cube(again, results)
    assert_same_cube(sweep(client, folder, "out.zarr")[0], full)


def test_the_decisions_do_not_depend_on_how_the_sweep_grew(client, folder):
    for realizations in (25, 47, REALIZATIONS):
        grown, _ = sweep(client, folder, "grown.zarr", realizations, target_ci=0.15)
    assert_same_cube(grown, sweep(client, folder, "direct.zarr", target_ci=0.15)[0])


def test_blocks_tile_the_realizations():
    assert [block.stop for block in blocks(REALIZATIONS)] == [*BOUNDARIES, REALIZATIONS]
    assert [number for block in blocks(5000) for number in block] == list(range(5000))


def test_a_power_is_precise_enough_when_the_summary_says_so(client, folder):
    config = {
        "folder": str(folder),
        "realizations": 80,
        "methods": ["toy:zero_forcing"],
        "scenario": {
            "bs_antennas": 4,
            "users": 2,
            "ris_elements": 4,
            "path_loss": "none",
            "error_model": "perfect",
        },
        "solver": {"objective": "min-power", "target_se": 2},
        "sweep": {"power_dbm": [40], "mu": [0]},
    }
    with (folder / "toy.py").open("a") as code:
        code.write(ZERO_FORCING)
    results = rissweep.run(config | {"target_ci": 4}, folder / "out.zarr", client).load()
    count = int(results["sum_se"].count())
    powers = results["transmit_power"].values.ravel()[:20]
    assert 10 / np.log(10) * stats.t.ppf(0.975, 19) * stats.sem(powers) / powers.mean() < 4
    assert 20 < count < 80
    for realizations, is_precise in ((count, True), (count - 10, False)):
        summary = rissweep.summarize(results.isel(realization=slice(realizations)), None)
        assert (summary["ci_high"] - summary["mean"] <= 4).item() == is_precise
