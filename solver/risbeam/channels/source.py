"""What `Scenario` and `Network` share: the way from a true channel, through pilots, to its estimate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from risbeam import checks
from risbeam.channels.channel import Channel
from risbeam.channels.errors import ChannelShape
from risbeam.channels.estimators import ESTIMATORS, OwnEstimator
from risbeam.channels.estimators.record import Estimator
from risbeam.channels.examples import Examples
from risbeam.channels.patterns import Patterns
from risbeam.channels.pilots import Pilots
from risbeam.settings import setting


def estimator_setting(default: str) -> Any:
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
    """What `source.learn(seed)` gives: the patterns, and what the estimator keeps of the model's statistics."""

    source: "Source"
    seed: int
    patterns: Patterns
    statistics: Any

    def __repr__(self) -> str:
        return f"<Learned: for a {type(self.source).__name__}, seed={self.seed}>"


class Source(ABC):
    """A model to draw channels from, with an `estimator`."""

    estimator: str | OwnEstimator

    @property
    @abstractmethod
    def shape(self) -> ChannelShape: ...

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
        """The estimator, or None where `_estimate` has nothing to do."""
        if callable(self.estimator):
            return Estimator(self.estimator, few_pilots=True)
        return ESTIMATORS.get(self.estimator)

    @property
    def _learns_patterns(self) -> bool:
        return False

    @abstractmethod
    def _patterns(self, seed: int) -> Patterns: ...

    @abstractmethod
    def _examples(self, seed: int) -> Examples: ...

    def _learned(self, seed: int, given: Learned | None) -> Learned:
        if given is None:
            slow = self.needs_learning or self._learns_patterns
            return _learn_once(self, seed) if slow else self.learn(seed)
        if not isinstance(given, Learned) or (given.source, given.seed) != (self, seed):
            raise ValueError(f"learned is not of these settings and this seed. Use this one's learn({seed}).")
        return given

    def _estimate(
        self, truth: Channel, receive: Callable[[Patterns], Pilots], seed: int, learned: Learned | None
    ) -> Channel:
        if (record := self._record) is None:
            return truth
        learned = self._learned(seed, learned)
        pilots = receive(learned.patterns)
        estimate = record.estimate(pilots, learned.statistics) if record.learn else record.estimate(pilots)
        return _checked(estimate, pilots)


@lru_cache(maxsize=8)
def _learn_once(source: Source, seed: int) -> Learned:
    return source.learn(seed)


def _checked(estimate: object, pilots: Pilots) -> Channel:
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
