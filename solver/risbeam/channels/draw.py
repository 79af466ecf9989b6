"""One realization of a network."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.pilots import Pilots


class Links(NamedTuple):
    """The arguments of `Channel.from_links`, in the downlink's form.

    bs_ris: (surfaces, elements, antennas). ris_user: (users, surfaces, elements).
    direct: (users, antennas), or None. The last two are relative to the noise.
    """

    bs_ris: ComplexArray
    ris_user: ComplexArray
    direct: ComplexArray | None = None

    def __repr__(self) -> str:
        shapes = (f"{name}={link if link is None else link.shape}" for name, link in self._asdict().items())
        return f"Links({', '.join(shapes)})"


@dataclass(frozen=True, eq=False, repr=False)
class Draw:
    """One realization: the true channel, what the base station knows of it, and the phases to start from.

    A draw from a Scenario or a Network also has the true `links`, and each node's position in metres.
    """

    channel: Channel
    estimate: Channel
    initial_reflection: ComplexArray
    user_positions: RealArray | None = None
    links: Links | None = None
    bs_position: RealArray | None = None
    ris_positions: RealArray | None = None
    _receive: Callable[[], Pilots] | None = None

    @property
    def pilots(self) -> Pilots | None:
        """What every estimator sees of a Scenario's or a Network's draw. They are made when asked for."""
        return self._receive() if self._receive else None

    def __repr__(self) -> str:
        users, surfaces, antennas, elements = self.channel.shape
        known = "known exactly" if self.estimate is self.channel else "estimated"
        return f"<Draw: {users=}, {surfaces=}, {antennas=}, {elements=}, {known}>"
