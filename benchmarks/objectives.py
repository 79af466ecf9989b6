"""Each objective on each surface in the paper's scenario: what it reaches, and its time beside the sum rate's."""

import argparse
import itertools
import time

import numpy as np
from threadpoolctl import threadpool_limits

import risbeam as rb

SEED = 2025
OBJECTIVES = {
    "`sum-rate`": {},
    "`max-min`": {"objective": "max-min"},
    "`min-power`": {"objective": "min-power", "target_se": 2.0},
}
SURFACES = {
    "ideal": {},
    "lossy": {"surface": "lossy"},
    "4 states": {"surface_states": [[1, 180], [0.6, 90], [0.3, 0], [0.7, -80]]},
}


def measure(channel: rb.Channel, snr: float, options: dict) -> tuple[float, ...]:
    start = time.thread_time()
    design = rb.solve(channel, snr, "joint-lbfgs", **options)
    seconds = time.thread_time() - start
    bounds = rb.user_se_bound(channel, design.precoder, design.reflection, snr)
    return bounds.sum(), bounds.min(), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    channels = [rb.Scenario().draw(SEED, index).estimate for index in range(parser.parse_args().draws)]
    cases = list(itertools.product(OBJECTIVES, SURFACES))
    options = [OBJECTIVES[objective] | SURFACES[surface] for objective, surface in cases]
    with threadpool_limits(1):
        for each in options:  # compiles
            measure(channels[0], 1.0, each)
        # Each draw is solved by all in turn, so that a slow spell of the machine hits all alike.
        means = [
            np.mean([[measure(channel, snr, each) for each in options] for channel in channels], axis=0)
            for snr in (1.0, 100.0)
        ]
    print(f"Sum of the bounds / weakest user's bound / relative time, means of {len(channels)} draws")
    print(f"The first row takes {' and '.join(f'{1e3 * each[0, 2]:.1f}' for each in means)} ms\n")
    print("| Objective | Surface | 0 dBm | 20 dBm |\n|---|---|---|---|")
    for row, case in enumerate(cases):
        cells = (
            f"{each[row, 0]:.2f} / {each[row, 1]:.2f} / {each[row, 2] / each[0, 2]:.1f}" for each in means
        )
        print(f"| {' | '.join([*case, *cells])} |")


if __name__ == "__main__":
    main()
