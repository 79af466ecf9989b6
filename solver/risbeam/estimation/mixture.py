"""The `mixture` and `lmmse` estimators: the posterior mean under a prior that is learned from examples.

The prior is a Gaussian mixture, and `lmmse` is the case of one group. A group stands for a place where a user
may be, so a few pilots that tell the place give the whole cascade. To keep the covariance small, the groups
cover only the base station's strongest directions, such as those towards the surfaces. In the other directions
the channel is taken to be scattering, with zero mean and one covariance for all of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import ChannelShape, IsotropicError
from risbeam.channels.pilots import Patterns, Pilots
from risbeam.estimation.examples import Examples
from risbeam.estimation.gaussians import Gaussians, RunningMoments, k_means, nearest_center

_GROUPS = 400
_EXAMPLES = 16_000
_FEW_EXAMPLES = 1_024
_DESIGN_ROUNDS = 3
# These bound the covariance that the examples must fill, the groups' means, and what k-means holds.
_MOST_PILOTS, _MOST_UNKNOWNS, _MOST_GROUPED = 1_024, 4_096, 2**22


@dataclass(frozen=True, eq=False)
class Mixture:
    """The prior of one user's channel.

    leading, others: (directions, antennas), orthonormal rows that together span the base station's antennas.
    groups: the mixture in the leading directions. scattering: the one Gaussian in each of the others, if any.
    error_scale: multiplies the posterior variance, so that a white error of that variance costs a design as
        much as the true error does.
    """

    leading: ComplexArray
    others: ComplexArray
    groups: Gaussians
    scattering: Gaussians | None
    error_scale: float = 1.0

    def posterior(self, received: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The estimates, (count, antennas, unknowns), and their error variances, (count, unknowns).

        received: (count, antennas, patterns), scaled so that its noise has variance 1.
        """
        count, antennas, length = received.shape
        parts = [self.groups.posterior((self.leading @ received).reshape(count, -1))]
        if self.scattering is not None:
            parts.append(self.scattering.posterior((self.others @ received).reshape(-1, length)))
        means, variances = (
            np.hstack([each.reshape(count, -1) for each in part]).reshape(count, antennas, -1)
            for part in zip(*parts, strict=True)
        )
        return np.vstack([self.leading, self.others]).conj().T @ means, self.error_scale * variances.mean(
            axis=1
        )


