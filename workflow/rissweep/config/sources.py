"""The four sources of a sweep's channels: [scenario], [network], [channels] and a user's `draw`.

Each is one class, which answers all that the rest of the sweep asks of a source: its settings, how to draw from
it, the sizes and the memory of a draw, and what a draw holds. `Config.channel_source` is a config's own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from risbeam import Network, Scenario, seeding
from risbeam.channels.errors import ChannelShape
from risbeam.combinations import ChannelKind
from risbeam.settings import SettingError, check_settings, declared, setting
from rissweep.channel_files import ChannelSet, ChannelSpec, FileCut
from rissweep.user_code.calls import Call
from rissweep.user_code.generator import OwnGenerator

_COMPLEX_BYTES = 16
# For each subcarrier, while a wideband estimator finds the powers of the taps.
_PRIOR_BYTES = 80_000
# The realizations in which a network is searched for a user behind a surface.
_DRAWS_SEEN = 100
# Arrays as large as the received pilots that are alive at once: signal, noise, their sum, and an FFT's two.
_COPIES_OF_PILOTS = 5
# Settings that are no sizes, but decide how much memory a size takes.
_LARGE_MODELS = ("error_model", "estimator", "correlated")
# Stores of format 1 name PINet's trained values by these settings of a scenario, in this order.
_ALWAYS_NAMED = """bs_antennas users ris_count ris_elements total_elements ris_positions bs_position user_center
    user_radius bs_ris_paths ris_user_paths spacing path_loss path_loss_intercept_db path_loss_exponent
    shadowing_db bandwidth_hz noise_figure_db training_length training_power_dbm error_model"""


class ChannelSizes(NamedTuple):
    """The lengths of a channel's axes. `antennas` are the base station's, and `elements` those of one surface."""

    users: int
    surfaces: int
    antennas: int
    elements: int
    subcarriers: int = 1
    user_antennas: int = 1

    @property
    def shape(self) -> ChannelShape:
        return self.users, self.surfaces, self.antennas, self.elements

    @property
    def is_mimo(self) -> bool:
        """Whether the channel is a `MimoChannel`."""
        return self.subcarriers > 1 or self.user_antennas > 1


def _estimator() -> Any:
    meaning = "Whether the methods see the estimate that comes with the channel, or the truth"
    return setting(
        "given", "word", "channel estimator", meaning, choices=("given", "perfect"), estimation=True
    )


@dataclass(frozen=True)
class FileSettings(FileCut):
    """What a sweep can vary on a channel file: the part that is used, and what the methods know of it."""

    estimator: str = _estimator()


@dataclass(frozen=True)
class GeneratorSettings:
    """The sizes that a sweep can state for a user's generator, which is given those that it names."""

    ris_count: int = setting(
        0, "count", "number of surfaces", "Surfaces, L; 0 if not stated", low=0, most=1_024
    )
    users: int | None = setting(None, "count", "number of users", "Users, K", most=1_024)
    bs_antennas: int | None = setting(None, "count", "base station antennas", "Antennas, N", most=4_096)
    ris_elements: int | None = setting(None, "count", "elements per surface", "Elements, M", most=1_048_576)
    estimator: str = _estimator()

    def __post_init__(self) -> None:
        check_settings(self)


