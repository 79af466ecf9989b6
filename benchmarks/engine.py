"""The general engine beside the compiled one: the time of each surface, and of a user's objective."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import risbeam as rb
from benchmarks.timing import SEED, Row, timed
from risbeam.methods import METHODS, general
from risbeam.options import Options

SURFACES = {
    "STAR": {"surface": "star"},
    "Coupled STAR": {"surface": "star", "star_mode": "coupled"},
    "Switching STAR": {"surface": "star", "star_mode": "switching"},
    "One connected group": {"surface": "connected"},
    "Connected groups of 4": {"surface": "connected", "group_size": 4},
    "Active": {"surface": "active", "surface_noise": 10**-8.5},
}
SNR = 100.0


def channels(count: int, elements: int, behind: bool = False) -> list[rb.Channel]:
    """4 users and 4 antennas in the default network. If some are behind, it is every other one."""
    network = rb.Network(
        bs_antennas=4, ris_elements=elements, ris_facing=(0, -1, 0), carrier_hz=60e9
    )  # in the far field
    mask = [False, True, False, True] if behind else None
    return [rb.Channel.from_links(*network.draw(SEED, n).links, behind=mask) for n in range(count)]


def mean_seconds(*solves: tuple[list[rb.Channel], object]) -> np.ndarray:
    """Each draw is solved by all in turn, so that a slow spell of the machine hits all alike."""
    for drawn, solve in solves:  # compiles
        solve(drawn[0])
    rounds = range(len(solves[0][0]))
    return np.mean([[timed(partial(solve, drawn[n]))[0] for drawn, solve in solves] for n in rounds], axis=0)


def joint(**options: object) -> object:
    return partial(rb.solve, snr=SNR, method="joint-lbfgs", **options)


def search_alone(channel: rb.Channel) -> None:
    """Of one connected group, without writing out its matrix, which grows with the square of the elements."""
    options, limits = Options(surface="connected"), METHODS["joint-lbfgs"].limits
    problem = general.GeneralProblem(channel, SNR, None, None, 0, options, limits)
    general.best_surface(problem, problem.downlink, problem.precoder)


def own_sum_rate(received: np.ndarray) -> float:
    total = 1 + received.sum(axis=1)
    return np.log2(total / (total - received.diagonal())).sum()


def ratio(name: str, seconds: float, against: float) -> Row:
    return name, seconds / against, f"{1e3 * seconds:.0f} ms against {1e3 * against:.1f} ms"


def measure(quick: bool) -> Iterator[Row]:
    draws = 4 if quick else 20
    with threadpool_limits(1):
        front, sides = channels(draws, 64), channels(draws, 64, behind=True)
        solves = [(sides if "STAR" in name else front, joint(**each)) for name, each in SURFACES.items()]
        ideal, *others = mean_seconds((front, joint()), *solves)
        for name, seconds in zip(SURFACES, others, strict=True):
            yield ratio(f"{name}, over an ideal solve", seconds, ideal)
        few, many = mean_seconds((front, search_alone), (channels(draws, 640), search_alone))
        yield ratio("The search of one connected group, at ten times the elements", many, few)

        small, large = (
            [rb.Scenario(ris_elements=elements).draw(SEED, n).channel for n in range(draws)]
            for elements in (64, 640)
        )
        by_received, by_rates = joint(objective=own_sum_rate), joint(objective=lambda user_se: user_se.sum())
        times = mean_seconds((small, joint()), (small, by_received), (small, by_rates), (large, by_received))
        yield ratio("The sum rate as a function of `received`, over the compiled solve", times[1], times[0])
        yield ratio("The same as a function of `user_se`", times[2], times[0])
        yield ratio("The first of these at ten times the elements", times[3], times[1])
