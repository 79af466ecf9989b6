"""How a config's cells are made: for any point, what draws its channel and what solves it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from risbeam import Network, Scenario
from risbeam.methods import METHODS, Method, options_read
from risbeam.seeding import generator
from risbeam.settings import declared
from rissweep.config import Config
from rissweep.config.model import Point
from rissweep.config.sources import SOURCES
from rissweep.plan.batch import Learning, Setup, Training
from rissweep.plan.own_parts import Part, find_parts, function_of
from rissweep.plan.sources import Generator, Known, Source
from rissweep.user_code.calls import Call
from rissweep.user_code.roles import ESTIMATOR, GENERATOR, METHOD, METRIC, Role

TRAINING_DRAWS = 32
# Stores of format 1 name PINet's trained values by these settings, in this order.
_ALWAYS_NAMED = """bs_antennas users ris_count ris_elements total_elements ris_positions bs_position user_center
    user_radius bs_ris_paths ris_user_paths spacing path_loss path_loss_intercept_db path_loss_exponent
    shadowing_db bandwidth_hz noise_figure_db training_length training_power_dbm error_model"""


class Recipe:
    """records: each entry's method, built in or own. shaping: the names that can change a draw."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.parts = find_parts(config)
        self.functions = tuple(part.function for part in self.parts.values())
        self.records = {label: self._record(entry.method) for label, entry in config.entries.items()}
        drawing = self.parts_in(GENERATOR, ESTIMATOR)
        self.draws_with_own = bool(drawing)
        self.shaping = {"ris_count", *declared(SOURCES[config.source])}.union(
            *(part.names for part in drawing)
        )

    def parts_in(self, *roles: Role, entry: str | None = None) -> list[Part]:
        found = (part for part in self.parts.values() if part.role in roles)
        return [part for part in found if entry is None or entry in part.entries]

    def reads(self, label: str) -> frozenset[str]:
        """The settings and parameters along which an entry's cells can differ."""
        source = declared(SOURCES[self.config.source])
        is_exact = set(self.config.labels_of("estimator", label)) == {"perfect"}
        is_exact &= not any(part.takes_pilots for part in self.parts_in(METHOD, entry=label))
        names = {name for name, each in source.items() if not (is_exact and each.estimation)}
        names |= {"estimator", "ris_count", "power_dbm", *options_read(self.records[label])}
        for part in self.parts_in(GENERATOR, ESTIMATOR, METHOD, METRIC, entry=label):
            names |= part.reads
        return frozenset(names - set(self.config.entries[label].fixed))

    def source_at(self, point: Point, realizations: Sequence[int]) -> Source:
        """Of a file, it holds `realizations` only."""
        config, settings = self.config, self._settings_at(point)
        source: Source
        if config.channel_set is not None:
            source = config.channel_set.cut(settings).select(realizations)
        elif config.draw is not None:
            shape = settings.users, settings.ris_count, settings.bs_antennas, settings.ris_elements
            source = Generator(self._call(GENERATOR, config.draw, point), shape)
        else:
            return settings
        return Known(source) if settings.estimator == "perfect" else source

    def setup_at(self, point: Point) -> Setup:
        config, entry = self.config, self.config.entries[point["method"]]
        snr, own, shared = config.snr_at(point), function_of(entry.method), {**config.fixed, **point}
        changed = {name: value for name, value in entry.fixed.items() if value != shared.get(name)}
        trains = self.records[entry.label].needs_training
        return Setup(
            entry.method,
            snr,
            config.options_at(point),
            own=self._call(METHOD, own, point) if own else None,
            mu=entry.fixed.get("mu"),
            metrics={name: self._call(METRIC, function, point) for name, function in config.metrics.items()},
            view=repr({name: value for name, value in changed.items() if name in self.shaping}),
            training=f"{self._source_name(point)} at snr {snr!r}" if trains else None,
            learning=self._learning_name(point),
            power_dbm=float(point["power_dbm"]),
        )

    def learning_at(self, point: Point) -> Learning:
        return Learning(self._settings_at(point), self.config.seed)

    def training_at(self, point: Point) -> Training:
        """The choice of a file's draws depends on the file and the seed alone, so a sweep can grow."""
        config, draws = self.config, list(range(TRAINING_DRAWS))
        if config.channel_set is not None:
            shuffled = generator(config.seed, 0, "training draws").permutation(config.channel_set.draws)
            draws = np.resize(shuffled, TRAINING_DRAWS).tolist()
        source = self.source_at(point, sorted(set(draws)))
        training = Training(source, config.seed, config.weights_at(point), config.snr_at(point), tuple(draws))
        training = replace(training, learning=self._learning_name(point))
        if not self.draws_with_own:
            return training
        return replace(training, functions=self.functions, draw_timeout=config.cell_timeout)

    def _record(self, method: str) -> Method:
        own = function_of(method)
        return Method(method, takes=self.parts[METHOD, own].names) if own else METHODS[method]

    def _call(self, role: Role, name: str, point: Point) -> Call:
        return self.parts[role, name].call(self.config.values_at(point))

    def _settings_at(self, point: Point) -> Any:
        return self.config.scenario_at(point, lambda name: self._call(ESTIMATOR, name, point))

    def _learning_name(self, point: Point) -> str | None:
        settings = self._settings_at(point)
        learns = isinstance(settings, Scenario | Network) and settings.needs_learning
        return f"learning for {self._source_name(point)}" if learns else None

    def _source_name(self, point: Point) -> str:
        """Not the point itself, which changes when a fixed setting becomes an axis. New defaults are left out."""
        config, settings = self.config, self._settings_at(point)
        names = _ALWAYS_NAMED.split() if isinstance(settings, Scenario) else []
        names += sorted(
            name
            for name, each in declared(settings.__class__).items()
            if name not in names and getattr(settings, name) != each.default
        )
        listed = [f"{name}={getattr(settings, name)!r}" for name in names]
        if config.channels is not None:
            return " ".join(["file", *listed])
        own = [repr(self._call(GENERATOR, config.draw, point))] if config.draw else []
        return f"{type(settings).__name__}({', '.join(own + listed)})"
