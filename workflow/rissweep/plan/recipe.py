"""How a config's cells are made: for any point, what draws its channel and what solves it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from risbeam.methods import METHODS, Method, options_read
from risbeam.surfaces import SURFACES
from rissweep.config import Config
from rissweep.config.combinations import unread_settings
from rissweep.config.model import Point
from rissweep.cube.mu_search import MU
from rissweep.plan.batch import Learning, Sampler, Setup, Training, WithPerfectCsi
from rissweep.plan.own_parts import OwnPart, find_parts, function_of, role_of
from rissweep.user_code.calls import Call
from rissweep.user_code.roles import ESTIMATOR, FORMULAS, GENERATOR, METHOD, SCORE, Role

TRAINING_DRAWS = 32
_OF_SURFACES = {"surface", "assume_ideal", *(name for each in SURFACES.values() for name in each.reads())}


class Recipe:
    """From a point of a config's axes to the sampler of its channels, its `Setup`, and what must be learnt first.

    source: where the channels come from. parts: the user's functions, each in its role.
    records: the record of each entry's method, built in or the user's.
    shaping: the settings and parameters that can change a draw.
    """

    def __init__(self, config: Config) -> None:
        self.config, self.source = config, config.channel_source
        # Every task needs them, and checking them again would double the cost of making one.
        self._cached_settings = lru_cache(maxsize=64)(self._read_settings)
        self.parts = find_parts(config)
        self.functions = tuple(part.function for part in self.parts.values())
        self.records = {label: self._record(entry.method) for label, entry in config.entries.items()}
        drawing = self.parts_in(GENERATOR, ESTIMATOR)
        self.draws_with_own = bool(drawing)
        self.shaping = {"ris_count", *config.settings_of(self.source.settings_class)}.union(
            *(part.names for part in drawing)
        )

    def parts_in(self, *roles: Role, entry: str | None = None) -> list[OwnPart]:
        """The user's functions in these roles, or in any; with `entry`, only those that its cells call."""
        found = (part for part in self.parts.values() if part.role in roles or not roles)
        return [part for part in found if entry is None or entry in part.entries]

    def takes_pilots(self, label: str) -> bool:
        """Whether an entry's own method asks for the pilots."""
        return any(part.takes_pilots for part in self.parts_in(METHOD, entry=label))

    def reads(self, label: str) -> frozenset[str]:
        """The settings and parameters along which an entry's cells can differ."""
        source = self.config.settings_of(self.source.settings_class)
        is_exact = set(self.config.labels_of("estimator", label)) == {"perfect"}
        is_exact &= not self.takes_pilots(label)
        names = {name for name, each in source.items() if not (is_exact and each.estimation)}
        names |= {"estimator", "ris_count", "power_dbm", *self._options_read(label)}
        for part in self.parts_in(entry=label):
            names |= part.reads
        return frozenset(names - set(self.config.entries[label].fixed))

    def source_at(self, point: Point, realizations: Sequence[int]) -> Sampler:
        """What draws the channels at a point. Of a file, it holds `realizations` only."""
        settings = self._settings_at(point)
        sampler = self.source.sampler(settings, realizations, partial(self._call, GENERATOR, point=point))
        brings_estimate = not self.source.has_pilots
        return WithPerfectCsi(sampler) if brings_estimate and settings.estimator == "perfect" else sampler

    def setup_at(self, point: Point) -> Setup:
        """How the cells at a point are solved."""
        config, entry = self.config, self.config.entries[point["method"]]
        snr, own, shared = config.snr_at(point), function_of(entry.method), {**config.fixed, **point}
        changed = {name: value for name, value in entry.fixed.items() if value != shared.get(name)}
        record, settings = self.records[entry.label], self._settings_at(point)
        return Setup(
            entry.method,
            snr,
            self._options_at(point, settings),
            own=self._call(METHOD, own, point) if own else None,
            mu=entry.fixed.get(MU),
            score=self._call(SCORE, entry.score, point) if entry.score else None,
            metrics={
                name: self._call(role_of(config, name), function, point)
                for name, function in config.metrics.items()
            },
            objectives=config.objectives,
            view=repr({name: value for name, value in changed.items() if name in self.shaping}),
            training=f"{self._source_name(point)} at snr {snr!r}" if record.needs_training else None,
            learning=self._learning_name(point),
            power_dbm=float(point["power_dbm"]),
            has_mu=record.uses_mu,
            uses_surfaces=record.uses_surfaces,
            is_mimo=self.source.kind(settings).is_mimo,
        )

    def learning_at(self, point: Point) -> Learning:
        """The task in which the point's estimator learns."""
        return Learning(self._settings_at(point), self.config.seed)

    def training_at(self, point: Point) -> Training:
        """The task in which the point's method is trained."""
        config = self.config
        draws = self.source.training_realizations(config.seed, TRAINING_DRAWS)
        training = Training(
            self.source_at(point, sorted(set(draws))),
            config.seed,
            config.weights_at(point),
            config.snr_at(point),
            tuple(draws),
            has_own_series=self.source.has_pilots,
            learning=self._learning_name(point),
        )
        if not self.draws_with_own:
            return training
        return replace(training, functions=self.functions, draw_timeout=config.cell_timeout)

    def _options_read(self, label: str) -> frozenset[str]:
        """Those of the entry's method, less the settings of surfaces that it does not have.

        An objective's settings count for every entry, since all are scored by it.
        """
        record = self.records[label]
        unread = _OF_SURFACES & unread_settings(self.config, label) if record.uses_surfaces else _OF_SURFACES
        return options_read(record) - unread - self.config.later.shadowed

    def _options_at(self, point: Point, settings: Any) -> dict[str, Any]:
        """The options of `solve`. It takes an active element's noise in the unit of snr, which the source knows."""
        options = self.config.options_at(
            point, lambda name, function: self._call(FORMULAS[name], function, point)
        )
        if (
            self.records[point["method"]].uses_surfaces
            and "surface_noise" in SURFACES[options["surface"]].reads()
        ):
            options["surface_noise"] = self.source.surface_noise(settings, options["surface_noise_dbm"])
        return options

    def _record(self, method: str) -> Method:
        own = function_of(method)
        return Method(method, takes=self.parts[METHOD, own].names) if own else METHODS[method]

    def _call(self, role: Role, name: str, point: Point) -> Call:
        return self.parts[role, name].call(self.config.values_at(point))

    def _settings_at(self, point: Point) -> Any:
        return self._cached_settings(tuple(point.items()))

    def _read_settings(self, items: tuple[tuple[str, Any], ...]) -> Any:
        point = dict(items)
        return self.config.scenario_at(point, lambda name: self._call(ESTIMATOR, name, point))

    def _learning_name(self, point: Point) -> str | None:
        learns = self.source.needs_learning(self._settings_at(point))
        return f"learning for {self._source_name(point)}" if learns else None

    def _source_name(self, point: Point) -> str:
        """Names the point's channels. The point itself will not do: it changes when a setting becomes an axis."""
        return self.source.identity(self._settings_at(point), partial(self._call, GENERATOR, point=point))
