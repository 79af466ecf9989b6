"""The rate and time of every method on paired draws, for docs/choosing.md: python -m benchmarks.quality"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

import risbeam as rb
from risbeam.methods import METHODS
from risbeam.solving import warm_up

SEED = 2025
PAPER = rb.Scenario()
MANY_SURFACES = rb.Scenario(bs_antennas=32, users=8, ris_count=8, total_elements=200, path_loss="none")
COLUMNS = {
    "0 dBm": (PAPER, 1.0),
    "20 dBm": (PAPER, 1e2),
    "40 dBm": (PAPER, 1e4),
    "L = 8": (MANY_SURFACES, 1e2),
}


def cell(scenario: rb.Scenario, snr: float, method: str, draws: int, **options: object) -> str:
    """The mean bound, the mean true SE, and the mean time of a solve."""
    if METHODS[method].needs_training:
        others = [scenario.draw(SEED, index, training=True).estimate for index in range(32)]
        options["trained"] = rb.train_pinet(others, snr)
    rows = []
    for realization in range(draws):
        draw, start = scenario.draw(SEED, realization), time.thread_time()
        design = rb.solve(
            draw.estimate,
            snr,
            method,
            initial_reflection=draw.initial_reflection,
            seed=realization,
            **options,
        )
        seconds = time.thread_time() - start
        rows.append(
            (
                design.sum_se_bound,
                rb.user_se(draw.channel, design.precoder, design.reflection, snr).sum(),
                seconds,
            )
        )
    bound, true, seconds = np.mean(rows, axis=0)
    return f"{bound:.2f} / {true:.2f} / {1e3 * seconds:.{int(seconds < 0.01)}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    draws = parser.parse_args().draws
    warm_up(METHODS, phase_bits=True)
    print(
        f"Bound / true SE / ms, means of {draws} draws\n\n| Method | {' | '.join(COLUMNS)} |\n{'|---' * 5}|"
    )
    with threadpool_limits(1):
        for method in METHODS:
            print(
                f"| `{method}` | {' | '.join(cell(*at, method, draws) for at in COLUMNS.values())} |",
                flush=True,
            )
        for bits in (1, 2, 3):
            figures = cell(*COLUMNS["20 dBm"], "joint-lbfgs", draws, phase_bits=bits)
            print(f"| `joint-lbfgs`, `phase_bits = {bits}` | | {figures} | | |", flush=True)


if __name__ == "__main__":
    main()