class ChannelSource:
    """Where a sweep's channels come from. In each method, `settings` is a `settings_class` at one point.

    key: the config's table or key that chooses it.
    has_pilots: its draws hold the pilots, and `draw` also gives a series for training that no sweep uses.
    has_positions: its draws say where the base station, the surfaces and the users stand.
    has_fadings: its draws give further channels with the same geometry, as two timescales need.
    has_physical_gains: each hop has its own physical gain, as the power of an active surface needs.
    """

    key: ClassVar[str]
    settings_class: ClassVar[type]
    has_pilots: ClassVar[bool] = False
    has_positions: ClassVar[bool] = False
    has_fadings: ClassVar[bool] = False
    has_physical_gains: ClassVar[bool] = True
    _always_named: ClassVar[Sequence[str]] = ()

    def sampler(self, settings: Any, realizations: Sequence[int], bind: Callable[[str], Call]) -> Any:
        """An object whose `draw(seed, realization)` gives these realizations, and that a task can carry.

        bind: from the name of a user's function to its call.
        """
        return settings

    def sizes(self, settings: Any) -> ChannelSizes | None:
        """The sizes of a draw, or None where only drawing shows them."""
        return ChannelSizes(*settings.shape)

    def kind(self, settings: Any) -> ChannelKind:
        """What decides which methods, surfaces and objectives its channels combine with."""
        if (sizes := self.sizes(settings)) is None:
            return ChannelKind()
        return ChannelKind(
            sizes.shape,
            sizes.is_mimo,
            sizes.user_antennas,
            is_estimate=self._is_estimated(settings),
            has_links=self._has_links(settings),
            has_physical_gains=self.has_physical_gains,
        )

    def surface_noise(self, settings: Any, noise_dbm: float | None) -> float:
        """An active element's noise power in the unit of `snr`, from `surface_noise_dbm`.

        Where the gains are relative to the receivers' noise, `snr` is the power in mW.
        """
        if noise_dbm is None:
            raise SettingError(
                "surface_noise_dbm",
                f"an active surface needs surface_noise_dbm: the gains of {heading(self.key)} are relative to the "
                "receivers' noise, whose level is thus not known. Give an element's noise power, such as -90, "
                "and let bs_ris have its physical gain, so that only ris_user and direct are divided by the noise.",
            )
        return float(10 ** (noise_dbm / 10))

    def has_users_behind(self, settings: Any, seed: int, realizations: int) -> bool | None:
        """Whether any user stands behind a surface, or None where only drawing shows that."""
        return False

    def needs_learning(self, settings: Any) -> bool:
        """Whether its estimator must first learn the channel's statistics."""
        return False

    def cautions(self, settings: Any) -> Sequence[str]:
        """What is allowed but doubtful in its geometry."""
        return ()

    def training_realizations(self, seed: int, count: int) -> list[int]:
        """The draws from which a learnt method's training channels are made."""
        return list(range(count))

    def draw_bytes(self, settings: Any) -> int:
        """The memory that drawing and estimating take, beside the channel itself."""
        return 0

    def pilot_bytes(self, settings: Any) -> int:
        """The memory that making one draw's pilots takes."""
        return 0

    def holds_only_links(self, settings: Any) -> bool:
        """Whether neither the truth nor the estimate is held as whole cascades, which are far larger."""
        return False

    def large_settings(self, settings: Any) -> str:
        """The settings to blame for a draw that needs too much memory."""
        unusual = (
            f"{name} = {getattr(settings, name)!r}"
            for name, each in declared(self.settings_class).items()
            if (each.kind in ("count", "array") or name in _LARGE_MODELS)
            and getattr(settings, name) != each.default
        )
        return ", ".join(unusual) or heading(self.key)

    def identity(self, settings: Any, bind: Callable[[str], Call]) -> str:
        """The name under which a store keeps what was trained on these settings. It must never change."""
        return f"{self.settings_class.__name__}({', '.join(self._listed(settings))})"

    def _is_estimated(self, settings: Any) -> bool:
        return bool(settings.estimator != "perfect")

    def _has_links(self, settings: Any) -> bool:
        """Whether the true channel has its two hops apart, and not just their product."""
        return True

    def _listed(self, settings: Any) -> list[str]:
        """Defaults are left out, so that a setting which a later release adds changes no name."""
        changed = (
            name
            for name, each in declared(self.settings_class).items()
            if name not in self._always_named and getattr(settings, name) != each.default
        )
        return [f"{name}={getattr(settings, name)!r}" for name in [*self._always_named, *sorted(changed)]]


