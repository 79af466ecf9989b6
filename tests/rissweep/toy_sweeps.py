"""Small sweeps of the toy methods, and their cubes computed without the workflow."""

import json
import subprocess
import sys
import time

import numpy as np
import psutil
import xarray as xr

import risbeam as rb
from tests.rissweep import toy_methods

SCENARIO = {"bs_antennas": 4, "users": 2, "ris_elements": 4, "error_model": "isotropic", "path_loss": "none"}


def write_config(folder, methods=("toy:twisted",), realizations=4, sweep=None, scenario=None, **top):
    tables = {
        "": {"seed": toy_methods.SEED, "realizations": realizations, "methods": list(methods), **top},
        "[scenario]": {**SCENARIO, **(scenario or {})},
        "[sweep]": {"power_dbm": [0, 10], "mu": [0, 1, 2], **(sweep or {})},
    }
    for name in tables["[sweep]"]:
        tables["[scenario]"].pop(name, None)
    lines = [
        line
        for name, table in tables.items()
        for line in (name, *(f"{k} = {json.dumps(v)}" for k, v in table.items()))
    ]
    path = folder / "sweep.toml"
    path.write_text("\n".join(lines) + "\n")
    return path


def expected_sum_se(results):
    """By a plain loop over the cells. Every toy method but `matched` designs as `twisted` does."""
    expected = xr.full_like(results["sum_se"], np.nan).load()
    axes = {name: expected[name].values.tolist() for name in expected.dims}
    for index in np.ndindex(expected.shape):
        cell = {name: axes[name][place] for name, place in zip(axes, index, strict=True)}
        method, mu, snr = cell.pop("method"), cell.pop("mu"), 10 ** (cell.pop("power_dbm") / 10)
        realization = cell.pop("realization")
        draw = rb.Scenario(**{**SCENARIO, **cell}).draw(toy_methods.SEED, realization)
        design = toy_methods.twisted(
            draw.estimate, snr, draw.initial_reflection, 0 if "matched" in method else mu
        )
        expected.values[index] = rb.user_se(draw.channel, *design, snr).sum()
    return expected


def assert_complete(results):
    assert (results["status"] == 1).all()
    np.testing.assert_allclose(results["sum_se"], expected_sum_se(results), rtol=1e-12)


def assert_same_cube(one, other):
    xr.testing.assert_equal(one.drop_vars("seconds"), other.drop_vars("seconds"))


def calls(folder):
    """The process of each call to `toy:slow`."""
    path = folder / "calls"
    return [int(line) for line in path.read_text().split()] if path.exists() else []


def start(folder, *arguments, **options):
    command = [sys.executable, "-m", "rissweep", *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish(process):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
