"""Channel estimators: each turns a draw's `Pilots` into a `Channel` with a model of its error.

`ls` assumes nothing. `shared_link` and `sparse` denoise the least-squares estimate with the structure of a
cascade, and `nested` decides how far to trust each structure. `lmmse` and `mixture` are Bayesian: they first
learn a prior from `examples`, and so also work with fewer reflection patterns than unknowns.
With several subcarriers, `ls` and `lmmse` are the filters of `wideband`.

To add an estimator, write a file here and add a line to `ESTIMATORS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from risbeam.channels.channel import Channel
from risbeam.channels.pilots import Patterns, Pilots
from risbeam.estimation import mixture, shared_link, sparse, wideband
from risbeam.estimation.examples import Examples

OwnEstimator = Callable[[Pilots], Channel]


@dataclass(frozen=True)
class Estimator:
    """A channel estimator, built in or the user's own.

    estimate(pilots), or estimate(pilots, prior) if it learns one: the estimated channel with its error model.
    learn(examples, patterns): the prior, from example channels and the patterns that the pilots will use.
    few_pilots: whether it works with fewer patterns than unknowns.
    across_subcarriers: the filter that takes its place for OFDM, or None if it has no such form.
    """

    estimate: Callable[..., Channel]
    learn: Callable[[Examples, Patterns], Any] | None = None
    few_pilots: bool = False
    across_subcarriers: wideband.FrequencyFilter | None = None


ESTIMATORS = {
    "ls": Estimator(Pilots.least_squares, across_subcarriers=wideband.keep_taps),
    "lmmse": Estimator(
        mixture.estimate, mixture.learn_lmmse, few_pilots=True, across_subcarriers=wideband.shrink_taps
    ),
    "shared-link": Estimator(shared_link.estimate),
    "sparse": Estimator(sparse.estimate),
    "mixture": Estimator(mixture.estimate, mixture.learn, few_pilots=True),
}
