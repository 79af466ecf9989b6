"""What is known of an estimator, built in or the user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from risbeam.channels.channel import Channel
from risbeam.channels.patterns import Patterns
from risbeam.estimation.examples import Examples


@dataclass(frozen=True)
class Estimator:
    """estimate: the channel and its error model from `Pilots`, and from what `learn` gave, if there is one.

    learn: what it keeps of the model's statistics, from example channels and the patterns that will be used.
    few_pilots: whether it works with fewer patterns than unknowns.
    """

    estimate: Callable[..., Channel]
    learn: Callable[[Examples, Patterns], Any] | None = None
    few_pilots: bool = False
