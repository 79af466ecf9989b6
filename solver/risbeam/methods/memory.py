"""Upper estimates of the memory that a solve takes."""

import math

from risbeam.channels.errors import ChannelShape
from risbeam.methods.record import Method

# From here on, the products with a Kronecker error's basis cost more than those with the channel.
FLAT_FROM_ELEMENTS = 512
_CACHED_ENTRIES = 2**16


def solve_bytes(shape: ChannelShape, method: Method, error_model: str, *, from_links: bool = False) -> int:
    """The arrays alive while one channel is drawn and solved. `from_links`: the truth and the estimate both are."""
    users, surfaces, antennas, elements = shape
    links, entries = users * surfaces, 8 * math.prod(shape)
    if from_links and works_from_links(shape):
        entries = 8 * surfaces * elements * (antennas + users)
        entries += 0 if method.is_built_in else 3 * math.prod(shape)  # a user's method may read the cascades
    entries += 100 * surfaces * (elements + 1) + 2 * antennas**2  # the vectors of a search
    if method.forms != "none":
        entries += 3 * users**2 * surfaces * (elements + 1)
    if error_model == "kronecker":
        entries += (8 + links) * elements**2 if method.forms == "shaped" else 2 * elements**2 // 3
    if error_model == "dense":
        entries += (8 + 2 * links) * (antennas * elements) ** 2
    return 16 * (entries + method.workspace(shape))


def works_from_links(shape: ChannelShape) -> bool:
    """Whether the kernels keep a channel's links apart. Cascades that stay in the cache are faster whole."""
    return shape[0] > 1 and math.prod(shape) > _CACHED_ENTRIES


def solves_directly(users: int, width: int) -> bool:
    """Whether Algorithm 2 takes fewer multiplications on a block itself than through Woodbury's identity."""
    rank = users * (users - 1)
    return 3 * users * width**2 + width**3 < 3 * rank**2 * width + rank**3


def block_for_each_surface(shape: ChannelShape) -> int:
    users, surfaces, _, elements = shape
    return surfaces * max(_block(users, width) for width in (elements, elements + 1))


def one_block(shape: ChannelShape) -> int:
    users, surfaces, antennas, elements = shape
    return block_for_each_surface((users, 1, antennas, surfaces * elements))


def matrix_of_all_elements(shape: ChannelShape) -> int:
    """The curvature of "wmmse-mm" and the last round's, with the matrices and the rows that it is summed from."""
    users, surfaces, _, elements = shape
    return 5 * (surfaces * elements) ** 2 + 2 * users**2 * surfaces * elements


def pinet_products(shape: ChannelShape) -> int:
    return shape[0] ** 4


def _block(users: int, width: int) -> int:
    return (users + 1) * width**2 if solves_directly(users, width) else 2 * users**4
