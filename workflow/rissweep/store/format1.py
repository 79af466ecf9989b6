"""Stores of format 1, which had fixed variables and knew of a method only whether it has a μ."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.cube.request import Quantity
from rissweep.store.axes import setting_name
from rissweep.store.cells import Cells
from rissweep.store.cut import Cut
from rissweep.store.layout import Layout

_SCORES = ("sum_se", "sum_se_bound", "min_user_se", "iterations", "modulus_nmse", "seconds")
_ALWAYS_FINITE = ("sum_se", "sum_se_bound", "min_user_se", "seconds")


def parse(fields: dict[str, Any], methods_with_mu: list[str], documents: dict[str, Any]) -> Layout:
    """The layout in a root document's fields. What was asked of each method is left to `with_asked`."""

    def described(name: str, **more: Any) -> Quantity:
        attributes = documents[name]["attributes"]
        return Quantity(attributes["long_name"], attributes["units"], **more)

    settings = {key: value for key, value in fields["settings"].items() if key != "trace"}
    axes = fields["axes"]
    everything = {*axes, *map(setting_name, settings)} - {"method"}
    cut = Cut(fields["chunks"], [], fields["generation"], fields["used_sizes"])
    layout = Layout(
        **{
            name: fields[name]
            for name in ("realizations", "config", "versions", "once_fixed", "trained", "notes")
        },
        format=1,
        axes=axes,
        reads={
            name: sorted(everything - {"mu"} | ({"mu"} if name in methods_with_mu else set()))
            for name in axes["method"]
        },
        assumed=sorted(axes["method"]),
        asked=[],
        labels={name: described(name) for name in axes},
        settings=settings,
        defaults={},
        variables={name: described(name, always_finite=name in _ALWAYS_FINITE) for name in _SCORES},
        cut=cut,
    )
    if not fields["trace_capacity"]:
        return layout
    return replace(
        layout,
        variables=layout.variables | {"trace": described("trace", dims=("iteration",))},
        lengths={"iteration": fields["trace_length"]},
        wide={"trace": replace(cut, capacity=[fields["trace_capacity"]])},
    )


def with_asked(store: Path, layout: Layout) -> Layout:
    """A method was asked for the values of μ in the latest config, and for those where it has any cell."""
    if layout.format > 1:
        return layout
    mus, config = layout.axes["mu"], layout.config
    asked = np.outer(np.isin(layout.methods, config["methods"]), np.isin(mus, config["sweep"]["mu"]))
    asked[~np.isin(layout.methods, layout.methods_with_mu)] = True
    if not asked.all():
        place = list(layout.axes).index("mu")
        others = tuple(axis for axis in range(1, len(layout.shape)) if axis != place)
        for key, block in Cells(store, layout).written("status"):
            extent = layout.cut.extent(key, layout.shape)
            touched = np.asarray(block.arrays["status"].any(axis=others))
            asked[np.ix_(extent[0], extent[place])] |= touched[: len(extent[0]), : len(extent[place])]
    boxes = [
        layout.axes
        | {
            "method": [method],
            "mu": np.compress(row, mus).tolist() or mus,
            "realization": layout.realizations,
        }
        for method, row in zip(layout.methods, asked, strict=True)
    ]
    return replace(layout, asked=boxes)
