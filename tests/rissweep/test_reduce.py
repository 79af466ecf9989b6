import json
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from rissweep import InputError, best_over_mu, open_results, run, summarize
from rissweep.analysis.cube import select_values
from rissweep.cube.request import Status
from tests.rissweep.cubes import fill, make_cube, mark, open_writer

POINT = {"ris_count": 0, "power_dbm": 0}
SEARCH = {"method": 1, **POINT, "realization": 0}
MU_FREE = {"method": 0, **POINT, "realization": 0}


def test_search_picks_by_bound_for_each_realization():
    cube = make_cube()
    best = best_over_mu(cube)
    for realization in range(12):
        where = SEARCH | {"realization": realization}
        cells = cube.isel(where)
        winner = np.argmax(cells.sum_se_bound.values)
        assert best.sum_se[where] == cells.sum_se[winner]
        assert best.best_mu[where] == cube.mu[winner]
    assert (best.sum_se < cube.sum_se.max("mu")).any()
    assert best.sum_se.attrs == cube.sum_se.attrs


def test_seconds_cover_the_search_and_count_once_without_mu():
    cube = make_cube()
    best = best_over_mu(cube)
    assert best.seconds[SEARCH] == pytest.approx(cube.seconds[SEARCH].values.sum())
    assert best.seconds[MU_FREE] == cube.seconds[MU_FREE][0]
    assert np.isnan(best.best_mu[MU_FREE])


@pytest.mark.parametrize("status", [Status.PENDING, Status.SKIPPED])
def test_part_of_a_grid_is_no_result(status):
    cube = make_cube()
    mark(cube, status, mu=1, **SEARCH)
    best = best_over_mu(cube).isel(SEARCH)
    assert best.status == status
    assert all(np.isnan(best[name]) for name in best.data_vars if name != "status")
    point = summarize(cube).isel(method=1, **POINT)
    assert (point["count"], point[status.name.lower()]) == (11, 1)


def test_a_failed_mu_is_passed_over_and_counted():
    cube = make_cube()
    order = np.argsort(cube.sum_se_bound[SEARCH].values)
    mark(cube, Status.FAILED, mu=order[-1], **SEARCH)
    assert best_over_mu(cube).best_mu[SEARCH] == cube.mu[order[-2]]
    point = summarize(cube).isel(method=1, **POINT)
    assert (point["count"], point.failed) == (12, 1)
    mark(cube, Status.FAILED, **SEARCH)
    assert best_over_mu(cube).status[SEARCH] == Status.FAILED


def test_one_copy_is_enough_without_mu():
    cube = make_cube()
    mark(cube, Status.PENDING, mu=0, **MU_FREE)
    assert best_over_mu(cube).sum_se[MU_FREE] == cube.sum_se[MU_FREE][1]


def test_damage_found_after_status_was_read_is_no_result():
    cube = make_cube()
    cube["sum_se_bound"][SEARCH] = np.nan
    assert np.isnan(best_over_mu(cube).sum_se[SEARCH])


@pytest.mark.parametrize("against", [None, "Alg1-MO"])
def test_intervals_equal_scipys_t_test(against):
    cube = make_cube()
    mark(cube, Status.FAILED, **MU_FREE)
    baseline, own = best_over_mu(cube).sum_se.isel(POINT).values
    test = stats.ttest_rel(own[1:], baseline[1:]) if against else stats.ttest_1samp(own, 0)
    point = summarize(cube, against=against).sel({"method": "gpi-pris"}).isel(POINT)
    assert [point["mean"] - point.ci95, point["mean"] + point.ci95] == pytest.approx(
        test.confidence_interval()
    )
    assert point["count"] == test.df + 1


@pytest.mark.parametrize("options", [{}, {"against": "gpi-mo"}, {"by_mu": True}, {"variable": "trace"}])
def test_block_size_changes_nothing(monkeypatch, options):
    cube = make_cube(realizations=3, trace=True)
    cube["sum_se"] += 1e7
    mark(cube, Status.PENDING, mu=1, **SEARCH)
    summary, best = summarize(cube, **options), best_over_mu(cube)
    monkeypatch.setattr("rissweep.analysis.cube.BLOCK_VALUES", 13)
    xr.testing.assert_allclose(summarize(cube, **options), summary, rtol=1e-7)
    if not options:
        xr.testing.assert_identical(best_over_mu(cube), best)


def test_a_stopped_trace_keeps_its_last_value():
    cube = make_cube(trace=True)
    cube["trace"][SEARCH | {"iteration": 2}] = cube.sum_se_bound[SEARCH]
    trace = summarize(cube, "trace")
    assert trace.sizes["iteration"] == 3
    assert (trace["count"] == 12).all()
    np.testing.assert_allclose(trace["mean"].isel(iteration=-1), summarize(cube, "sum_se_bound")["mean"])


