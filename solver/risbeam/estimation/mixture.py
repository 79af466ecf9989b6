"""The posterior mean under a Gaussian mixture, learned from examples: for pilots shorter than the surface.

A group stands for a place where a user may be, so a few pilots that tell the place give the whole cascade.
The groups live in the few directions at the base station that stand out, such as those of the surfaces. In the
others the channel is scattering, with one covariance for all of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import IsotropicError
from risbeam.channels.patterns import Patterns
from risbeam.channels.pilots import Pilots
from risbeam.estimation import exposure, grouping
from risbeam.estimation.examples import Examples
from risbeam.estimation.gaussians import Gaussians, Moments

_GROUPS = 400
_EXAMPLES = 16_000
_FEW_EXAMPLES = 1_024
# These bound the covariance that the examples must fill, the groups' means, and what k-means holds.
_MOST_PILOTS, _MOST_UNKNOWNS, _MOST_GROUPED = 1_024, 4_096, 2**22


@dataclass(frozen=True, eq=False)
class Mixture:
    """One user's prior. leading, others: orthonormal rows, which together span the antennas.

    exposure: the error that a design meets, over what white errors of the same variance would give.
    """

    leading: ComplexArray
    others: ComplexArray
    groups: Gaussians
    scattering: Gaussians | None
    exposure: float = 1.0

    def posterior(self, received: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """From (count, antennas, length): the means, (count, antennas, unknowns), and each unknown's variance."""
        count, antennas, length = received.shape
        parts = [self.groups.posterior((self.leading @ received).reshape(count, -1))]
        if self.scattering is not None:
            parts.append(self.scattering.posterior((self.others @ received).reshape(-1, length)))
        means, variances = (
            np.hstack([each.reshape(count, -1) for each in part]).reshape(count, antennas, -1)
            for part in zip(*parts, strict=True)
        )
        return np.vstack([self.leading, self.others]).conj().T @ means, self.exposure * variances.mean(axis=1)


def estimate(pilots: Pilots, mixtures: list[Mixture]) -> Channel:
    users, surfaces, _, elements = pilots.shape
    by_kind = np.split(pilots.received / np.sqrt(pilots.noise_variance), len(mixtures))
    parts = [mixture.posterior(received) for mixture, received in zip(mixtures, by_kind, strict=True)]
    means, variances = map(np.concatenate, zip(*parts, strict=True))
    noise = pilots._unknowns_noise
    variances = variances * noise
    error = IsotropicError(
        variances[:, : surfaces * elements].reshape(users, surfaces, elements).mean(axis=2),
        variances[:, -1] if pilots.direct_link else None,
    )
    return pilots.channel(means * np.sqrt(noise)[:, None, :], error)


def learn(examples: Examples, patterns: Patterns, groups: int = _GROUPS) -> list[Mixture]:
    """A mixture for each kind of user."""
    return [
        _calibrated(_fit(examples, user, patterns, groups), examples, user, patterns)
        for user in examples.kinds
    ]


def _fit(examples: Examples, user: int, patterns: Patterns, groups: int) -> Mixture:
    unknowns, length = patterns.shape
    leading, others = _directions(examples, user, min(_MOST_PILOTS // length, _MOST_UNKNOWNS // unknowns))
    centers, unit = _centers(examples, user, leading, groups)
    grouped = Moments(len(centers), len(leading) * unknowns, len(leading) * length)
    scattered = Moments(1, unknowns, length)
    for batch in examples.batches("moments", user, _EXAMPLES):
        rows = leading @ batch
        labels, turns = grouping.nearest(_features(rows, examples) / unit, centers, examples.free_phase)
        rows *= turns[:, None, None]
        grouped.add(rows.reshape(len(rows), -1), patterns.apply(rows).reshape(len(rows), -1), labels)
        if len(others) and scattered.counts[0] < 2 * _EXAMPLES:
            rows = (others @ batch).reshape(-1, unknowns)
            scattered.add(rows, patterns.apply(rows))
    scattering = scattered.gaussians() if len(others) else None
    return Mixture(leading, others, grouped.gaussians(examples.free_phase), scattering)


def _directions(examples: Examples, user: int, most: int) -> tuple[ComplexArray, ComplexArray]:
    """The base station's directions with twice the weakest one's power, and the others."""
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
    """What decides an example's group. The direct link would, were it not left out."""
    return rows[..., examples.cascade].reshape(len(rows), -1)


def _centers(examples: Examples, user: int, leading: ComplexArray, groups: int) -> tuple[ComplexArray, float]:
    """The groups' centres, and the unit in which they fit single precision."""
    width = len(leading) * examples.cascade.stop
    if groups == 1:
        return np.zeros((1, width), complex), 1.0
    count = min(_EXAMPLES, max(_MOST_GROUPED // width, _FEW_EXAMPLES))
    rows = np.vstack(
        [_features(leading @ batch, examples) for batch in examples.batches("groups", user, count)]
    )
    unit = float(np.abs(rows).max()) or 1.0
    return grouping.centers((rows / unit).astype(np.complex64), groups, examples.free_phase), unit


def _calibrated(mixture: Mixture, examples: Examples, user: int, patterns: Patterns) -> Mixture:
    rng, met, white = examples.generator(f"noise {user}"), 0.0, 0.0
    for batch in examples.batches("exposure", user, _FEW_EXAMPLES):
        noiseless = patterns.apply(batch)
        means, variances = mixture.posterior(noiseless + seeding.complex_normal(rng, noiseless.shape))
        met += exposure.met_error(means, batch - means, examples.shape).sum()
        white += variances.sum()
    return replace(mixture, exposure=met / white if white else 1.0)
