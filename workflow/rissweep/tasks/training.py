"""PINet's training, on channels that no cell of the sweep is scored on."""

from __future__ import annotations

from risbeam import Channel, Scenario, train_pinet
from risbeam.seeding import generator, random_phasors
from rissweep.plan.batch import Training


def train(training: Training) -> list[float]:
    values = train_pinet(
        training_channels(training), training.snr, weights=training.weights, seed=training.seed
    )
    return [float(value) for value in values]


def training_channels(training: Training) -> list[Channel]:
    """Estimates without their error models, which PINet ignores and which may be large."""
    source, seed = training.source, training.seed
    if isinstance(source, Scenario):
        estimates = (source.draw(seed, number, training=True).estimate for number in training.realizations)
        return [Channel(estimate.cascaded, estimate.direct) for estimate in estimates]
    return [
        _surrogate(source.draw(seed, number).estimate, seed, place)
        for place, number in enumerate(training.realizations)
    ]


def _surrogate(channel: Channel, seed: int, place: int) -> Channel:
    """A new channel with the gains and the BS–RIS link of `channel`.

    A sweep may use every draw of a file. So each coefficient of the RIS–user links and of the direct
    link gets a fresh uniform phase, and no design for the result says anything about the original.
    """
    users, surfaces, antennas, elements = channel.shape
    rng = generator(seed, place, "training surrogate")
    cascaded = channel.cascaded * random_phasors(rng, (users, surfaces, 1, elements))
    direct = None if channel.direct is None else channel.direct * random_phasors(rng, (users, antennas))
    return Channel(cascaded, direct)
