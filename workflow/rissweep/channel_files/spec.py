"""Which variables of which files hold which channels, and along which axes."""

import dataclasses
import re
from pathlib import Path
from typing import Any

from rissweep.channel_files.readers.formats import FileOrArrays, title_of
from rissweep.common.errors import InputError

# What a user may call an axis. `complex` holds a real and an imaginary part, and `path` is summed.
AXES = ("draw", "ris", "user", "antenna", "element", "user_antenna", "subcarrier", "path", "complex")
MIMO_AXES = ("subcarrier", "user_antenna")
# The order in which each link's axes are held once read.
LINKS = {
    "bs_ris": ("draw", "subcarrier", "ris", "element", "antenna"),
    "ris_user": ("draw", "subcarrier", "user", "user_antenna", "ris", "element"),
    "cascaded": ("draw", "subcarrier", "user", "user_antenna", "ris", "element", "antenna"),
    "direct": ("draw", "subcarrier", "user", "user_antenna", "antenna"),
}
LAYOUTS = LINKS | {"error_variance": ("draw", "user", "ris"), "behind": ("draw", "user", "ris")}
ESTIMATE = "estimate."
_MOST_DRAW_AXES = 6
_CONJUGATE = re.compile(r"conj\s*\((.+)\)", re.IGNORECASE)
_PRIME = re.compile(r"(.+?)\s*(\.?)['’′]")


@dataclasses.dataclass(frozen=True)
class ArraySpec:
    """One array of a channel file, as the user names it.

    name: as typed, such as "G", "site.G{2}", "conj(Hr)" or "complex(G_re,G_im)".
    axes: in the order of its size. A number picks that index, counted from 0.
    """

    name: str
    axes: tuple[str | int, ...]

    def __str__(self) -> str:
        return f"{self.name}:{','.join(map(str, self.axes))}"

    @property
    def variable(self) -> str:
        """The name without conj()."""
        return match[1].strip() if (match := _CONJUGATE.fullmatch(self.name)) else self.name

    @property
    def is_conjugated(self) -> bool:
        return self.variable != self.name

    @property
    def named_axes(self) -> tuple[str, ...]:
        return tuple(axis for axis in self.axes if isinstance(axis, str))

    def stores(self, first: str, before: str) -> bool:
        """Whether the array has both of these axes, with `first` ahead of `before`."""
        return {first, before} <= set(self.axes) and self.axes.index(first) < self.axes.index(before)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "axes": list(self.axes)}


@dataclasses.dataclass(frozen=True)
class ChannelSpec:
    """A config's [channels]: its files, and the arrays that hold each link.

    truth, estimate: by the keys of LINKS. direct_last: whether the last element of `cascaded` is the direct link.
    weights: the array that holds them. behind: an array, or for each user a flag for each surface or for all.
    payload_share: the share of an OFDM symbol that is not its cyclic prefix.
    """

    sources: tuple[FileOrArrays, ...] = dataclasses.field(compare=False, repr=False)
    truth: dict[str, ArraySpec]
    estimate: dict[str, ArraySpec] = dataclasses.field(default_factory=dict)
    error_variance: float | ArraySpec = 0.0
    noise_dbm: float = 0.0
    direct_last: bool = False
    weights: ArraySpec | None = None
    behind: ArraySpec | tuple[tuple[bool, ...], ...] | None = None
    payload_share: float = 1.0

    def __post_init__(self) -> None:
        _check_links(set(self.truth), "[channels]")
        if self.estimate:
            _check_links(set(merged_links(self.truth, self.estimate)), "[channels.estimate]")
        if self.direct_last and {"bs_ris", "ris_user"} & {*self.truth, *self.estimate}:
            raise InputError(
                '[channels] direct = "last" is the last element of cascaded. With bs_ris and ris_user, '
                "name the direct link's own array."
            )
        for key, array in self.arrays.items():
            _check_name(key, array)
            _check_axes(key, array.named_axes)

    @property
    def paths(self) -> list[Path]:
        return [source for source in self.sources if isinstance(source, Path)]

    @property
    def file(self) -> str:
        """The sources, as a message names them."""
        return ", ".join(map(title_of, self.sources))

    @property
    def arrays(self) -> dict[str, ArraySpec]:
        """Every array to read, under its key in the config: "bs_ris", "estimate.bs_ris", ..."""
        arrays = self.truth | {ESTIMATE + role: array for role, array in self.estimate.items()}
        others = {"error_variance": self.error_variance, "weights": self.weights, "behind": self.behind}
        return arrays | {key: array for key, array in others.items() if isinstance(array, ArraySpec)}

    def to_dict(self) -> dict[str, Any]:
        """The [channels] table that gives this spec again, as JSON data."""
        files = [str(source) if isinstance(source, Path) else source for source in self.sources]
        return {
            "file": files if len(files) > 1 else files[0],
            "noise_dbm": self.noise_dbm,
            **{role: array.to_dict() for role, array in self.truth.items()},
            **({"direct": "last"} if self.direct_last else {}),
            "estimate": {role: array.to_dict() for role, array in self.estimate.items()},
            "error_variance": _as_data(self.error_variance),
            **({"behind": _as_data(self.behind)} if self.behind else {}),
            **({"payload_share": self.payload_share} if self.payload_share != 1 else {}),
        }


def _as_data(value: Any) -> Any:
    return value.to_dict() if isinstance(value, ArraySpec) else value


def role_of(key: str) -> str:
    """What an array holds, be it the truth or an estimate: "bs_ris" for "estimate.bs_ris"."""
    return key.removeprefix(ESTIMATE)


def layout_of(key: str) -> tuple[str, ...]:
    """The axes that the array under this key is held with."""
    return ("user",) if key == "weights" else LAYOUTS[role_of(key)]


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


def _check_name(key: str, array: ArraySpec) -> None:
    if match := _PRIME.fullmatch(array.variable):
        inner = ArraySpec(match[1], ())
        name = inner.variable
        # Each conj() and each prime without a dot conjugates once.
        is_conjugated = (array.is_conjugated + inner.is_conjugated + (not match[2])) % 2
        raise InputError(
            f"[channels] {key}: {array.name} leaves it open whether the axes are those before the transpose or "
            f"after it. Write {f'conj({name})' if is_conjugated else name}, "
            f"with the axes in the order in which {name} is stored."
        )


def _check_axes(key: str, axes: tuple[str, ...]) -> None:
    layout = layout_of(key)
    if "user_antenna" in layout and axes.count("antenna") > layout.count("antenna"):
        raise InputError(
            f"[channels] {key} has an axis antenna too many: that name is for the base station's. A user's own "
            "antennas are user_antenna, and a surface's are element."
        )
    allowed = [*layout, *["path", "complex"] * (role_of(key) in LINKS)]
    faults = [f'has no use for "{axis}"' for axis in axes if axis not in allowed]
    faults += [
        f'names "{axis}" twice' for axis in allowed if axes.count(axis) > 1 and axis not in ("draw", "path")
    ]
    faults += [f'names "draw" more than {_MOST_DRAW_AXES} times'] * (axes.count("draw") > _MOST_DRAW_AXES)
    faults += ['lacks "element"'] * ("element" in layout and "element" not in axes)
    if faults:
        raise InputError(
            f"[channels] {key}: axes {faults[0]}. List those of {', '.join(allowed)} that the array has, "
            "in its order."
        )
