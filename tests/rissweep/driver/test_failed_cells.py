import os

import numpy as np
import pytest

import rissweep
from rissweep import InputError
from rissweep.cube.request import Status
from rissweep.store import read_failures
from tests.rissweep.toy_methods import BAD
from tests.rissweep.toy_sweeps import assert_complete, expected_sum_se, is_gone, write_config


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("raise", "ZeroDivisionError: no luck (toy.py, line"),
        ("exit", "SystemExit: 3"),
        ("nan", "its precoder holds NaN"),
        ("write", "read-only"),
        ("hang", "timed out: no result within cell_timeout = 1 s"),
        ("hang with the GIL", "timed out"),
        ("segfault", "it killed its worker: the solver process died of signal 11"),
        ("kill", "SIGKILL"),
    ],
)
def test_a_bad_cell_fails_alone_with_its_reason(client, folder, fault, reason):
    (folder / "fault").write_text(fault)
    config, store = write_config(folder, ["toy:faulty"], cell_timeout=1), folder / "out.zarr"
    with pytest.warns(RuntimeWarning, match="1 cell failed"):
        results = rissweep.run(config, store, client)
    expected = expected_sum_se(results)
    expected.loc[BAD] = np.nan
    np.testing.assert_allclose(results["sum_se"], expected, rtol=1e-12)
    assert results["status"].sel(BAD) == Status.FAILED
    [failure] = read_failures(store)
    assert reason in failure.reason
    assert BAD.items() <= failure.cells[0].items()
    if fault.startswith("hang"):
        assert is_gone(int((folder / "hanging").read_text()))


def test_a_failed_cell_stays_failed_until_it_is_retried(client, folder):
    config, store = write_config(folder, ["toy:faulty"]), folder / "out.zarr"
    (folder / "fault").write_text("raise")
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="1 cell failed"):
            rissweep.run(config, store, client)
        (folder / "fault").unlink(missing_ok=True)
    seen = []
    assert_complete(rissweep.run(config, store, client, retry_failed=True, progress=seen.append))
    assert seen[-1].computed == 1
    assert read_failures(store) == []


def test_a_solver_process_that_is_killed_once_fails_no_cell(client, folder):
    (folder / "fault").write_text("kill once")
    assert_complete(rissweep.run(write_config(folder, ["toy:faulty"]), folder / "out.zarr", client))
    assert not (folder / "fault").exists()


def test_results_of_changed_code_are_not_mixed_unasked(client, folder):
    store, source = folder / "out.zarr", folder / "toy.py"
    rissweep.run(write_config(folder, realizations=1), store, client)
    source.write_text(source.read_text() + "\n# A remark.\ndef another(channel, snr): ...\n")
    before = rissweep.run(write_config(folder, realizations=2), store, client)["sum_se"].load()

    source.write_text(source.read_text().replace("1j * mu", "2j * mu"))
    for sweep in ({"power_dbm": [30]}, {}):  # other cells than the stored ones, then the same
        config = write_config(folder, realizations=3, sweep=sweep)
        with pytest.raises(InputError, match="code of the method 'toy:twisted' has changed"):
            rissweep.run(config, store, client)
    assert rissweep.open_results(store).sizes["realization"] == 2
    with pytest.warns(RuntimeWarning, match="Those results are kept"):
        rissweep.run(config, store, client, retry_failed=True)
    results = rissweep.run(config, store, client)
    assert results["sum_se"].sel(realization=[0, 1]).equals(before)
    assert results["sum_se"].sel(realization=2, mu=1).values == pytest.approx(
        expected_sum_se(results).sel(realization=2, mu=2).values
    )


def test_a_method_without_results_may_be_mended(client, folder):
    store, mine = folder / "out.zarr", folder / "mine.py"
    config = write_config(folder, ["toy:matched", "mine:design"], 1)
    mine.write_text("def design(channel, snr): return 1 / 0")
    with pytest.warns(RuntimeWarning, match="2 solves failed"):
        rissweep.run(config, store, client)
    mine.write_text(
        "import toy\ndef design(h, snr, initial_reflection): return toy.matched(h, snr, initial_reflection)"
    )
    assert rissweep.run(config, store, client, retry_failed=True)["sum_se"].notnull().all()


def test_a_method_that_cannot_be_imported_on_the_workers_stops_the_sweep(client, folder):
    (folder / "picky.py").write_text(
        f"import os\nif os.getpid() != {os.getpid()}: import only_on_the_driver\ndef design(h, snr): ..."
    )
    with pytest.raises(InputError, match=r"cannot load the methods: ModuleNotFoundError.*only_on_the_driver"):
        rissweep.run(write_config(folder, ["picky:design"]), folder / "out.zarr", client)