def test_selections_made_with_xarray_work():
    cube = make_cube()
    expected = summarize(cube)["mean"].sel({"method": "gpi-pris", "power_dbm": 20}).item()
    for results in (cube, best_over_mu(cube), cube.chunk(realization=5)):
        assert summarize(results.sel({"method": "gpi-pris", "power_dbm": 20}))[
            "mean"
        ].item() == pytest.approx(expected)
    single = summarize(cube.sel(realization=0))
    assert single.ci95.isnull().all()
    assert single["mean"].notnull().all()


@pytest.mark.parametrize(
    ("axis", "typed", "kept"),
    [
        ("mu", "7.14286", [50 / 7]),
        ("mu", "0:7.14286", [0, 50 / 7]),
        ("mu", slice(5, None), [50 / 7, 100]),
        ("mu", [100, 0, 0], [0, 100]),
        ("realization", "2:3", [2, 3]),
        ("method", "ALG1-mo", ["gpi-mo"]),
    ],
)
def test_values_are_selected_as_printed(axis, typed, kept):
    assert select_values(make_cube(), {axis: typed})[axis].values.tolist() == kept


def test_a_users_own_variables_are_summarized():
    cube = make_cube()
    cube = cube.assign(EE=cube.sum_se.T / 2, watts=10 ** (cube.power_dbm / 10 - 3))
    np.testing.assert_allclose(summarize(cube, "EE")["mean"], summarize(cube)["mean"] / 2)
    np.testing.assert_allclose(summarize(cube, "watts")["mean"].values.ravel(), [0.001, 0.1] * 2)
    with pytest.raises(InputError, match="picks by 'sum_se_bound'"):
        summarize(cube[["sum_se", "status"]])


def test_the_baseline_need_not_be_selected():
    summary = summarize(make_cube(), against="gpi-mo", select={"method": "gpi-pris"})
    xr.testing.assert_identical(summary, summarize(make_cube(), against="gpi-mo"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "sumse"}, "Did you mean 'sum_se'"),
        ({"variable": "trace"}, r"keep = \[.trace.\]"),
        ({"against": "fp-se"}, "no method = fp-se. Use one of gpi-mo, gpi-pris"),
        ({"against": "gpi-mo", "select": {"method": "gpi-mo"}}, "no other method"),
        ({"select": {"power": 0}}, "Did you mean 'power_dbm'"),
        ({"select": {"power_dbm": 5}}, "Use one of 0, 20"),
        ({"select": {"power_dbm": "nan"}}, "Use one of 0, 20"),
        ({"select": {"power_dbm": []}}, "empty"),
    ],
)
def test_bad_requests_name_the_remedy(options, message):
    with pytest.raises(InputError, match=message):
        summarize(make_cube(), **options)


def test_a_store_is_summarized_while_it_is_written(tmp_path):
    with open_writer(tmp_path / "s.zarr", 10, power_dbm=[0, 20], mu=[0, 1]) as writer:
        empty = summarize(writer.path)
        assert empty["mean"].isnull().all()
        assert empty.pending.values.ravel().tolist() == [10, 10, 20, 20]
        fill(writer, 4)
        partial = summarize(writer.path)
    assert partial["mean"].values.ravel().tolist() == [101.5, 111.5, 1.5, 11.5]
    assert (partial["count"] == 4).all()
    assert partial.pending.values.ravel().tolist() == [6, 6, 12, 12]


def test_memory_follows_the_block_and_not_the_store(tmp_path, monkeypatch):
    with open_writer(tmp_path / "s.zarr", 4000, power_dbm=[0, 10, 20, 30]) as writer:
        fill(writer, 30)
    monkeypatch.setattr("rissweep.analysis.cube.BLOCK_VALUES", 50_000)
    results = open_results(tmp_path / "s.zarr")
    tracemalloc.start()
    summary = summarize(results, against="gpi-mo", select={"power_dbm": [0, 10, 30]})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (summary["mean"] == -100).all()
    assert peak < 0.7 * results.sum_se.nbytes


def with_asked_mu(cube, **asked):
    return cube.assign_attrs(
        searched_mu=json.dumps({name.replace("_", "-"): mu for name, mu in asked.items()})
    )


def test_each_method_is_searched_over_its_own_values():
    cube = make_cube(["a", "b", "c"], with_mu=["a", "b"], mu=[0.0, 5.0, 9.0])
    mark(cube, Status.PENDING, method=0, mu=2)
    mark(cube, Status.PENDING, method=1, mu=[0, 1])
    cube = with_asked_mu(cube, a=[0.0, 5.0], b=[9.0])
    summary = summarize(cube, "sum_se_bound")
    np.testing.assert_allclose(summary["mean"], cube.sum_se_bound.max("mu").mean("realization"))
    assert (summary["count"] == 12).all()
    assert not summary.pending.any() and not summarize(cube, by_mu=True).pending.any()
    assert summarize(cube, select={"mu": 9})["count"].values[:, 0, 0].tolist() == [0, 12, 12]
    mark(cube, Status.PENDING, method=0, mu=1, realization=0)
    assert summarize(cube).isel(method=0, **POINT)[["count", "pending"]].to_array().values.tolist() == [11, 1]


