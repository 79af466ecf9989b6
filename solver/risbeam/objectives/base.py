"""The base class of every objective, and the objective that a user writes as a function."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, ClassVar, NamedTuple

import numpy as np

from risbeam.arrays import RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.links import Effective
from risbeam.engine.formula import SLACK, Formula, FormulaInputs
from risbeam.engine.formula_precoder import FormulaPrecoder
from risbeam.engine.precoders import CompiledPrecoder
from risbeam.engine.search import Precoder
from risbeam.parts import Part
from risbeam.rates import Reception
from risbeam.settings import SettingError


class LeadIn(NamedTuple):
    """An easier problem on which a start takes its first steps, so that the starts reach different optima.

    gain: a factor on the snr, under which the estimate also counts as the truth; None leaves both as they are.
    weights: in place of the users' own. capacity: climb the capacity of all antennas together instead.
    """

    gain: float | None = None
    weights: RealArray | None = None
    capacity: bool = False
    steps: int = 8


@dataclass(frozen=True, kw_only=True)
class Objective(Part):
    """What a design is to achieve.

    The simplest objective needs only a `name`, a `variable` and the method `formula`, and is then solved like a
    user's function. One with a precoder of its own gives that as `kernel`, and is much faster.

    variable: the name under which a sweep stores and judges it; long_name, units: what figures call that.
    case: its row in the table of `risbeam.combinations`. spends_less: whether its kernel may leave power unused.
    target_se, constraints, beams: the options of `solve` of those names, which go with every objective.
    """

    variable: ClassVar[str]
    long_name: ClassVar[str] = ""
    units: ClassVar[str] = "1"
    case: ClassVar[str] = "own objective"
    spends_less: ClassVar[bool] = False

    target_se: tuple[float, ...] | None = None
    constraints: Callable[..., Any] | None = None
    beams: int | None = None

    def formula(self) -> Callable[..., Any]:
        """A function of any of `received`, `user_se`, `power` and `weights`, whose least entry is to be raised."""
        raise NotImplementedError

    def value(self, design: Reception, weights: RealArray) -> float:
        """The objective's value for a design: the least entry of `formula`. weights: (users,)."""
        return float(self._formula(_powers(design, weights)).min())

    def feasible(self, design: Reception, weights: RealArray) -> bool | None:
        """Whether it meets `target_se` and the `constraints`, or None where there are neither."""
        targets = self.targets(len(weights))
        if targets is None and self.constraints is None:
            return None
        return (targets is None or bool(meets(design.user_se, targets).all())) and (
            self._shortfall(design, weights) <= SLACK
        )

    def merit(self, design: Reception, weights: RealArray) -> float:
        """What designs for one channel are compared by. One that breaks a constraint loses to any that does not."""
        if (shortfall := self._shortfall(design, weights)) > SLACK:
            return -1e100 * (1 + shortfall)
        return self.value(design, weights)

    def targets(self, users: int) -> RealArray | None:
        """Each user's target in bit/s/Hz, if there are any."""
        if self.target_se is None:
            return None
        if len(self.target_se) not in (1, users):
            raise SettingError(
                "target_se",
                f"target_se has {len(self.target_se)} values for {users} users. Give one, or one for each user.",
            )
        return np.resize(self.target_se, users)

    def has_kernel(self, users: int) -> bool:
        """Whether `kernel` serves it. Constraints or other beams leave only the `formula`."""
        return self.case != "own objective" and self.constraints is None and self.beams in (None, users)

    def kernel(self, weights: RealArray, work: Any, tolerance: float, limit: int) -> Any:
        """The compiled Record whose `precode` finds the best precoder for a reflection."""
        raise NotImplementedError

    def sum_se(self, value: float, weights: RealArray) -> float:
        """The weighted sum of the users' bounds, where the kernel returns `value`."""
        return value

    def lead_ins(self, weights: RealArray, strength: RealArray, is_mimo: bool) -> Iterator[LeadIn]:
        """An easier problem for each start to begin on; by default, none. strength: each user's power, (users,)."""
        return repeat(LeadIn())

    def precoder(
        self,
        effective: Effective,
        weights: RealArray,
        snr: float,
        streams: int | None,
        tolerance: float,
        limit: int,
    ) -> Precoder:
        """Its part of the general engine, for channels like `effective`. `streams` is None unless they are MIMO."""
        if not self.has_kernel(users := len(weights)):
            weights = weights_as_given(weights)
            return FormulaPrecoder(self._formula, self.limits(users), self.beams or users, weights, snr)
        return CompiledPrecoder(
            effective,
            lambda work: self.kernel(weights, work, tolerance, limit),
            lambda value: self.sum_se(value, weights),
            self.spends_less,
        )

    def limits(self, users: int) -> list[Formula]:
        """The constraints that a design must meet."""
        return [] if self._constraints is None else [self._constraints]

    @cached_property
    def _formula(self) -> Formula:
        return Formula("objective", self.formula())

    @cached_property
    def _constraints(self) -> Formula | None:
        return None if self.constraints is None else Formula("constraints", self.constraints)

    def _shortfall(self, design: Reception, weights: RealArray) -> float:
        return 0.0 if self._constraints is None else self._constraints.shortfall(_powers(design, weights))


@dataclass(frozen=True, kw_only=True)
class OwnObjective(Objective):
    """A user's function, given as the option `objective`."""

    variable = ""  # a sweep stores it under the function's name
    objective: Callable[..., Any]

    def formula(self) -> Callable[..., Any]:
        return self.objective


def meets(rates: RealArray, targets: RealArray) -> np.ndarray:
    """Which users reach their targets, to within the precision of a solver."""
    return rates >= targets * (1 - 1e-6)


def weights_as_given(weights: RealArray) -> RealArray:
    """The users' weights with each 0 restored, which the solver holds as 10⁻¹⁰⁰ of the largest."""
    return np.where(weights > 1e-90 * weights.max(), weights, 0.0)


def _powers(design: Reception, weights: RealArray) -> FormulaInputs:
    received = design.received if isinstance(design.channel, Channel) else None
    return FormulaInputs(received, design.user_se, design.power, weights_as_given(weights))
