"""What a run says once, before any work, of settings that are allowed but doubtful."""

from __future__ import annotations

import warnings
from itertools import islice

from risbeam import Network
from risbeam.channels.cautions import GeometryWarning
from rissweep.config import Config
from rissweep.config.checks import points_of

_POINTS_SEEN = 2_000
_MOST_SAID = 3


def give_notices(config: Config) -> None:
    if config.source != "network":
        return
    points = islice(points_of(config, Network, lambda each: not each.estimation), _POINTS_SEEN)
    cautions = list(dict.fromkeys(text for point in points for text in config.scenario_at(point).cautions))
    if len(cautions) > _MOST_SAID:
        cautions[_MOST_SAID:] = [f"The sweep's geometry has {len(cautions) - _MOST_SAID} more such fault(s)."]
    for caution in cautions:
        warnings.warn(caution, GeometryWarning, stacklevel=1)