@pytest.mark.parametrize("listed", [True, False])
def test_seconds_survive_renaming_and_joining(listed):
    first, second = make_cube(), make_cube(["x", "y"], with_mu=["x"], mu=[0.0, 3.0])
    expected = [summarize(cube, "seconds")["mean"].values for cube in (first, second)]
    if listed:
        first = with_asked_mu(first, gpi_pris=[0.0, 50 / 7, 100.0])
        second = with_asked_mu(second, x=[0.0, 3.0])
    renamed = first.assign_coords(method=["gpi-pris", "Proposed"])
    np.testing.assert_array_equal(summarize(renamed, "seconds")["mean"], expected[0])
    np.testing.assert_array_equal(summarize(renamed.isel(method=1), "seconds")["mean"], expected[0][1:])
    joined = summarize(xr.concat([first, second], "method", join="outer"), "seconds")
    np.testing.assert_allclose(joined["mean"], np.concatenate(expected))
    assert not joined.pending.any()


def test_the_cells_outrank_the_list_of_values_under_a_name():
    cube = with_asked_mu(
        make_cube(["a", "b"], with_mu=["a", "b"], mu=[0.0, 5.0, 9.0]), a=[0.0, 5.0], b=[5.0, 9.0]
    )
    mark(cube, Status.PENDING, method=0, mu=2)
    mark(cube, Status.PENDING, method=1, mu=0)
    for names in (["b", "a"], ["x", "y"]):
        summary = summarize(cube.assign_coords(method=names), "seconds")
        np.testing.assert_allclose(summary["mean"], cube.seconds.sum("mu").mean("realization"))
    grown = with_asked_mu(cube, a=[0.0, 5.0, 9.0], b=[5.0, 9.0])
    assert summarize(grown)["count"].values[:, 0, 0].tolist() == [0, 12]
    assert "searched_mu" not in best_over_mu(cube).coords


def test_variables_with_axes_of_their_own(monkeypatch):
    cube = make_cube(users=[2, 3], per_user=True)
    monkeypatch.setattr("rissweep.analysis.cube.BLOCK_VALUES", 500)
    winner = cube.sum_se_bound.argmax("mu")
    best = best_over_mu(cube)
    for name in ("user_se", "precoder"):
        np.testing.assert_array_equal(best[name], cube[name].isel(mu=winner))
    summary = summarize(cube, "user_se")
    np.testing.assert_allclose(summary["mean"], best.user_se.mean("realization"))
    assert summary["count"].sel(users=2).values[0, 0, 0].tolist() == [12, 12, 0]
    assert summarize(cube, "user_se", select={"user": 1}).user.values.tolist() == [1]
    with pytest.raises(InputError, match="not made of real numbers"):
        summarize(cube, "precoder")


def test_missing_infinite_and_unconverged_values_are_accounted_for():
    cube = make_cube()
    cube["min_user_se"][SEARCH] = np.nan
    cube["min_user_se"][MU_FREE] = -np.inf
    cube["status"][MU_FREE] = Status.ITERATION_LIMIT
    point = summarize(cube, "min_user_se").isel(POINT)
    assert [point[name].values.tolist() for name in ("count", "missing", "at_limit")] == [
        [12, 11],
        [0, 1],
        [1, 0],
    ]
    assert point["mean"][0] == -np.inf and np.isnan(point.ci95[0])


@pytest.mark.parametrize(
    "values",
    [
        [1.0, 10.0, np.inf],
        ["(-5, 0)", "(5, 0)", "(10, 0)", "(100, 0)"],
        ["4x2", "16", "10x10"],
        [False, True],
    ],
)
def test_any_axis_is_in_order_and_can_be_selected(values):
    cube = make_cube(own=values if values[0] is False else values[::-1])
    assert summarize(cube).own.values.tolist() == values
    assert summarize(cube, select={"own": str(values[-1]).lower()}).own.values.tolist() == values[-1:]


@pytest.mark.slow
def test_a_store_keeps_its_searches_when_a_method_comes_with_other_values(client, folder):
    config = {"realizations": 2, "scenario": {"ris_elements": 4, "users": 2}}
    first = run({**config, "methods": ["gpi-pris"], "sweep": {"mu": [0, 10]}}, folder / "a.zarr", client)
    before = summarize(first, "seconds")["mean"].item()
    grown = run(
        {**config, "methods": ["r-gpi-pris", "fp-se"], "sweep": {"mu": [5]}}, folder / "a.zarr", client
    )
    renamed = grown.assign_coords(method=[name.upper() for name in grown["method"].values])
    for cube, name in ((grown, "gpi-pris"), (renamed, "GPI-PRIS")):
        summary = summarize(cube, "seconds")
        assert (summary["count"] == 2).all() and not summary["pending"].any()
        assert summary["mean"].sel({"method": name}).item() == before
