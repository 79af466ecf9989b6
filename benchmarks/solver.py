"""The solvers against plain NumPy and pymanopt, on one thread and the same draws."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import risbeam as rb
from benchmarks.manifold import PhaseProblem
from benchmarks.timing import SEED, Row, fastest, python, timed
from risbeam.kernels import vectors
from risbeam.kernels.compiler import lanes
from risbeam.kernels.compiler.jit import copy_of, kernel, zeros
from risbeam.methods.alternation import gpi_step
from risbeam.methods.gpi_pris import GpiPhases
from risbeam.methods.problem import Problem
from risbeam.options import Limits, Options
from risbeam.reference import paper
from risbeam.solving import warm_up

LARGE_SOLVE = """
import risbeam as rb
from benchmarks.timing import peak_megabytes
draw = rb.Scenario(bs_antennas=64, ris_elements=1024, ris_count=4).draw(1)
design = rb.solve(draw.estimate, 100.0, "r-gpi-pris")
print(peak_megabytes(), design.sum_se_bound)
"""


def measure(quick: bool) -> Iterator[Row]:
    """(name, figure, detail) for each measure."""
    warm_up(["gpi-pris", "joint-lbfgs", "robust-gpi-mo"])
    with threadpool_limits(1):
        yield from against_numpy(2 if quick else 8)
        yield against_pymanopt(3 if quick else 10)
        yield from scaling()
        yield from arithmetic_rate()
    megabytes, bound = python(["-c", LARGE_SOLVE]).split()
    yield (
        "Peak memory of r-gpi-pris at N = 64, M = 1024, L = 4, MB",
        float(megabytes),
        f"bound {float(bound):.2f}",
    )


def against_numpy(draws: int) -> Iterator[Row]:
    """Each draw and power is solved by all in turn, so that a slow spell of the machine hits all alike."""
    runs = defaultdict(list)
    for realization in range(draws):
        draw = rb.Scenario().draw(SEED, realization)
        for snr in (1.0, 1e2, 1e4):
            runs["baseline"].append(timed(partial(paper.search, draw.estimate, snr, draw.initial_reflection)))
            for method in ("gpi-pris", "r-gpi-pris", "joint-lbfgs"):
                solve = partial(
                    rb.solve, draw.estimate, snr, method, initial_reflection=draw.initial_reflection
                )
                runs[method].append(timed(solve))
    means = {
        name: np.mean([(s, design.sum_se_bound) for s, design in done], axis=0) for name, done in runs.items()
    }
    base_seconds, base_bound = means.pop("baseline")
    for method, (seconds, bound) in means.items():
        baseline = f"NumPy {1e3 * base_seconds:.0f} ms to {base_bound:.4f}"
        detail = f"{1e3 * seconds:.1f} ms to {bound:.4f} bit/s/Hz; {baseline}"
        yield f"{method} against NumPy, ×", base_seconds / seconds, detail


def against_pymanopt(draws: int) -> Row:
    """The kernel runs at the loosest tolerance that reaches pymanopt's value, to a millionth."""
    runs = []
    for realization in range(draws):
        problem = PhaseProblem(rb.Scenario().draw(SEED, realization), 100.0)
        their_seconds, theirs = timed(partial(problem.by_pymanopt, 200))
        for tolerance in 10.0 ** -np.arange(3, 13):
            seconds, ours = timed(partial(problem.by_kernel, tolerance))
            if ours >= theirs * (1 - 1e-6):
                break
        runs.append((seconds, ours, their_seconds, theirs))
    seconds, ours, their_seconds, theirs = np.mean(runs, axis=0)
    detail = f"{1e3 * seconds:.2f} ms to {ours:.4f} bit/s/Hz; pymanopt {1e3 * their_seconds:.1f} ms to {theirs:.4f}"
    return "MO phase step against pymanopt, ×", their_seconds / seconds, detail


def iteration_timer(**sizes: int) -> Callable[[], tuple[float, float]]:
    """Gives the seconds of an iteration of r-gpi-pris's Algorithm 2, and the bound after thirty of them."""
    draw = rb.Scenario(error_model="isotropic", **sizes).draw(SEED)
    problem = Problem(
        draw.estimate, 100.0, None, draw.initial_reflection, 0, Options(mu=14), Limits(phase_tolerance=0.0)
    )
    step = GpiPhases(problem, False, "isotropic")

    def once() -> tuple[float, float]:
        problem.restart()
        step.start_rate = problem.rate()
        gpi_step(problem)
        seconds, iterations = timed(step)
        return seconds / iterations, problem.rate()

    return once


def scaling() -> Iterator[Row]:
    timers = {
        "": iteration_timer(),
        "M": iteration_timer(ris_elements=640),
        "L": iteration_timer(ris_count=20),
    }
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(50)]
    best = {name: min(done[name] for done in rounds) for name in timers}
    for name in "ML":
        detail = (
            f"{1e6 * best[name][0]:.1f} µs (bound {best[name][1]:.2f}) against {1e6 * best[''][0]:.1f} µs"
        )
        yield (
            f"r-gpi-pris iteration at 10× the {name}, ×",
            best[name][0] / best[""][0],
            f"{detail} ({best[''][1]:.2f})",
        )


@kernel
def _multiply_adds(count: int, factor: float) -> complex:
    """Ten independent chains of whole registers, enough to hide the latency."""
    f, a = lanes.splat(factor), lanes.splat(1.0)
    b, c, d, e = a + a, a + f, f + f, a - f
    p, q, r, s, t = a + b, b + c, c + d, d + e, e + f
    for _ in range(count):
        a, b, c, d, e = a * f + f, b * f + f, c * f + f, d * f + f, e * f + f
        p, q, r, s, t = p * f + f, q * f + f, r * f + f, s * f + f, t * f + f
    return lanes.total(a + b + c + d + e + p + q + r + s + t)


@kernel
def _grams(count: int, rows: np.ndarray, out: np.ndarray) -> None:
    for _ in range(count):
        vectors.gram(rows, rows, out)


def arithmetic_rate() -> Iterator[Row]:
    """Only the operations that the mathematics needs are counted, at 8 for a complex multiply-add."""
    peak = 10**5 * 10 * 2 * (2 * lanes.WIDTH) / fastest(partial(_multiply_adds, 10**5, 0.5), 200)
    rank, users, elements, surfaces = 12, 4, 64, 2
    gram = 8 * elements * rank * (rank + 1) / 2
    rows = copy_of(np.ones((rank, elements)))
    gram_rate = 100 * gram / fastest(partial(_grams, 100, rows, zeros(rank, rank)), 200)
    iteration = surfaces * (gram + 8 * elements * (3 * rank + 2 * users) + 8 * (rank**3 / 6 + rank**2))
    timer = iteration_timer()
    iteration_rate = iteration / min(timer()[0] for _ in range(200))
    for name, rate in {"Gram kernel": gram_rate, "Whole r-gpi-pris iteration": iteration_rate}.items():
        yield (
            f"{name}, % of the core's peak",
            100 * rate / peak,
            f"{rate / 1e9:.1f} of {peak / 1e9:.1f} GFLOP/s",
        )
