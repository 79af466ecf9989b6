"""WMMSE block descent with majorisation–minimisation (MM) on the phases: the usual baseline for a MIMO surface.

For fixed MMSE receivers and weights, the weighted mean squared error (MSE) is quadratic in the precoder, and also
in the reflection. A round lowers it in the one and then in the other, so the rate never falls. Like the other
baselines, it takes the estimate as the truth.
"""

import math
from dataclasses import replace

import numpy as np

from risbeam.arrays import ComplexArray
from risbeam.channels.links import Downlink, Effective
from risbeam.engine.search import NOTHING, Search
from risbeam.kernels.mimo import MimoPrecoder
from risbeam.methods.general import GeneralProblem
from risbeam.methods.general_states import improve_states, rounded_to_states
from risbeam.rates import Reception
from risbeam.solution import Solution
from risbeam.surfaces.base import FixedSpace

_POWER_ITERATIONS = 3
_DISCRETE_PRECODER = (1e-5, 100)  # the tolerance and the limit of the precoder under discrete phases


def run(problem: GeneralProblem) -> Solution:
    """Rounds from regularised zero forcing, until one changes the rate by no more than the tolerance, relatively."""
    downlink, limits, reflection = replace(problem.downlink, error=None), problem.limits, problem.phasors
    solver = MimoPrecoder(downlink.direct.shape, problem.streams or 1, problem.weights)

    rate, precoder, gradient, _ = solver.solve(downlink.effective(reflection).channel, 0.0, cycles=0)
    trace, converged, top = [_bound(problem, precoder, reflection, rate)], False, reflection.ravel()
    while len(trace) <= limits.max_iterations and not converged:
        curvature = mse_curvature(downlink, precoder, solver.price_root())
        slope = downlink.gradient(reflection, Effective(gradient)).ravel()
        top, largest = _top_eigenpair(curvature, top)
        reflection = mm_phases(
            curvature, slope, largest, reflection.ravel(), limits.phase_tolerance, limits.max_phase_iterations
        ).reshape(reflection.shape)
        previous = rate
        rate, precoder, gradient = solver.wmmse_step(downlink.effective(reflection).channel, precoder)
        trace.append(_bound(problem, precoder, reflection, rate))
        converged = abs(rate - previous) <= limits.tolerance * previous
    precoder = _as_in_solution(problem, precoder)
    if problem.surface.states is not None:
        precoder, reflection = _on_states(problem, downlink, reflection, problem.surface.states)
    return problem.solution(precoder, reflection, trace, converged)


def mse_curvature(downlink: Downlink, precoder: ComplexArray, price_root: ComplexArray) -> ComplexArray:
    """The matrix Ψ, (elements, elements) over all surfaces, for which a step Δ of the reflection raises the rate
    by at least Re(gᴴΔ) − ΔᴴΨΔ in bit/s/Hz, where g is the rate's gradient.

    ΔᴴΨΔ is the mean of ‖Vᴴ dH F‖² / ln 2 over the subcarriers. precoder: F, (S, N, K, d). price_root: Vᴴ, (S, K, d, R).
    """
    subcarriers, users, _, user_antennas = price_root.shape
    size, antennas = downlink.bs_ris.shape[1], precoder.shape[1]
    curvature = np.zeros((size, size), complex)
    for s, (beams, roots) in enumerate(
        zip(precoder.reshape(subcarriers, antennas, -1), price_root, strict=True)
    ):
        if downlink.ris_user is None:
            cascades = downlink.bs_ris.reshape(subcarriers, users, user_antennas, -1)[s]
            rows = (beams.T @ (roots @ cascades).reshape(-1, antennas, size)).reshape(-1, size)
            curvature += rows.T @ rows.conj()
        else:
            heard = (roots @ downlink.ris_user[s].reshape(users, user_antennas, size)).reshape(-1, size)
            sent = downlink.bs_ris[s] @ beams
            curvature += (heard.T @ heard.conj()) * (sent @ sent.conj().T)
    curvature *= 1 / (subcarriers * math.log(2))
    return curvature


def mm_phases(
    curvature: ComplexArray,
    slope: ComplexArray,
    largest: float,
    start: ComplexArray,
    tolerance: float,
    limit: int,
) -> ComplexArray:
    """The phasors φ = start + Δ that MM reaches on the gain Re(slopeᴴΔ) − ΔᴴΨΔ.

    A step replaces Ψ by λI, with λ its `largest` eigenvalue, and is then φ ← exp(j·arg(2λφ + the gain's gradient)).
    They end once one adds no more than `tolerance` of the gain so far. An estimate of λ that proves too low is doubled.
    """
    point, gain = start, 0.0
    for _ in range(limit):
        target = 2 * largest * point + slope
        modulus = np.abs(target)
        step = np.divide(target, modulus, out=point.copy(), where=modulus > 0) - point
        bent = curvature @ step
        added = np.vdot(step, slope - bent).real
        if added < 0 and np.vdot(step, bent).real > largest * np.vdot(step, step).real:
            largest *= 2
            continue
        point, slope, gain = point + step, slope - 2 * bent, gain + added
        if added <= tolerance * gain:
            break
    return point / np.abs(point)


def _top_eigenpair(matrix: ComplexArray, guess: ComplexArray) -> tuple[ComplexArray, float]:
    """By a few power iterations from the last round's vector. A full solve would take most of a round's time."""
    value = 0.0
    for _ in range(_POWER_ITERATIONS):
        image = matrix @ guess
        value = float(np.linalg.norm(image) / np.linalg.norm(guess))
        if not value > 0:
            break
        guess = image / value
    return guess, max(value, float(matrix.diagonal().real.max()))


def _as_in_solution(problem: GeneralProblem, precoder: ComplexArray) -> ComplexArray:
    """That of a Channel has no axes for subcarriers and streams."""
    return precoder if problem.streams else precoder[0, ..., 0]


def _bound(problem: GeneralProblem, precoder: ComplexArray, reflection: ComplexArray, rate: float) -> float:
    """The trace's entry: the bound under the channel's error, which without one is `rate`."""
    if problem.channel.error is None:
        return rate
    design = Reception(
        problem.channel, _as_in_solution(problem, precoder), reflection, problem.snr, True, 0.0
    )
    return float(problem.weights @ design.user_se) / problem.channel.payload_share


def _on_states(
    problem: GeneralProblem, downlink: Downlink, aim: ComplexArray, states: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """The precoder and the reflection with discrete phases, rounded and improved as for "joint-lbfgs"."""
    space = FixedSpace(downlink)
    precoder = problem.objective.precoder(
        space.effective(aim), problem.weights, problem.snr, problem.streams, *_DISCRETE_PRECODER
    )
    search = Search(space, precoder, 0.0, 0)
    rounded = rounded_to_states(search, NOTHING, aim, states)
    reflection = improve_states(search, downlink, NOTHING, rounded, states)
    search.value(reflection, NOTHING)
    return search.precoder.matrix(), reflection
