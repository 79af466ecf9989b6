"""Estimates from paired realizations. Every other axis of the samples is kept, as the cases of a claim."""

from dataclasses import dataclass
from typing import TypeVar

import xarray as xr

from rissweep.cube.intervals import Moments, t_factor

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

TRUE_SE = "true SE"
MEASURES = {"bound": "sum_se_bound", TRUE_SE: "sum_se"}


@dataclass(frozen=True)
class Estimate:
    """`error` is the standard error, from `samples` realizations."""

    value: xr.DataArray
    error: xr.DataArray
    samples: xr.DataArray
    units: str

    def half_width(self, confidence: float) -> xr.DataArray:
        return self.error * self.samples.copy(data=t_factor(self.samples.values, confidence))


def rates(results: xr.Dataset) -> xr.DataArray:
    """The bound and the true SE along a new axis, `measure`."""
    both = results[list(MEASURES.values())].to_dataarray("measure")
    return both.assign_coords(measure=list(MEASURES))


def mean_of(samples: xr.DataArray, units: str = "") -> Estimate:
    count = samples.count("realization")
    moments = Moments.of(samples.transpose(..., "realization").values)
    return Estimate(count.copy(data=moments.mean), count.copy(data=moments.standard_error), count, units)


def ratio_of(samples: xr.DataArray, reference: xr.DataArray) -> Estimate:
    """One mean as a percentage of another, on the realizations that both have, by the delta method."""
    paired = samples.notnull() & reference.notnull()
    samples, reference = samples.where(paired), reference.where(paired)
    scale = mean_of(reference).value
    ratio = mean_of(samples).value / scale
    residual = mean_of(samples - ratio * reference)
    return Estimate(100 * ratio, 100 * residual.error / abs(scale), residual.samples, "%")


def gain_of(samples: xr.DataArray, reference: xr.DataArray) -> Estimate:
    """By how many percent one mean exceeds another."""
    return ratio_of(samples - reference, reference)


def count_of(events: xr.DataArray) -> Estimate:
    """In how many realizations something happened. It is a fact of the run, and has no error."""
    seen = events.sum("realization")
    return Estimate(seen, xr.zeros_like(seen), events.count("realization"), "")


def steps(samples: xr.DataArray, axis: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Each value along an axis, and the one before it, both labelled by the later one."""
    later = samples.isel({axis: slice(1, None)})
    return later, samples.isel({axis: slice(-1)}).assign_coords({axis: later[axis]})


def at(samples: Data, **point: object) -> Data:
    """Select, and forget the label of a single value, so that the result pairs with any other.

    Unlike `.sel`, it takes `method` as an axis.
    """
    return samples.sel(point, drop=True)
