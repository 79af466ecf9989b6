"""Channels from a user's own function, the config's `draw`, and the checks on what it returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from risbeam import Draw, seeding
from risbeam.channels.channel import BaseChannel, nmse
from rissweep.user_code.calls import Call, Unusable

SIZES = ("users", "ris_count", "bs_antennas", "ris_elements")


@dataclass(frozen=True)
class OwnGenerator:
    """Draws each realization by calling the user's function with a random stream of that realization's own.

    shape: the (users, surfaces, antennas, elements) that the sweep states, with None or 0 for the others.
    """

    call: Call
    shape: tuple[int | None, ...] = (None,) * 4

    def draw(self, seed: int, realization: int) -> Draw:
        draw, used_rng = self._draw(seed, realization)
        # Otherwise the methods of one realization could be compared on different channels.
        is_suspect = not used_rng and "realization" not in self.call.signature.named
        if is_suspect and nmse(self._draw(seed, realization)[0].channel, draw.channel) > 0:
            raise Unusable("it gives another channel at each call. Take every random number from its `rng`")
        for name, stated, found in zip(SIZES, self.shape, draw.channel.shape, strict=True):
            if stated and stated != found:
                raise Unusable(f"the sweep has {name} = {stated}, but the channel has {found}")
        return draw

    def _draw(self, seed: int, realization: int) -> tuple[Draw, bool]:
        rng = seeding.generator(seed, realization, "own draw")
        before = rng.bit_generator.state
        returned = self.call(rng, seed=seed, realization=realization)
        draw = _as_draw(returned, seed, realization)
        for channel in (draw.channel, draw.estimate):
            channel._heed_edits()
        return draw, rng.bit_generator.state != before


def _sizes(channel: object) -> tuple[object, ...] | None:
    if not isinstance(channel, BaseChannel):
        return None
    return type(channel), channel.shape, channel.subcarriers, channel.user_antennas


def _as_draw(returned: Any, seed: int, realization: int) -> Draw:
    if _sizes(returned) is not None:
        if returned.error is not None:
            raise Unusable(
                "a lone Channel is known exactly, but this one has an error. Return a risbeam.Draw"
            )
        surfaces, elements = returned.shape[1::2]
        return Draw(returned, returned, seeding.random_reflection(seed, realization, (surfaces, elements)))
    if not isinstance(returned, Draw):
        raise Unusable(f"it returned a {type(returned).__name__}, not a risbeam.Channel, MimoChannel or Draw")
    truth, estimate = returned.channel, returned.estimate
    if _sizes(truth) is None or _sizes(truth) != _sizes(estimate):
        raise Unusable("its Draw needs a channel and an estimate that are Channels of one shape")
    if estimate.behind is None and truth.behind is not None:
        raise Unusable(
            "its channel says who is behind a surface, but its estimate does not. Give both `behind`"
        )
    if (shape := np.shape(returned.initial_reflection)) != truth.shape[1::2]:
        raise Unusable(f"its initial_reflection has shape {shape}, not {truth.shape[1::2]}")
    return returned
