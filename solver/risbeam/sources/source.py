"""What `Scenario` and `Network` share: some settings, and the way from a true channel to its estimate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from risbeam import checks
from risbeam.channels.channel import Channel
from risbeam.channels.draw import Draw
from risbeam.channels.errors import ChannelShape
from risbeam.channels.pilots import Patterns, Pilots
from risbeam.estimation import ESTIMATORS, Estimator, OwnEstimator
from risbeam.estimation.examples import Examples
from risbeam.settings import setting
from risbeam.sources.geometry import FARTHEST_METRES


def surface_coordinate(axis: str) -> Any:
    """The setting `ris_x`, `ris_y` or `ris_z`."""
    return _coordinate(axis, "surface's", "the surfaces together, so that their mean")


def user_coordinate(axis: str) -> Any:
    """The setting `user_x`, `user_y` or `user_z`."""
    return _coordinate(axis, "users'", "the users' area, so that its centre")


def _coordinate(axis: str, owner: str, moves: str) -> Any:
    word = "height" if axis == "z" else axis
    label, help = f"{owner} {word}", f"Moves {moves} has this {word}"
    return setting(None, "number", label, help, units="m", low=-FARTHEST_METRES, high=FARTHEST_METRES)


def estimator_setting(default: str) -> Any:
    """The setting `estimator`, whose value is a built-in name or a function."""
    return setting(
        default,
        "word",
        "channel estimator",
        "How the base station learns the channel from the pilots",
        choices=("perfect", *ESTIMATORS),
        own=True,
        estimation=True,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Learned:
    """What an estimator has learned of a Scenario or a Network: the result of its `learn(seed)`.

    patterns: the pilots' reflection patterns. statistics: the estimator's prior, or None if it needs none.
    """

    source: "ChannelModel"
    seed: int
    patterns: Patterns
    statistics: Any

    def __repr__(self) -> str:
        return f"<Learned: for a {type(self.source).__name__}, seed={self.seed}>"


class ChannelModel(ABC):
    """The base of `Scenario` and `Network`: a model that draws channels, and estimates them from pilots.

    A subclass gives the pilots' patterns and example channels. This class runs the estimator, and has it learn once.
    """

    estimator: str | OwnEstimator

    @property
    @abstractmethod
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements) of the drawn channels."""

    @property
    def needs_learning(self) -> bool:
        """Whether its draws depend on `learn`, which takes seconds."""
        record = self._record
        return record is not None and (record.learn is not None or self._learns_patterns)

    def learn(self, seed: int = 0) -> Learned:
        """The estimator's statistics and the pilots' patterns, from example channels that no draw uses.

        `draw` does this when it first needs it, once in each process. Pass the result as `learned` to spare that.
        """
        seed, record = checks.integer("seed", seed, 0), self._record
        patterns = self._patterns(seed)
        statistics = record.learn(self._examples(seed), patterns) if record and record.learn else None
        return Learned(self, seed, patterns, statistics)

    @property
    def _record(self) -> Estimator | None:
        """The record of the estimator to run on the pilots, or None if there is none to run."""
        if callable(self.estimator):
            return Estimator(self.estimator, few_pilots=True)
        return ESTIMATORS.get(self.estimator)

    @property
    def _learns_patterns(self) -> bool:
        """Whether the pilots' patterns are made from example channels."""
        return False

    @abstractmethod
    def _patterns(self, seed: int) -> Patterns:
        """The reflection patterns under which the pilots of every realization are sent."""

    @abstractmethod
    def _examples(self, seed: int) -> Examples:
        """The supply of channels from which an estimator learns."""

    def _estimated(
        self, draw: Draw, receive: Callable[[Patterns], Pilots], seed: int, learned: Learned | None
    ) -> Draw:
        """`draw` with its pilots and the estimator's result. `receive` gives the pilots under given patterns."""
        if learned is not None and not (
            isinstance(learned, Learned) and (learned.source, learned.seed) == (self, seed)
        ):
            raise ValueError(f"learned is not of these settings and this seed. Use this one's learn({seed}).")
        make_pilots, estimate = partial(self._pilots, receive, seed, learned), draw.estimate
        if (record := self._record) is not None:
            statistics = [(learned or _learn_once(self, seed)).statistics] if record.learn else []
            pilots = make_pilots()
            estimate = _checked(record.estimate(pilots, *statistics), pilots)
        return replace(draw, estimate=estimate, _receive=make_pilots)

    def _pilots(self, receive: Callable[[Patterns], Pilots], seed: int, learned: Learned | None) -> Pilots:
        if learned is None and self._learns_patterns:
            learned = _learn_once(self, seed)
        return receive(learned.patterns if learned else self._patterns(seed))


@lru_cache(maxsize=8)
def _learn_once(source: ChannelModel, seed: int) -> Learned:
    return source.learn(seed)


def _checked(estimate: object, pilots: Pilots) -> Channel:
    """What an estimator returned, if it is a Channel that fits the pilots."""
    if not isinstance(estimate, Channel):
        raise ValueError(
            f"estimator returned a {type(estimate).__name__}. Return a risbeam.Channel, such as "
            "pilots.channel(array) for an array (users, antennas, rows of pilots.patterns)."
        )
    if estimate.shape != pilots.shape:
        raise ValueError(
            f"estimator returned a channel of shape {estimate.shape}. Return pilots.shape, which is "
            f"(users, surfaces, antennas, elements) = {pilots.shape}."
        )
    if (estimate.direct is not None) != pilots.direct_link:
        raise ValueError(
            "estimator returned no direct link, but the network has one. Give `direct`, as zeros to ignore it."
            if pilots.direct_link
            else "estimator returned a direct link, but the network has none. Leave `direct` out."
        )
    return estimate
