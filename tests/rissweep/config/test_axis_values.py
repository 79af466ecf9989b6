"""The spellings that stores hold, and reading them back."""

import pytest
import xarray as xr

from rissweep.analysis.axes import as_numbers
from rissweep.cube.axis_values import axis_of, numbers_in, sort_key


@pytest.mark.parametrize(
    ("kind", "values", "axis", "numbers"),
    [
        ("point", [(100.0, 0.0), (-1.5, 2e-9)], ("(-1.5, 2e-09)", "(100, 0)"), [100, 0]),
        ("points", [((9.0, 2.0), (3.0, 4.0)), ((1.0, 2.0),)], ("(1, 2)", "(9, 2) (3, 4)"), [9, 2, 3, 4]),
        ("numbers", [(10.0, 2.0), 3.0], ("3", "(10, 2)"), [10, 2]),
        ("array", [(16, 4), 9], ("3x3", "16x4"), [64]),
        ("array", [(8, 8), 9], (9, 64), [64]),
    ],
)
def test_a_value_is_spelled_as_stores_hold_it_and_read_back(kind, values, axis, numbers):
    assert axis_of(kind, values) == axis == tuple(sorted(set(axis), key=sort_key))
    assert numbers_in(axis[-1]) == numbers


@pytest.mark.parametrize(
    ("name", "attrs", "shown"),
    [
        ("user_box", {"long_name": "box", "units": "m"}, {"long_name": "box, y", "units": "m"}),
        ("center_weights", {"long_name": "weights", "units": ""}, {"long_name": "weights", "units": ""}),
    ],
)
def test_units_come_from_the_axis_and_not_from_its_name(name, attrs, shown):
    numbers = as_numbers(xr.DataArray(["(1, 2)", "(1, 5)"], dims=name, name=name, attrs=attrs))
    assert (numbers.values.tolist(), numbers.attrs) == ([2, 5], shown)
