"""Allocating the arrays that the kernels work in, which cannot allocate for themselves."""

import math

import numpy as np

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import copy_of, zeros
from risbeam.kernels.design import Workspace
from risbeam.kernels.precoders import PrecoderWork


def workspace(
    shape: tuple[int, int, int, int], dense: bool, coordinates: tuple[int, int] = (0, 0)
) -> Workspace:
    """An empty design for a channel of shape (users, surfaces, antennas, elements).

    dense: whether Ξ is a full matrix. coordinates: the shape of the reflection in the error's basis.
    """
    users, surfaces, antennas, elements = shape
    return Workspace(
        reflection=zeros(surfaces * elements),
        precoder=copy_of(even_precoder(users, antennas)),
        effective=zeros(users, antennas),
        coordinates=zeros(*coordinates),
        leakage=zeros(users, antennas),
        dense_leakage=zeros(users * dense, antennas, antennas),
        links=zeros(users, users),
        loading=zeros(antennas),
        signal=np.zeros(users),
        interference_plus_noise=np.zeros(users),
        slopes=np.zeros((2, users)),
        channel_gradient=zeros(users, antennas),
        per_user=zeros(users),
        diagonal=zeros(elements),
        per_element=zeros(elements),
        per_antenna=zeros(antennas),
    )


def precoder_work(users: int, antennas: int, dense: bool) -> PrecoderWork:
    """The precoders' scratch arrays. dense: whether Ξ is a full matrix."""
    block = antennas * dense
    return PrecoderWork(
        target=zeros(users, antennas),
        whitened=zeros(users, antennas),
        matrix=zeros(users, users),
        mixing=zeros(users, users),
        ridge=np.zeros(users),
        amplitude=zeros(users),
        per_user=zeros(users),
        diagonals=zeros(antennas),
        block=zeros(block, block),
    )


def even_precoder(users: int, antennas: int) -> ComplexArray:
    """Equal power on every antenna and beam: the fallback for a channel of 0."""
    return np.full((users, antennas), 1 / math.sqrt(users * antennas), complex)
