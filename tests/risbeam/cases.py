"""Small random channels of every kind."""

from dataclasses import replace

import numpy as np

import risbeam as rb
from risbeam.channels import mirrored, planar
from risbeam.methods.problem import Problem
from risbeam.options import Limits, Options
from risbeam.seeding import complex_normal, random_phasors

ERRORS = [
    "perfect",
    "isotropic",
    "kronecker",
    "complex-kronecker",
    "per-link-kronecker",
    "mirrored-kronecker",
    "dense",
]


def unitary(rng, size, real=False):
    matrix = complex_normal(rng, (size, size))
    return np.linalg.qr(matrix.real if real else matrix)[0]


def random_error(rng, kind, shape):
    users, surfaces, antennas, elements = shape
    gain = rng.uniform(0.02, 0.1, (users, surfaces))
    if kind == "perfect":
        return None
    if kind == "isotropic":
        return rb.IsotropicError(gain)
    if kind == "dense":
        root = complex_normal(rng, (users, surfaces, antennas * elements, antennas * elements))
        return rb.DenseError(0.05 * root @ root.conj().swapaxes(2, 3) / (antennas * elements))
    if kind == "mirrored-kronecker":
        basis = mirrored.eigenpairs(rng.uniform(size=planar.grid("elements", elements)))[1]
        return rb.KroneckerError(gain, rng.uniform(0, 2, shape[2:]), unitary(rng, antennas), basis)
    spectrum = rng.uniform(0, 2, shape if kind == "per-link-kronecker" else shape[2:])
    return rb.KroneckerError(
        gain, spectrum, unitary(rng, antennas), unitary(rng, elements, kind == "kronecker")
    )


def random_case(seed=0, shape=(3, 2, 5, 7), error="kronecker", direct=False, direct_error=False):
    """A channel, a reflection and weights."""
    rng = np.random.default_rng(seed)
    link = complex_normal(rng, (shape[0], shape[2])) if direct else None
    channel = rb.Channel(complex_normal(rng, shape), link, random_error(rng, error, shape))
    reflection, weights = random_phasors(rng, shape[1::2]), rng.uniform(0.5, 1.5, shape[0])
    if direct_error and channel.error is not None:
        channel = replace(channel, error=replace(channel.error, direct_variance=rng.uniform(0, 1, shape[0])))
    return channel, reflection, weights


def started_problem(channel, reflection, weights, snr, **options):
    """A Problem at `reflection` under RZF, and that precoder."""
    problem = Problem(channel, snr, weights, reflection, 0, Options(**options), Limits())
    problem.restart()
    return problem, precoder_of(problem)


def precoder_of(problem):
    return problem.solution([0.0], True).precoder
