"""Where a sweep's channels come from. Each source's settings are the fields of one dataclass."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from risbeam import Network, Scenario
from risbeam.settings import check_settings, setting
from rissweep.channel_files import Cut


def _estimator() -> Any:
    meaning = "Whether the methods see the estimate that comes with the channel, or the truth"
    return setting(
        "given", "word", "channel estimator", meaning, choices=("given", "perfect"), estimation=True
    )


@dataclass(frozen=True)
class FileSettings(Cut):
    """Those of a channel file."""

    estimator: str = _estimator()


@dataclass(frozen=True)
class GeneratorSettings:
    """Those of a user's generator, which is given the sizes that it names."""

    ris_count: int = setting(
        0, "count", "number of surfaces", "Surfaces, L; 0 if not stated", low=0, most=1_024
    )
    users: int | None = setting(None, "count", "number of users", "Users, K", most=1_024)
    bs_antennas: int | None = setting(None, "count", "base station antennas", "Antennas, N", most=4_096)
    ris_elements: int | None = setting(None, "count", "elements per surface", "Elements, M", most=1_048_576)
    estimator: str = _estimator()

    def __post_init__(self) -> None:
        check_settings(self)


# By the key of the config that chooses it. The first that a config has counts, and the last is the default.
SOURCES: dict[str, type] = {
    "channels": FileSettings,
    "draw": GeneratorSettings,
    "network": Network,
    "scenario": Scenario,
}


def source_of(tables: Mapping[str, Any]) -> str:
    return next((name for name in SOURCES if tables.get(name) is not None), "scenario")


def heading(name: str) -> str:
    """A table or a source, as a config writes it."""
    return name if name == "draw" else f"[{name}]"