class _ModelSource(ChannelSource):
    """A channel model of risbeam's. Its settings are the model itself, and draw the channels."""

    has_pilots = has_positions = True

    def needs_learning(self, settings: Any) -> bool:
        return bool(settings.needs_learning)

    def draw_bytes(self, settings: Any) -> int:
        size = 0 if settings.estimator == "perfect" else self.pilot_bytes(settings)
        if settings.needs_learning:
            # The pilots' covariance with its eigenvectors, their covariance with the channel, and the groups' means.
            unknowns, length = settings.shape[1] * settings.shape[3], self._patterns(settings)
            size += _COMPLEX_BYTES * (6 * length**2 + 4 * length * unknowns + 1_600 * unknowns)
        return size

    def pilot_bytes(self, settings: Any) -> int:
        sizes = self.sizes(settings)
        assert sizes is not None
        receivers = sizes.subcarriers * sizes.users * sizes.user_antennas
        return _COPIES_OF_PILOTS * _COMPLEX_BYTES * receivers * sizes.antennas * self._patterns(settings)

    def _patterns(self, settings: Any) -> int:
        """How many reflection patterns the pilots are sent under."""
        return int(settings.training_length or settings.shape[1] * settings.shape[3])


class ScenarioSource(_ModelSource):
    """The paper's model. By default it divides both hops by the noise, so their gains are not physical."""

    key, settings_class = "scenario", Scenario
    has_physical_gains = False
    _always_named = tuple(_ALWAYS_NAMED.split())

    def draw_bytes(self, settings: Any) -> int:
        # It holds each path's array response twice: bare, and with its gain.
        users, surfaces, antennas, elements = settings.shape
        responses = users * settings.ris_user_paths * elements + settings.bs_ris_paths * (antennas + elements)
        is_closed_form = settings.estimator == "lmmse"  # which makes no pilots
        estimating = 0 if is_closed_form else super().draw_bytes(settings)
        return int(2 * _COMPLEX_BYTES * surfaces * responses + estimating)

    def _is_estimated(self, settings: Any) -> bool:
        is_exact_lmmse = (settings.estimator, settings.error_model) == ("lmmse", "perfect")
        return super()._is_estimated(settings) and not is_exact_lmmse

    def _patterns(self, settings: Any) -> int:
        _, surfaces, _, elements = settings.shape  # the surfaces are on by turns
        return int(surfaces * (settings.training_length or elements))


class NetworkSource(_ModelSource):
    """A base station, surfaces and users in space, with physical path loss."""

    key, settings_class = "network", Network
    has_fadings = True

    def sizes(self, settings: Any) -> ChannelSizes:
        shape: ChannelShape = settings.shape
        return ChannelSizes(*shape, settings.subcarriers, settings.user_antennas)

    def surface_noise(self, settings: Any, noise_dbm: float | None) -> float:
        return super().surface_noise(settings, settings.noise_dbm if noise_dbm is None else noise_dbm)

    def has_users_behind(self, settings: Any, seed: int, realizations: int) -> bool:
        site = settings._site
        places = (
            site.positions(seeding.streams(seed, each)) for each in range(min(realizations, _DRAWS_SEEN))
        )
        return bool(site.opaque) and any(site.behind(users).any() for users in places)

    def cautions(self, settings: Any) -> Sequence[str]:
        return tuple(settings.cautions)

    def draw_bytes(self, settings: Any) -> int:
        correlation = 5 * 8 * settings.shape[3] ** 2 if settings.correlated else 0
        prior = _PRIOR_BYTES * (settings.subcarriers - 1) * self._is_estimated(settings)
        return correlation + prior + self._taps_bytes(settings) + super().draw_bytes(settings)

    def holds_only_links(self, settings: Any) -> bool:
        return not self._is_estimated(settings)

    def _taps_bytes(self, settings: Any) -> int:
        """A wideband draw holds the links of each tap, of which there may be more than subcarriers."""
        sizes, taps = self.sizes(settings), settings.taps
        count = 0 if sizes.subcarriers == 1 else len(taps) if isinstance(taps, tuple) else int(taps or 1)
        links = sizes.surfaces * sizes.elements * (sizes.antennas + sizes.users * sizes.user_antennas)
        return 3 * _COMPLEX_BYTES * count * links


