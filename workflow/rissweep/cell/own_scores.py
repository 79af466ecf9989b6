"""Rates from a user's `score`, for a model that is not built in: a relay, the uplink, an upper bound.

The score takes the place of the checks on a design and of `user_se`. A user's method may then return anything, so
the cell holds its design twice: as it was returned, for the user's functions, and in the form that is stored.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from risbeam import Channel, Solution
from risbeam.channels.channel import BaseChannel
from risbeam.objectives.base import meets
from risbeam.options import objective_of
from rissweep.cell.own_designs import TOLERANCE, as_solution
from rissweep.cube.variables import POWER, Solved
from rissweep.plan.batch import Setup
from rissweep.user_code.calls import Call, Unusable


@dataclass
class FreelySolved(Solved):
    """A cell of a user's method under a score. `returned` is its design as the score and the metrics see it."""

    returned: Any = None

    @classmethod
    def of(cls, solved: Solved, returned: Any, believed: np.ndarray, setup: Setup) -> FreelySolved:
        """`believed` is each user's rate as the method can judge it, which stands in the place of its bound."""
        cell = cls(**vars(solved), returned=returned)
        cell.user_se_bound = believed
        # Powers that give these rates. No function of the user's sees them; they only scale a constraint's slack.
        for reception in (cell.on_truth, cell.on_estimate):
            reception.received = np.diag(np.exp2(reception.user_se.clip(0, 100)) - 1)
        if needs_powers(setup.options["objective"]):  # so μ is chosen by the sum rate
            constraints = setup.objective.constraints
            cell.objective = objective_of(
                replace(setup.checked, objective="sum-rate", constraints=constraints)
            )
        if cell.design.feasible is not False:
            cell.design = replace(
                cell.design, feasible=cell.objective.feasible(cell.on_estimate, cell.weights)
            )
        return cell


def needs_powers(option: object) -> bool:
    """Whether it is an objective or constraints of the user's that name `received`, which no score gives."""
    return isinstance(option, Call) and "received" in option.signature.named


def design_of(cell: Solved) -> Any:
    """A cell's design as the user's functions are given it."""
    return cell.returned if isinstance(cell, FreelySolved) else cell.design


def free_design(returned: Any, taken: Collection[str]) -> tuple[Any, Solution, dict[str, float]]:
    """What a method returned, as the design for its score, a Solution with its other facts, and its extra values.

    A pair is a Solution's precoder and reflection, whatever they hold. Anything else is the design as it stands.
    """
    parts = list(returned) if isinstance(returned, tuple) else [returned]
    extras = [parts.pop()] if len(parts) > 1 and isinstance(parts[-1], Mapping) else []
    if len(parts) == 2 or (len(parts) == 1 and isinstance(parts[0], Solution)):
        solution, values = as_solution([*parts, *extras], taken)
        return solution, solution, values
    return (parts[0] if len(parts) == 1 else tuple(parts)), *as_solution([None, None, *extras], taken)


def checked_rates(returned: Any, users: int) -> np.ndarray:
    """What a score returned, if it is a rate for each user: (users,), in bit/s/Hz."""
    rates = np.atleast_1d(returned)
    if rates.dtype.kind not in "biuf":
        found = "complex numbers" if rates.dtype.kind == "c" else f"a {type(returned).__name__}"
        raise Unusable(f"its score returned {found}, not a real rate for each user")
    if rates.shape != (users,):
        raise Unusable(
            f"its score returned the shape {np.shape(returned)}, not a rate for each of the {users} users. "
            "Share a bound on their sum out equally"
        )
    if not np.isfinite(rates).all():
        raise Unusable("its score returned NaN or infinity")
    return rates.astype(float)


def as_stored(
    design: Solution,
    believed: np.ndarray,
    power: float | None,
    channel: BaseChannel,
    weights: np.ndarray,
    setup: Setup,
) -> Solution:
    """The design that the cell's variables are read from.

    believed: the rates by which μ is chosen and the targets are judged, (users,).
    power: the transmit power that the method stated, in the unit of snr. Without it, that is snr·‖F‖².
    Arrays of other than the usual shapes cannot be stored. One number with the precoder's norm stands in for them.
    """
    users, surfaces, antennas, elements = channel.shape
    precoder, reflection = _as_complex(design.precoder), _as_complex(design.reflection)
    sent = float(np.vdot(precoder, precoder).real) / channel.subcarriers
    share = sent if power is None else power / setup.snr
    targets, needs_least = setup.objective.targets(users), setup.objective.variable == POWER
    if needs_least and not 0 < share < math.inf:
        raise Unusable(
            'least power needs its transmit power. Return a precoder, or the extra value "power" in the unit of snr'
        )
    is_usual = reflection.shape == setup.surface.shape(surfaces, elements) and (
        precoder.shape == (antennas, setup.checked.beams or users)
        if isinstance(channel, Channel)
        else precoder.shape[:-1] == (channel.subcarriers, antennas, users)
    )
    if not (is_usual and power is None and math.isfinite(share + np.abs(reflection).sum())):
        precoder = reflection = np.sqrt([complex(share * channel.subcarriers)])
    is_over_budget = needs_least and share > 1 + TOLERANCE
    return replace(
        design,
        precoder=precoder,
        reflection=reflection,
        sum_se_bound=float(weights @ believed),
        power=setup.snr * share,
        feasible=None if targets is None else bool(meets(believed, targets).all()) and not is_over_budget,
    )


def _as_complex(value: Any) -> np.ndarray:
    """NaN for what is no array of numbers."""
    try:
        return np.array(value, complex)
    except (TypeError, ValueError):
        return np.array(complex(math.nan))
