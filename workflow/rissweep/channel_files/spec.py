"""Which variables of a file hold which channels, and along which axes."""

import dataclasses
from pathlib import Path
from typing import Any

from rissweep.errors import InputError

AXES = ("draw", "ris", "user", "antenna", "element")
# The order in which each array's axes are held once read.
LAYOUTS = {
    "bs_ris": ("draw", "ris", "element", "antenna"),
    "ris_user": ("draw", "user", "ris", "element"),
    "cascaded": ("draw", "user", "ris", "element", "antenna"),
    "direct": ("draw", "user", "antenna"),
    "error_variance": ("draw", "user", "ris"),
}
_ESTIMATE = "estimate."


@dataclasses.dataclass(frozen=True)
class ArraySpec:
    """A variable ("G", or "site.G" for a struct's field), and its axes in the order of its size."""

    name: str
    axes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "axes": list(self.axes)}


@dataclasses.dataclass(frozen=True)
class ChannelSpec:
    """A config's [channels]. The keys of `truth` and `estimate` are those of LAYOUTS."""

    file: Path
    truth: dict[str, ArraySpec]
    estimate: dict[str, ArraySpec] = dataclasses.field(default_factory=dict)
    error_variance: float | ArraySpec = 0.0
    noise_dbm: float = 0.0

    def __post_init__(self) -> None:
        _check_links(set(self.truth), "[channels]")
        if self.estimate:
            _check_links(set(merged_links(self.truth, self.estimate)), "[channels.estimate]")
        for key, array in self.arrays.items():
            _check_axes(key, array.axes)

    @property
    def arrays(self) -> dict[str, ArraySpec]:
        """Every array to read, under its key in the config: "bs_ris", "estimate.bs_ris", ..."""
        arrays = self.truth | {_ESTIMATE + role: array for role, array in self.estimate.items()}
        if isinstance(self.error_variance, ArraySpec):
            arrays["error_variance"] = self.error_variance
        return arrays

    def to_dict(self) -> dict[str, Any]:
        variance = self.error_variance
        return {
            "file": str(self.file),
            "noise_dbm": self.noise_dbm,
            **{role: array.to_dict() for role, array in self.truth.items()},
            "estimate": {role: array.to_dict() for role, array in self.estimate.items()},
            "error_variance": variance.to_dict() if isinstance(variance, ArraySpec) else variance,
        }


def role_of(key: str) -> str:
    return key.removeprefix(_ESTIMATE)


def merged_links(truth: dict[str, Any], estimate: dict[str, Any]) -> dict[str, Any]:
    """The links as the methods see them: one that has no estimate is known exactly."""
    replaced: set[str] = set()
    if "cascaded" in estimate:
        replaced = {"bs_ris", "ris_user"}
    elif {"bs_ris", "ris_user"} & set(estimate):
        replaced = {"cascaded"}
    return {role: link for role, link in truth.items() if role not in replaced} | estimate


def _check_links(roles: set[str], place: str) -> None:
    links = roles & {"bs_ris", "ris_user"}
    if "cascaded" in roles and links:
        raise InputError(
            f"{place} has both cascaded and {min(links)}. Give cascaded, or bs_ris and ris_user."
        )
    if "cascaded" not in roles and len(links) < 2:
        missing = " and ".join(sorted({"bs_ris", "ris_user"} - links))
        raise InputError(f"{place} lacks {missing}. Give bs_ris and ris_user, or cascaded.")


def _check_axes(key: str, axes: tuple[str, ...]) -> None:
    layout = LAYOUTS[role_of(key)]
    needed = [] if key == "error_variance" else [axis for axis in layout if axis not in ("draw", "ris")]
    optional = [axis for axis in layout if axis not in needed]
    faults = [f'has no use for "{axis}"' for axis in axes if axis not in layout]
    faults += [f'names "{axis}" twice' for axis in layout if axes.count(axis) > 1]
    faults += [f'lacks "{axis}"' for axis in needed if axis not in axes]
    if faults:
        wanted = f"{', '.join(needed)} and, if it has them, " if needed else "any of "
        raise InputError(
            f"[channels] {key}: axes {faults[0]}. List {wanted}{', '.join(optional)}, in the array's order."
        )