@dataclass(frozen=True)
class FileSource(ChannelSource):
    """The draws of a user's channel file: `spec` says how it is read, and `channels` holds its arrays."""

    key, settings_class = "channels", FileSettings
    spec: ChannelSpec
    channels: ChannelSet

    def sampler(self, settings: Any, realizations: Sequence[int], bind: Callable[[str], Call]) -> Any:
        return self.channels.cut(settings).select(realizations)

    def sizes(self, settings: Any) -> ChannelSizes:
        used = self.channels.cut(settings)
        return ChannelSizes(*used.shape, used.subcarriers, used.user_antennas)

    def surface_noise(self, settings: Any, noise_dbm: float | None) -> float:
        """Here `snr` is P/σ². A file with noise_dbm = 0 has been divided by a noise whose level it does not state."""
        if noise_dbm is None and self.spec.noise_dbm:
            return 1.0
        return super().surface_noise(settings, noise_dbm) / float(10 ** (self.spec.noise_dbm / 10))

    def has_users_behind(self, settings: Any, seed: int, realizations: int) -> bool:
        return self.channels.cut(settings).has_users_behind

    def training_realizations(self, seed: int, count: int) -> list[int]:
        """They depend on the file and the seed alone, so that a sweep can grow."""
        shuffled = seeding.generator(seed, 0, "training draws").permutation(self.channels.draws)
        return np.resize(shuffled, count).tolist()

    def holds_only_links(self, settings: Any) -> bool:
        used = self.channels.cut(settings)
        return used.is_exact and "cascaded" not in used.arrays

    def large_settings(self, settings: Any) -> str:
        return f"[channels] file, with (users, surfaces, antennas, elements) = {self.sizes(settings).shape}"

    def identity(self, settings: Any, bind: Callable[[str], Call]) -> str:
        return " ".join(["file", *self._listed(settings)])

    def _is_estimated(self, settings: Any) -> bool:
        return super()._is_estimated(settings) and not self.channels.cut(settings).is_exact

    def _has_links(self, settings: Any) -> bool:
        """Where the file holds estimates alone, the truth is their cascades plus a drawn error."""
        used = self.channels.cut(settings)
        return "cascaded" not in used.arrays and (used.is_exact or used.has_estimate)


@dataclass(frozen=True)
class GeneratorSource(ChannelSource):
    """A user's function, named `function`, that returns a channel or a whole draw."""

    key, settings_class = "draw", GeneratorSettings
    function: str

    def sampler(self, settings: Any, realizations: Sequence[int], bind: Callable[[str], Call]) -> Any:
        shape = settings.users, settings.ris_count, settings.bs_antennas, settings.ris_elements
        return OwnGenerator(bind(self.function), shape)

    def sizes(self, settings: Any) -> None:
        return None

    def has_users_behind(self, settings: Any, seed: int, realizations: int) -> None:
        return None

    def identity(self, settings: Any, bind: Callable[[str], Call]) -> str:
        return f"GeneratorSettings({', '.join([repr(bind(self.function)), *self._listed(settings)])})"


# Each source's settings, by its key. The first that a config has counts, and the last is the default.
SOURCES: dict[str, type] = {
    each.key: each.settings_class for each in (FileSource, GeneratorSource, NetworkSource, ScenarioSource)
}


def open_source(
    key: str, spec: ChannelSpec | None, channels: ChannelSet | None, function: str | None
) -> ChannelSource:
    """The source that a config has chosen by `key`, with its file or its function."""
    if spec is not None and channels is not None:
        return FileSource(spec, channels)
    if function is not None:
        return GeneratorSource(function)
    return NetworkSource() if key == NetworkSource.key else ScenarioSource()


def source_of(tables: Mapping[str, Any]) -> str:
    """The key of the source that a config's tables choose."""
    return next((name for name in SOURCES if tables.get(name) is not None), "scenario")


def heading(name: str) -> str:
    """A table or a source, as a config writes it."""
    return name if name == "draw" else f"[{name}]"
