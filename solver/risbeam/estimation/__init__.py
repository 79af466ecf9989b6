"""The channel estimators by name. Adding one is a file here and a line in `ESTIMATORS`."""

from collections.abc import Callable

from risbeam.channels.channel import Channel
from risbeam.channels.pilots import Pilots
from risbeam.estimation import lmmse, mixture, shared_link, sparse
from risbeam.estimation.record import Estimator

OwnEstimator = Callable[[Pilots], Channel]

ESTIMATORS = {
    "ls": Estimator(Pilots.least_squares),
    "lmmse": Estimator(mixture.estimate, lmmse.learn, few_pilots=True),
    "shared-link": Estimator(shared_link.estimate),
    "sparse": Estimator(sparse.estimate),
    "mixture": Estimator(mixture.estimate, mixture.learn, few_pilots=True),
}
