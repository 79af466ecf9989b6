"""PINet's training, on channels that no cell of the sweep is scored on."""

from __future__ import annotations

from collections.abc import Callable

from risbeam import Channel, train_pinet
from risbeam.seeding import generator, random_phasors
from rissweep.cell.learning import Taught, draw_arguments
from rissweep.plan.batch import Training


def train(
    training: Training, taught: Taught = None, drawing: Callable[[int], None] = lambda place: None
) -> list[float]:
    """`drawing` is told the place of each channel that is about to be drawn, and -1 after the last."""
    channels = []
    for place in range(len(training.realizations)):
        drawing(place)
        channels.append(training_channel(training, place, taught))
    drawing(-1)
    return train_pinet(channels, training.snr, weights=training.weights, seed=training.seed).tolist()


def training_channel(training: Training, place: int, taught: Taught = None) -> Channel:
    """An estimate without its error model, which PINet ignores and which may be large."""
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
    users, surfaces, antennas, elements = channel.shape
    rng = generator(seed, place, "training surrogate")
    cascaded = channel.cascaded * random_phasors(rng, (users, surfaces, 1, elements))
    direct = None if channel.direct is None else channel.direct * random_phasors(rng, (users, antennas))
    return Channel(cascaded, direct)
