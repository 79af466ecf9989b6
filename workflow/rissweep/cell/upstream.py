"""The work that many cells share, and that is done once before them: an estimator's learning and PINet's training."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from risbeam import Channel, train_pinet
from risbeam.seeding import generator, random_phasors
from rissweep.plan.batch import Learning, Training
from rissweep.user_code.calls import Unusable

# What `learn` gave, the reason why it failed, or None where the source is to learn for itself.
Taught = bytes | str | None

_unpacked = lru_cache(maxsize=4)(pickle.loads)


def learn(learning: Learning) -> bytes:
    """An estimator's statistics of the channel model. They travel as bytes, so that Dask holds no class of ours."""
    return pickle.dumps(learning.source.learn(learning.seed))


def draw_arguments(taught: Taught) -> dict[str, Any]:
    """The keyword arguments that give a source's `draw` what its estimator has learned."""
    if isinstance(taught, str):
        raise Unusable(f"its estimator could not learn: {taught}")
    return {} if taught is None else {"learned": _unpacked(taught)}


def train(
    training: Training, taught: Taught = None, drawing: Callable[[int], None] = lambda place: None
) -> list[float]:
    """PINet's step sizes, trained on channels that no cell of the sweep is scored on.

    drawing: is told the place of each channel that is about to be drawn, and -1 after the last.
    """
    channels = []
    for place in range(len(training.realizations)):
        drawing(place)
        channels.append(training_channel(training, place, taught)._by_sides(1))
    drawing(-1)
    return train_pinet(channels, training.snr, weights=training.weights, seed=training.seed).tolist()


def training_channel(training: Training, place: int, taught: Taught = None) -> Channel:
    """The training channel at `place`: an estimate without its error model, which PINet has no use for."""
    source, seed, number = training.source, training.seed, training.realizations[place]
    if training.has_own_series:
        return source.draw(seed, number, **{"training": True} | draw_arguments(taught)).estimate._with_error(
            None
        )
    return _surrogate(source.draw(seed, number).estimate, seed, place)


def _surrogate(channel: Channel, seed: int, place: int) -> Channel:
    """A new channel with the gains and the BS–RIS link of `channel`.

    A sweep may use every draw of a file or a generator. So each coefficient of the RIS–user links and of the direct
    link gets a fresh uniform phase, and no design for the result says anything about the original.
    """
    if not isinstance(channel, Channel):
        raise Unusable("it cannot serve user antennas or subcarriers")
    users, surfaces, antennas, elements = channel.shape
    rng = generator(seed, place, "training surrogate")
    cascaded = channel.cascaded * random_phasors(rng, (users, surfaces, 1, elements))
    direct = None if channel.direct is None else channel.direct * random_phasors(rng, (users, antennas))
    return Channel(cascaded, direct, behind=channel.behind)
