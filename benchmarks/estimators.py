"""What an estimate costs beside a `joint-lbfgs` solve, at the paper's sizes; and what learning costs.

python benchmarks/estimators.py [DRAWS]
"""

import sys
from collections import Counter
from collections.abc import Callable
from time import process_time
from typing import Any

from threadpoolctl import threadpool_limits

import risbeam as rb
from risbeam.estimation import ESTIMATORS
from rissweep.config import load_config, shipped_configs

POWERS_DBM = (0, 20, 40)
NAMES = ("ls", "shared-link", "sparse")


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = process_time()
    result = function(*arguments)
    return process_time() - start, result


def main(draws: int) -> None:
    scenario, seconds = rb.Scenario(), Counter[tuple[str, str]]()
    rb.solve(scenario.draw().estimate, 1.0, "joint-lbfgs")
    for draw in (scenario.draw(0, number) for number in range(draws)):
        for name in NAMES:
            spent, estimate = timed(ESTIMATORS[name].estimate, draw.pilots)
            seconds[name, "estimate"] += spent
            for dbm in POWERS_DBM:
                seconds[name, "solve"] += timed(rb.solve, estimate, 10 ** (dbm / 10), "joint-lbfgs")[0]
    for name in NAMES:
        estimate, solve = seconds[name, "estimate"] / draws, seconds[name, "solve"] / draws / len(POWERS_DBM)
        print(f"{name:12}{1e3 * estimate:7.2f} ms, {estimate / solve:.2f} solves of {1e3 * solve:.2f} ms")
    for patterns in ("random", "prior"):
        changes = "estimator=mixture", "training_length=10", f"training_patterns={patterns}"
        network = load_config(shipped_configs() / "jiang.toml", changes).scenario_at({})
        print(f"mixture learns jiang.toml in {timed(network.learn)[0]:.1f} s with {patterns} patterns")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 200)
