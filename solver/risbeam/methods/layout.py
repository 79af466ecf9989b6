"""A Channel, converted into the arrays that the kernels work in."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import DenseError, IsotropicError, KroneckerError
from risbeam.channels.mirrored import MirroredBasis
from risbeam.kernels.compiler.jit import copy_of, zeros
from risbeam.kernels.design import ScaledChannel, Workspace, new_workspace
from risbeam.kernels.paths import Mirrored, Paths
from risbeam.methods.memory import works_from_links

# Complex numbers in a tile of the first link: 64 KB.
_TILE = 4096
_NO_BASIS = Mirrored(
    images=np.zeros((0, 4), np.int64),
    cells=np.zeros(0, np.int64),
    bounds=np.zeros(0, np.int64),
    blocks=np.zeros((0, 0, 0)),
    transposed=np.zeros((0, 0, 0)),
    folded=zeros(0, 0),
)


def model(channel: Channel, snr: float, weights: RealArray, bs_basis: ComplexArray | None) -> ScaledChannel:
    """The channel times √snr, with its antennas turned into `bs_basis` if there is one."""
    users, _, antennas, _ = channel.shape
    direct = np.zeros((users, antennas)) if channel.direct is None else channel.direct
    if bs_basis is not None:
        direct = direct @ bs_basis.conj()
    paths = _paths(channel, math.sqrt(snr), bs_basis)
    return ScaledChannel(paths, copy_of(math.sqrt(snr) * direct), weights, **error_arrays(channel, snr))


def _paths(channel: Channel, amplitude: float, bs_basis: ComplexArray | None) -> Paths:
    """The cascades times `amplitude`: whole, or as tiles of their links where those are much smaller."""
    users, surfaces, antennas, elements = channel.shape
    size = surfaces * elements

    def conjugated(cascade: ComplexArray) -> ComplexArray:
        """(surfaces, antennas, elements) as (antennas, size), in the basis."""
        rows = np.conjugate(cascade.swapaxes(0, 1), order="C").reshape(antennas, size)
        return rows if bs_basis is None else bs_basis.T @ rows

    if channel._hops is None or not works_from_links(channel.shape):
        rows = zeros(users, antennas, size)
        for user in range(users):
            np.multiply(conjugated(channel._cascade(user)), amplitude, out=rows[user])
        return Paths(rows, zeros(0, 0, 0), zeros(0, 0), zeros(0), zeros(0))
    width = 16 * max(_TILE // antennas // 16, 2)
    first, tiles = conjugated(channel._hops.first), zeros(-(-size // width), antennas, width)
    for index, tile in enumerate(tiles):
        part = first[:, index * width : (index + 1) * width]
        tile[:, : part.shape[1]] = part
    second = copy_of(amplitude * channel._hops.second.reshape(users, size))
    return Paths(zeros(0, 0, 0), tiles, second, zeros(width), zeros(antennas))


def amplified(paths: Paths, amplitude: float) -> Paths:
    """A copy of the cascades, times `amplitude`."""
    return paths._replace(rows=copy_of(amplitude * paths.rows), second=copy_of(amplitude * paths.second))


def error_arrays(channel: Channel, snr: float, *, flat: bool = False) -> dict[str, Any]:
    """The error's fields of a ScaledChannel. `flat` replaces a Kronecker spectrum by its mean over the elements."""
    users, surfaces, antennas, elements = channel.shape
    error, gain, basis = channel.error, np.zeros((users, surfaces)), None
    profile: RealArray = np.zeros((0, 0))
    spectrum: RealArray = np.zeros((0, 0, 0))
    transform: ComplexArray = np.zeros((0, 0, 0), complex)
    if isinstance(error, KroneckerError) and flat:
        gain, profile = error.gain, error.spectrum.mean(axis=-1).reshape(-1, antennas)
    elif isinstance(error, KroneckerError):
        gain, spectrum, basis = error.gain, error.spectrum.reshape(-1, antennas, elements), error._mirrored
        transform = transform if basis else copy_of(error.ris_basis[None])
    elif isinstance(error, DenseError):
        gain = gain + 1
        transform = error.covariance.reshape(users * surfaces, elements, -1)
    else:
        gain, profile = error.variance if isinstance(error, IsotropicError) else gain, np.ones((1, antennas))
    return {
        "error_gain": snr * gain,
        "direct_error": np.zeros(users) if error is None else snr * error._direct_variance(users),
        "profile": profile,
        "spectrum": copy_of(spectrum, float),
        "spectrum_t": copy_of(spectrum.swapaxes(1, 2), float),
        "mirrored": _mirrored(basis)._replace(folded=zeros(4, len(basis.images))) if basis else _NO_BASIS,
        "transform": transform,
    }


@lru_cache(maxsize=4)
def _mirrored(basis: MirroredBasis) -> Mirrored:
    """The error's basis as the kernels hold it, without the scratch array, which problems must not share."""
    cells = np.zeros(basis.bounds[-1], np.int64)
    cells[basis.images] = np.arange(len(basis.images))[:, None]
    blocks, transposed = copy_of(basis.blocks, float), copy_of(basis.blocks.swapaxes(1, 2), float)
    return Mirrored(basis.images, cells, basis.bounds, blocks, transposed, zeros(0, 0))


def design(channel: Channel, known: ScaledChannel) -> Workspace:
    """An empty Workspace for this channel and its error model."""
    _, surfaces, _, elements = channel.shape
    dense = isinstance(channel.error, DenseError)
    coordinates = surfaces * bool(len(known.spectrum)), elements
    if dense:
        coordinates = len(known.transform), known.transform.shape[2]
    return new_workspace(channel.shape, dense, coordinates)
