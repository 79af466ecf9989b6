"""Run the configs that an experiment needs, and keep an account of them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from rissweep.analysis import best_over_mu
from rissweep.analysis.cube import select_values
from rissweep.config import Config, load_config
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status

QUICK_DIVISOR = 5

# `rissweep.run`, with its cluster chosen.
RunSweep = Callable[[Config, Path], xr.Dataset]


@dataclass(frozen=True)
class SweepRecord:
    """One sweep that an experiment ran, as the report lists it.

    config: its file's name, without .toml. overrides: as for `--set`.
    failed: the number of failed cells, other than those that the experiment set out to provoke.
    """

    config: str
    overrides: tuple[str, ...]
    seed: int
    realizations: int
    failed: int


class Sweeps:
    """Runs the sweeps of one experiment, and keeps their `records`. Sweeps of one name share a store.

    configs: the folder of the experiments' configs. stores: where the stores go.
    quick: whether to run only a fifth of the realizations.
    """

    def __init__(self, configs: Path, stores: Path, run: RunSweep, *, quick: bool) -> None:
        self._configs, self._stores, self._run, self._quick = configs, stores, run, quick
        self.records: list[SweepRecord] = []

    def cells(
        self, name: str, *overrides: str, store: str = "", times: int = 1, may_fail: bool = False
    ) -> xr.Dataset:
        """Run a config, and return its results at every μ. Axes that have one value are dropped.

        Whatever else the store holds from earlier runs is left out.
        overrides: as for `--set`. store: its name, where that is not the config's.
        times: how many times the config's realizations to run. may_fail: whether failed cells are expected.
        """
        config, path = self._config(name, overrides, times), self._stores / f"{store or name}.zarr"
        with warnings.catch_warnings():
            # The record counts them.
            warnings.filterwarnings("ignore", r".* (cell|solve)s? failed", RuntimeWarning)
            stored = self._run(config, path)
        wanted = {**config.axes, "realization": slice(0, config.realizations - 1)}
        cube = select_values(stored, wanted).load()
        failed = 0 if may_fail else int((cube["status"] == Status.FAILED).sum())
        self.records.append(SweepRecord(name, overrides, config.seed, config.realizations, failed))
        unswept = [axis for axis, size in cube.sizes.items() if size == 1 and axis not in ("method", MU)]
        return cube.squeeze(unswept, drop=True)

    def best(self, name: str, *overrides: str, store: str = "", times: int = 1) -> xr.Dataset:
        """As `cells`, but with each realization at its best penalty weight μ."""
        return best_over_mu(self.cells(name, *overrides, store=store, times=times))

    def _config(self, name: str, overrides: tuple[str, ...], times: int) -> Config:
        """The experiments' own config of that name, or else the example in the folder above."""
        path = self._configs / f"{name}.toml"
        config = load_config(path if path.exists() else self._configs.parent / path.name, overrides)
        full = times * config.realizations
        return load_config(config, realizations=max(full // QUICK_DIVISOR, 2) if self._quick else full)


def side_by_side(*results: xr.Dataset) -> xr.Dataset:
    """Join results of `Sweeps.best` along `method`. Equal seeds give equal draws, so they stay paired."""
    return xr.concat(results, "method", join="inner", combine_attrs="override")
