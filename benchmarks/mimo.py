"""Users with several antennas, and subcarriers: joint-lbfgs against its baseline, and its compiled precoder."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import risbeam as rb
from benchmarks.timing import SEED, Row, timed
from risbeam import seeding
from risbeam.kernels import mimo as compiled
from risbeam.reference import mimo as reference

USERS, USER_ANTENNAS, ANTENNAS, ELEMENTS = 4, 4, 16, 128
SNR = 100.0
ROUNDS = 1000
TAPS = 4


def rayleigh(index: int, subcarriers: int = 1, has_direct: bool = False) -> rb.MimoChannel:
    """An entry of the reflected link has unit power at random phases, and so has one of the direct link.

    Each link has TAPS equal taps, so more subcarriers only sample the same band more finely.
    """
    rng = seeding.generator(SEED, index, "mimo benchmark")
    delays = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), np.arange(TAPS)) / subcarriers)
    shapes = (1, ELEMENTS, ANTENNAS), (USERS, USER_ANTENNAS, 1, ELEMENTS), (USERS, USER_ANTENNAS, ANTENNAS)
    bs_ris, ris_user, direct = (
        np.tensordot(delays, seeding.complex_normal(rng, (TAPS, *shape)), 1) / TAPS**0.5 for shape in shapes
    )
    return rb.MimoChannel.from_links(bs_ris, ris_user / ELEMENTS**0.5, direct if has_direct else None)


def measure(quick: bool) -> Iterator[Row]:
    with threadpool_limits(1):
        for method in ("joint-lbfgs", "wmmse-mm"):  # compiles
            rb.solve(rayleigh(0), SNR, method, starts=1, max_iterations=1)
        for case, has_direct in {"No direct link": False, "Direct link": True}.items():
            channels = [rayleigh(index, 1, has_direct) for index in range(3 if quick else 8)]
            yield from _against_the_baseline(case, channels)
        yield from _against_numpy(1, draws=2 if quick else 8, starts=2)
        yield from _against_numpy(64, draws=1 if quick else 2, starts=1)
        few, many = (
            _means([rayleigh(index, count) for index in range(1 if quick else 12)], starts=1)[0]
            for count in (16, 160)
        )
        yield "joint-lbfgs, time at 160 subcarriers over 16", many / few, f"{many:.2f} s against {few:.2f} s"


def _against_the_baseline(case: str, channels: list[rb.MimoChannel]) -> Iterator[Row]:
    ours, rate = _means(channels)
    theirs, their_rate = _means(channels, "wmmse-mm", tolerance=0, max_iterations=ROUNDS)
    name = f"{case}: joint-lbfgs against {ROUNDS:,} rounds of wmmse-mm"
    yield f"{name}, % more rate", 100 * (rate / their_rate - 1), f"{rate:.1f} against {their_rate:.1f}"
    yield f"{name}, speed-up", theirs / ours, f"{ours:.2f} s against {theirs:.2f} s"
    theirs, their_rate = _means(channels, "wmmse-mm")
    yield (
        f"{case}: joint-lbfgs against wmmse-mm at its tolerance, % more rate",
        100 * (rate / their_rate - 1),
        f"{rate:.1f} against {their_rate:.1f}, which takes {theirs:.2f} s",
    )


def _against_numpy(subcarriers: int, draws: int, starts: int) -> Iterator[Row]:
    channels = [rayleigh(index, subcarriers) for index in range(draws)]
    ours, rate = _means(channels, starts=starts)
    with patch.object(compiled, "MimoPrecoder", reference.NumpyMimoPrecoder):
        theirs, their_rate = _means(channels, starts=starts)
    yield (
        f"Speed-up of a solve by the compiled precoder, S = {subcarriers}",
        theirs / ours,
        f"{ours:.2f} s against {theirs:.2f} s, for rates of {rate:.2f} and {their_rate:.2f}",
    )


def _means(
    channels: list[rb.MimoChannel], method: str = "joint-lbfgs", **options: float
) -> tuple[float, float]:
    """The seconds that a solve takes, and the rate that it reaches."""
    runs = [timed(partial(rb.solve, channel, SNR, method, **options)) for channel in channels]
    return float(np.mean([run[0] for run in runs])), float(np.mean([run[1].sum_se_bound for run in runs]))
