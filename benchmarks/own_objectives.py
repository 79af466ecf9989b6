"""What objectives that are written as a user's functions reach, each beside a reference that is found another way."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import eigh
from threadpoolctl import threadpool_limits

import risbeam as rb
from benchmarks.timing import SEED
from risbeam.rates import effective_channel

# For one realization: what the user's function reaches, and what the reference does.
Comparison = Callable[[int], tuple[float, float]]
joint = partial(rb.solve, method="joint-lbfgs")


def paper(realization: int, **settings: object) -> rb.Channel:
    return rb.Scenario(**settings).draw(SEED, realization).channel


def rates(channel: rb.Channel, design: rb.Solution, snr: float) -> np.ndarray:
    return rb.user_se_bound(channel, design.precoder, design.reflection, snr)


def sum_rate(
    realization: int, snr: float = 100.0, scale: float = 1.0, known: str = "channel"
) -> tuple[float, float]:
    channel = getattr(rb.Scenario().draw(SEED, realization), known)
    own = joint(channel, snr, objective=lambda user_se: scale * user_se.sum())
    return own.sum_se_bound, joint(channel, snr).sum_se_bound


def max_min(realization: int, snr: float = 100.0) -> tuple[float, float]:
    channel = paper(realization)
    own, compiled = (joint(channel, snr, objective=each) for each in (lambda user_se: user_se, "max-min"))
    return rates(channel, own, snr).min(), rates(channel, compiled, snr).min()


def least_power(realization: int, scale: float = 1.0, constraint_scale: float = 1.0) -> tuple[float, float]:
    """The compiled solver's power comes first, so that here too a ratio above 1 is better."""
    channel, snr, target = paper(realization), 1000.0, 2.0
    own = joint(
        channel,
        snr,
        objective=lambda power: -scale * power,
        constraints=lambda user_se: constraint_scale * (user_se - target),
    )
    assert own.feasible and rates(channel, own, snr).min() > target * (1 - 1e-4)
    return joint(channel, snr, objective="min-power", target_se=target).power, own.power


def efficiency(realization: int, snr: float = 1000.0, circuit: float = 50.0) -> tuple[float, float]:
    channel = paper(realization)
    own = joint(channel, snr, objective=lambda user_se, power: user_se.sum() / (power + circuit))
    grid = (joint(channel, power).sum_se_bound / (power + circuit) for power in np.geomspace(1, 100, 15))
    return own.sum_se_bound / (own.power + circuit), max(grid)


def secrecy_rate(received: np.ndarray) -> float:
    """User 0 against the others, who listen together."""
    return np.log2((1 + received[0, 0]) / (1 + received[1:, 0].sum()))


def secrecy_precoder(channel: rb.Channel, reflection: np.ndarray, snr: float) -> tuple[float, np.ndarray]:
    """The highest secrecy rate at these phases, which is a generalised eigenvalue, and its beam."""
    h = np.sqrt(snr) * effective_channel(channel, reflection)
    identity = np.eye(len(h))
    values, vectors = eigh(identity + h[:, :1] @ h[:, :1].conj().T, identity + h[:, 1:] @ h[:, 1:].conj().T)
    return np.log2(values[-1]), vectors[:, -1] / np.linalg.norm(vectors[:, -1])


def secrecy_by_alternation(channel: rb.Channel, reflection: np.ndarray, snr: float) -> float:
    """That beam in turn with the best of 256 phases for each element, until a round gains under 10⁻⁵."""
    levels, reached = np.exp(2j * np.pi * np.arange(256) / 256), -np.inf
    phases = reflection.ravel().copy()
    for _ in range(300):
        before, (reached, beam) = reached, secrecy_precoder(channel, phases.reshape(reflection.shape), snr)
        if reached - before < 1e-5:
            break
        paths = np.sqrt(snr) * np.einsum("klnm,n->lmk", channel.cascaded, beam.conj()).reshape(
            len(phases), -1
        )
        heard = phases @ paths
        for element, path in enumerate(paths):
            trials = np.append(levels, phases[element])
            options = heard + np.outer(trials - phases[element], path)
            power = np.abs(options) ** 2
            best = np.argmax((1 + power[:, 0]) / (1 + power[:, 1:].sum(axis=1)))
            phases[element], heard = trials[best], options[best]
    return reached


def secrecy(realization: int, against: str, snr: float = 100.0) -> tuple[float, float]:
    draw = rb.Scenario(users=3, bs_antennas=2, ris_elements=16).draw(SEED, realization)
    own = joint(draw.channel, snr, objective=secrecy_rate, beams=1)
    reached = secrecy_rate(
        snr * np.abs(effective_channel(draw.channel, own.reflection).conj().T @ own.precoder) ** 2
    )
    if against == "eigenvalue":
        return reached, secrecy_precoder(draw.channel, own.reflection, snr)[0]
    return reached, secrecy_by_alternation(draw.channel, draw.initial_reflection, snr)


def split_sum_rate(received: np.ndarray) -> np.ndarray:
    """The last beam is a common stream, which all decode first. The sum rate is the least of these entries."""
    private, common = received[:, :-1], received[:, -1]
    total = 1 + private.sum(axis=1)
    return np.log2(total / (total - private.diagonal())).sum() + np.log2(1 + common / total)


def rate_splitting(realization: int, snr: float = 100.0) -> tuple[float, float]:
    channel = paper(realization, bs_antennas=2, ris_elements=16)
    own = joint(channel, snr, objective=split_sum_rate, beams=5)
    received = snr * np.abs(effective_channel(channel, own.reflection).conj().T @ own.precoder) ** 2
    return split_sum_rate(received).min(), joint(channel, snr).sum_se_bound


def comparisons() -> Iterator[tuple[str, Comparison]]:
    for dbm in (0, 20, 40):
        yield f"Sum rate at {dbm} dBm; the compiled solver", partial(sum_rate, snr=10 ** (dbm / 10))
    yield "Sum rate on an estimate; the compiled solver", partial(sum_rate, known="estimate")
    yield "Max-min; the compiled solver", max_min
    yield "Least power, inverted; the compiled solver", least_power
    yield "Energy efficiency; the best of 15 powers", efficiency
    yield "Secrecy; the generalised eigenvalue at its phases", partial(secrecy, against="eigenvalue")
    yield "Secrecy; alternation", partial(secrecy, against="alternation")
    yield "Sum rate with rate splitting; without it", rate_splitting
    for scale in (1e-6, 1e6):
        yield f"Sum rate times {scale:g}; the compiled solver", partial(sum_rate, scale=scale)
        both = partial(least_power, scale=scale, constraint_scale=1 / scale)
        yield f"Least power times {scale:g}, its constraint over that; the compiled solver", both


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=50)
    parser.add_argument("--only", default="", help="a part of a row's name")
    arguments = parser.parse_args()
    print("| Objective; reference | Means | Their ratio | Worst draw |\n|---|---|---|---|")
    with threadpool_limits(1):
        for name, compare in comparisons():
            if arguments.only in name:
                own, reference = np.transpose([compare(n) for n in range(arguments.draws)])
                means, worst = (own.mean(), reference.mean()), (own / reference).min()
                print(
                    f"| {name} | {means[0]:.4g}, {means[1]:.4g} | {means[0] / means[1]:.4f} | {worst:.4f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
