"""joint-lbfgs on large surfaces, on one thread."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import risbeam as rb
from benchmarks.timing import SEED, Row, python, timed
from risbeam.methods import problem
from risbeam.solving import warm_up

SNR = 100.0
NETWORK = {"bs_antennas": 64, "users": 16, "wavefront": "spherical"}
HUGE_SOLVE = f"""
import risbeam as rb
from benchmarks.timing import peak_megabytes
draw = rb.Network(**{NETWORK}, ris_elements=(200, 200)).draw({SEED})
design = rb.solve(draw.estimate, {SNR}, "joint-lbfgs", starts={{starts}})
print(peak_megabytes(), design.sum_se_bound)
"""


def measure(quick: bool) -> Iterator[Row]:
    warm_up(["joint-lbfgs"])
    with threadpool_limits(1):
        yield from error_models(3 if quick else 12)
        yield flat_search(4 if quick else 24)
        yield from_links(1 if quick else 3)
    script = HUGE_SOLVE.replace("{starts}", "2" if quick else "8")
    seconds, printed = timed(partial(python, ["-c", script], None, {"OPENBLAS_NUM_THREADS": "1"}))
    megabytes, bound = map(float, printed.split())
    yield (
        "Peak memory at 200×200 elements, N = 64, K = 16, MB",
        megabytes,
        f"{seconds:.0f} s to {bound:.2f} bit/s/Hz",
    )


def solve(channel: rb.Channel) -> float:
    return rb.solve(channel, SNR, "joint-lbfgs").sum_se_bound


def in_turn(
    draws: int, channels: Mapping[str, Callable[[int], rb.Channel]]
) -> dict[str, tuple[float, float, float]]:
    """The mean seconds of a draw and of a solve, and the mean bound. A slow spell of the machine hits all alike."""
    runs: dict[str, list[tuple[float, ...]]] = {name: [] for name in channels}
    for realization in range(draws):
        for name, draw in channels.items():
            seconds, channel = timed(partial(draw, realization))
            runs[name].append((seconds, *timed(partial(solve, channel))))
    return {name: tuple(np.mean(done, axis=0)) for name, done in runs.items()}


def estimates(**settings: object) -> Callable[[int], rb.Channel]:
    scenario = rb.Scenario(**settings)
    return lambda realization: scenario.draw(SEED, realization).estimate


def error_models(draws: int) -> Iterator[Row]:
    channels = {str(count): estimates(ris_elements=count) for count in (256, 2304, 2560)}
    once = {name: timed(partial(draw, 0))[0] for name, draw in channels.items()}
    means = in_turn(draws, channels | {"isotropic": estimates(ris_elements=2304, error_model="isotropic")})

    def said(name: str) -> str:
        drawing, solving, bound = means[name]
        return f"{1e3 * drawing:.0f} + {1e3 * solving:.0f} ms to {bound:.3f} bit/s/Hz"

    yield (
        "Draw and solve at 2,304 elements, default errors against isotropic, ×",
        sum(means["2304"][:2]) / sum(means["isotropic"][:2]),
        f"{said('2304')} against {said('isotropic')}; a process's first draw takes {once['2304']:.2f} s",
    )
    yield (
        "A solve at ten times 256 elements, ×",
        means["2560"][1] / means["256"][1],
        f"{said('2560')} against {said('256')}",
    )


def flat_search(draws: int) -> Row:
    """At the smallest square surface that has it, where the spectrum is least flat."""
    channels = {"576": estimates(ris_elements=576)}
    _, seconds, bound = in_turn(draws, channels)["576"]
    with patch.object(problem, "FLAT_FROM_ELEMENTS", math.inf):
        _, exact_seconds, exact = in_turn(draws, channels)["576"]
    return (
        "Mean rate gained by searching on the mean spectrum, at 576 elements, %",
        100 * (bound / exact - 1),
        f"{1e3 * seconds:.0f} ms to {bound:.4f} bit/s/Hz against {1e3 * exact_seconds:.0f} ms to {exact:.4f}",
    )


def from_links(draws: int) -> Row:
    network = rb.Network(**NETWORK, ris_elements=2048)

    def links(realization: int) -> rb.Channel:
        return network.draw(SEED, realization).channel

    def cascades(realization: int) -> rb.Channel:
        return rb.Channel(links(realization).cascaded, links(realization).direct)

    (_, fast, bound), (_, slow, other) = in_turn(draws, {"links": links, "cascades": cascades}).values()
    return (
        "Speed-up from links, at 2,048 elements, N = 64, K = 16, ×",
        slow / fast,
        f"{fast:.2f} s to {bound:.3f} bit/s/Hz against {slow:.2f} s to {other:.3f}",
    )