def posteriors(mixtures: list[Mixture], received: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """`Mixture.posterior` of all users, whose rows of `received` are shared evenly among the priors, in order."""
    by_prior = zip(mixtures, np.split(received, len(mixtures)), strict=True)
    means, variances = zip(*(mixture.posterior(rows) for mixture, rows in by_prior), strict=True)
    return np.concatenate(means), np.concatenate(variances)


def estimate(pilots: Pilots, mixtures: list[Mixture]) -> Channel:
    """Each user's posterior mean. `mixtures` has one prior for all users, or one for each."""
    users, surfaces, _, elements = pilots.shape
    means, variances = posteriors(mixtures, pilots.received / np.sqrt(pilots.noise_variance))
    noise = pilots._unknowns_noise
    variances = variances * noise
    error = IsotropicError(
        variances[:, : surfaces * elements].reshape(users, surfaces, elements).mean(axis=2),
        variances[:, -1] if pilots.direct_link else None,
    )
    return pilots.channel(means * np.sqrt(noise)[:, None, :], error)


def learn(examples: Examples, patterns: Patterns, groups: int = _GROUPS) -> list[Mixture]:
    """The prior of each user who has a distribution of their own, for pilots under `patterns`."""
    return [
        _calibrated(_fit(examples, user, patterns, groups), examples, user, patterns)
        for user in examples.kinds
    ]


def learn_lmmse(examples: Examples, patterns: Patterns) -> list[Mixture]:
    """The prior of the best linear estimator: one Gaussian, with the examples' mean and covariance."""
    return learn(replace(examples, free_phase=False), patterns, groups=1)


def _fit(examples: Examples, user: int, patterns: Patterns, groups: int) -> Mixture:
    """One user's prior: group the examples, then collect their means and covariance."""
    unknowns, length = patterns.shape
    leading, others = _directions(examples, user, min(_MOST_PILOTS // length, _MOST_UNKNOWNS // unknowns))
    centers, unit = _centers(examples, user, leading, groups)
    grouped = RunningMoments(len(centers), len(leading) * unknowns, len(leading) * length)
    scattered = RunningMoments(1, unknowns, length)
    for batch in examples.batches("moments", user, _EXAMPLES):
        rows = leading @ batch
        labels, turns = nearest_center(_features(rows, examples) / unit, centers, examples.free_phase)
        rows *= turns[:, None, None]
        grouped.add(rows.reshape(len(rows), -1), patterns.apply(rows).reshape(len(rows), -1), labels)
        if len(others) and scattered.counts[0] < 2 * _EXAMPLES:
            rows = (others @ batch).reshape(-1, unknowns)
            scattered.add(rows, patterns.apply(rows))
    scattering = scattered.gaussians() if len(others) else None
    return Mixture(leading, others, grouped.gaussians(examples.free_phase), scattering)


def _directions(examples: Examples, user: int, most: int) -> tuple[ComplexArray, ComplexArray]:
    """At most `most` directions at the base station with twice the weakest one's power, and the rest."""
    cascade = direct = np.zeros((examples.shape[2],) * 2, complex)
    for batch in examples.batches("directions", user, _FEW_EXAMPLES):
        columns = np.split(batch.swapaxes(1, 2), [examples.cascade.stop], axis=1)
        reflected, straight = (part.reshape(-1, len(cascade)) for part in columns)
        cascade, direct = cascade + reflected.T @ reflected.conj(), direct + straight.T @ straight.conj()
    # The two count alike, though the direct link is often a thousand times stronger than an element's.
    powers, vectors = np.linalg.eigh(sum(part / (part.trace().real or 1) for part in (cascade, direct)))
    count = max(1, min(most, np.count_nonzero(powers > max(2 * powers[0], 1e-9 * powers[-1]))))
    rows = vectors[:, ::-1].conj().T
    return rows[:count], rows[count:]


def _features(rows: ComplexArray, examples: Examples) -> ComplexArray:
    """The cascades of examples, flattened for k-means. The far stronger direct link would swamp them."""
    return rows[..., examples.cascade].reshape(len(rows), -1)


def _centers(examples: Examples, user: int, leading: ComplexArray, groups: int) -> tuple[ComplexArray, float]:
    """The groups' centres, and the scale by which examples are divided to fit single precision."""
    width = len(leading) * examples.cascade.stop
    if groups == 1:
        return np.zeros((1, width), complex), 1.0
    count = min(_EXAMPLES, max(_MOST_GROUPED // width, _FEW_EXAMPLES))
    rows = np.vstack(
        [_features(leading @ batch, examples) for batch in examples.batches("groups", user, count)]
    )
    unit = float(np.abs(rows).max()) or 1.0
    return k_means((rows / unit).astype(np.complex64), groups, examples.free_phase), unit


def _calibrated(mixture: Mixture, examples: Examples, user: int, patterns: Patterns) -> Mixture:
    """`mixture` with its `error_scale`, measured on fresh examples.

    A good estimator's error lies where the channel does, and so where the beams and reflections point. Its mean
    square alone would understate what it costs.
    """
    rng, met, white = examples.generator(f"noise {user}"), 0.0, 0.0
    for batch in examples.batches("exposure", user, _FEW_EXAMPLES):
        noiseless = patterns.apply(batch)
        means, variances = mixture.posterior(noiseless + seeding.complex_normal(rng, noiseless.shape))
        met += _error_power(means, batch - means, examples.shape).sum()
        white += variances.sum()
    return replace(mixture, error_scale=met / white if white else 1.0)


def _error_power(estimates: ComplexArray, errors: ComplexArray, shape: ChannelShape) -> RealArray:
    """The power that leaks through each example's estimation error: the mean over beams f of |fᴴ(Eφ + e)|².

    estimates, errors: (count, antennas, unknowns). Examples are served K at a time by a simple design, in which
    the reflection φ raises Σ_k ‖h_k‖ and each beam is matched to one h_k.
    """
    users, surfaces, _, elements = shape
    met = []
    for first in range(0, len(estimates), users):
        known, missed = estimates[first : first + users], errors[first : first + users]
        reflection = np.ones(known.shape[2], complex)
        for _ in range(_DESIGN_ROUNDS):
            gradient = np.tensordot(_beams(known, reflection).conj(), known, 2)[: surfaces * elements]
            reflection[: surfaces * elements] = np.exp(-1j * np.angle(gradient))
        met.append(np.mean(np.abs(missed @ reflection @ _beams(known, reflection).conj().T) ** 2, axis=1))
    return np.concatenate(met)


def _beams(known: ComplexArray, reflection: ComplexArray) -> ComplexArray:
    """The unit beams matched to the estimated channels under a reflection, (users, antennas)."""
    effective = known @ reflection
    return effective / np.linalg.norm(effective, axis=1, keepdims=True).clip(np.finfo(float).tiny)
