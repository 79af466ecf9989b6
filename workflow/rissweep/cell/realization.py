"""One draw of the channel, as each kind of method and surface meets it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from risbeam import Draw
from risbeam.channels.channel import BaseChannel, _changed
from risbeam.combinations import ChannelKind, refusal
from risbeam.seeding import solver_seed
from rissweep.plan.batch import Setup
from rissweep.user_code.calls import Call, Unusable
from rissweep.user_code.generator import SIZES


@dataclass(frozen=True)
class Realization:
    """One draw of the channel, with what every method is given beside it: a seed, and the weights, (users,).

    A user's function gets read-only channels: it must not change them under the cells that follow.
    sides: 2 if its surfaces also reach the users behind them.
    """

    draw: Draw
    seed: int
    weights: np.ndarray
    sides: int = 1

    @classmethod
    def of(cls, draw: Draw, seed: int, number: int, weights: Sequence[float] | None) -> Realization:
        users = draw.channel.shape[0]
        if weights is not None and len(weights) != users:
            raise Unusable(f"weights has {len(weights)} value(s), but the channel has {users} users")
        given = np.ones(users) if weights is None else np.array(weights, float)
        return cls(draw, solver_seed(seed, number), given)

    def under(self, setup: Setup) -> Realization:
        """This realization as the setup's surface meets it. Raises Unusable if the two do not combine."""
        surface = setup.surface
        if not setup.uses_surfaces:
            return self._without_surfaces
        realization = self._with_links if "cascades" in surface.refuses else self
        # Only a generator's channels can fail this: all others were checked before any work.
        if (surface.refuses or setup.checked.streams) and not (setup.own and setup.score):
            draw = realization.draw
            kind = replace(ChannelKind.of(draw.channel), is_estimate=draw.estimate.error is not None)
            kind = replace(kind, has_links=kind.has_links and ChannelKind.of(draw.estimate).has_links)
            if fault := refusal(None, setup.checked, kind):
                raise Unusable(fault)
        return realization if surface.sides == 1 else realization._from_both_sides

    @cached_property
    def read_only_estimate(self) -> BaseChannel:
        return _as_reached(self.draw.estimate, self.sides)._read_only()

    @cached_property
    def read_only_truth(self) -> BaseChannel:
        return _as_reached(self.draw.channel, self.sides)._read_only()

    def told_to(self, call: Call) -> dict[str, Any]:
        """What a user's method or score may name of this realization. None of it leads to the true channel."""
        draw, named = self.draw, call.signature.named
        told = {"weights": self.weights, "seed": self.seed, "user_positions": draw.user_positions}
        if "pilots" in named:
            told["pilots"] = draw.pilots
        if "fadings" in named and "fadings" not in call.settings and draw._fading is not None:
            fading = (
                draw._fading if draw.channel.behind is None else partial(_faded, draw._fading, self.sides)
            )
            told["fadings"] = Draw(
                draw.estimate, draw.estimate, draw.initial_reflection, _fading=fading
            ).fadings
        # A config may leave the sizes to its channels.
        sizes = zip(SIZES, draw.channel.shape, strict=True)
        return told | {name: size for name, size in sizes if name in named and not call.settings.get(name)}

    @cached_property
    def _without_surfaces(self) -> Realization:
        """For a baseline with no surface, whose pilots meet none either."""
        return replace(self, draw=self.draw.without_surfaces())

    @cached_property
    def _from_both_sides(self) -> Realization:
        return replace(self, sides=2)

    @cached_property
    def _with_links(self) -> Realization:
        """A Scenario's channel is held as cascades, with its links beside it."""
        draw = self.draw
        if draw.links is None or draw.estimate is not draw.channel or ChannelKind.of(draw.channel).has_links:
            return self
        channel = type(draw.channel).from_links(*draw.links, behind=draw.channel.behind)
        return replace(self, draw=replace(draw, channel=channel, estimate=channel))


def _as_reached(channel: BaseChannel, sides: int) -> BaseChannel:
    """A channel for the user's functions. Unless its surfaces transmit, it gives nothing to those behind them."""
    if sides == 2 or channel.behind is None:
        return channel
    return _changed(channel._by_sides(1), behind=channel.behind)


def _faded(fading: Callable[[int], BaseChannel], sides: int, number: int) -> BaseChannel:
    return _as_reached(fading(number), sides)
