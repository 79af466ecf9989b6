"""A config's pilots, estimates and true channels as one file, to train a network elsewhere."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat
from threadpoolctl import threadpool_limits

from risbeam import Draw, Network, Scenario
from rissweep.cluster.resources import usable_memory
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path, replacing
from rissweep.config import Config
from rissweep.config.entries import MethodEntry
from rissweep.export.mat_file import LARGEST_ARRAY_BYTES
from rissweep.plan.recipe import Recipe
from rissweep.user_code.calls import reason_for
from rissweep.user_code.functions import loaded

_ANY_METHOD = "joint-lbfgs"
_AXES = {
    "received": "draw,user,antenna,pattern",
    "noise_variance": "draw,user,pattern",
    "patterns": "unknown,pattern",
    "cascaded": "draw,user,surface,antenna,element",
    "direct": "draw,user,antenna",
    "estimated_cascaded": "draw,user,surface,antenna,element",
    "estimated_direct": "draw,user,antenna",
    "error_variance": "draw,user,surface",
    "user_positions": "draw,user,coordinate",
    "behind": "draw,user,surface",
}


def export_pilots(
    config: Config, point: dict[str, Any], output: str | os.PathLike[str], training: int | None = None
) -> Path:
    """Write the sweep's draws at `point`, or as many `training` draws, which no sweep uses, as .npz or .mat.

    The settings are the config's own, whatever its labelled entries fix.
    """
    path = output_path(output, (".npz", ".mat"))
    if not config.channel_source.has_pilots:
        raise InputError(
            f"the channels of {config.name} have no pilots. Use a config with [network] or [scenario]."
        )
    point = point | {"method": _ANY_METHOD}
    axes = {name: (value,) for name, value in point.items()}
    config = replace(
        config, axes=axes, entries={_ANY_METHOD: MethodEntry(_ANY_METHOD, _ANY_METHOD)}, metrics={}
    )
    recipe = Recipe(config)
    with threadpool_limits(1), loaded(recipe.functions):
        try:
            source = recipe.source_at(point, [])
            assert isinstance(source, Scenario | Network)
            arrays = _gathered(source, config.seed, training or config.realizations, bool(training), path)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the channels of {config.name} could not be drawn: {reason_for(error)}"
            ) from error
    values = config.values_at(point)
    about = {name: value for name, value in values.items() if hasattr(source, name) and value is not None}
    notes = {
        "axes": json.dumps({name: _axes_of(name, arrays[name]) for name in arrays}),
        "settings": json.dumps({"seed": config.seed, "training": bool(training), config.source: about}),
    }
    with replacing(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() == ".mat":
            savemat(file, arrays | notes)
        else:
            np.savez(file, **arrays, **notes)  # type: ignore[arg-type]
    return path


def _axes_of(name: str, array: np.ndarray) -> str:
    axes = _AXES[name]
    return axes if array.ndim == axes.count(",") + 1 else axes.replace("user", "subcarrier,user,user_antenna")


def _gathered(
    source: Scenario | Network, seed: int, count: int, training: bool, path: Path
) -> dict[str, Any]:
    """The arrays of `count` draws, each with its draws first."""
    first = source.draw(seed, 0, training=training)
    assert first.pilots is not None
    parts = _parts(first)
    _require_room([count * part.nbytes for part in parts.values()], count, path)
    arrays = {name: np.empty((count, *part.shape), part.dtype) for name, part in parts.items()}
    for number in range(count):
        for name, part in _parts(source.draw(seed, number, training=training)).items():
            arrays[name][number] = part
    return arrays | {"patterns": first.pilots.patterns}


def _parts(draw: Draw) -> dict[str, np.ndarray]:
    """One draw's arrays."""
    pilots, truth, estimate = draw.pilots, draw.channel, draw.estimate
    assert pilots is not None
    cascaded = truth.cascaded
    # Pilots count each antenna on each subcarrier as a user; here they get the channel's own axes.
    received = pilots.received.reshape(*cascaded.shape[:-3], *pilots.received.shape[1:])
    parts = {
        "received": received,
        "noise_variance": np.broadcast_to(pilots.noise_variance, received.shape)[..., 0, :],
        "cascaded": cascaded,
        "behind": truth.behind,
        "direct": truth.direct,
        "user_positions": draw.user_positions,
    }
    if estimate is not truth:
        parts |= {
            "estimated_cascaded": estimate.cascaded,
            "estimated_direct": estimate.direct,
            "error_variance": estimate.error._mean_variance()
            if estimate.error
            else np.zeros(truth.shape[:2]),
        }
    return {name: part for name, part in parts.items() if part is not None}


def _require_room(sizes: list[int], count: int, path: Path) -> None:
    memory = usable_memory() // 2  # writing may copy an array
    if sum(sizes) > memory:
        raise InputError(
            f"{count:,} draws are {sum(sizes) / 1e9:,.1f} GB, too much for this machine's memory. "
            f"Ask for at most {count * memory // sum(sizes):,}."
        )
    if path.suffix.lower() == ".mat" and max(sizes) >= LARGEST_ARRAY_BYTES:
        raise InputError(
            f"{path}: a MAT file holds under 2 GB a variable. "
            f"Ask for at most {count * (LARGEST_ARRAY_BYTES - 1) // max(sizes):,} draws, or write .npz."
        )
