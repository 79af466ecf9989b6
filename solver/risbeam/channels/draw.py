"""One realization of a network."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.links import Links
from risbeam.channels.pilots import Pilots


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
    _estimate_direct: Callable[[Channel], Channel] | None = None

    @property
    def pilots(self) -> Pilots | None:
        """What every estimator sees of a Scenario's or a Network's draw. They are made when asked for."""
        return self._receive() if self._receive else None

    def without_surfaces(self) -> "Draw":
        """The draw for a baseline with no surface: its estimate comes from pilots that meet none.

        The pilots keep their number, power and noise, and the estimate's cascades are 0. `channel` stays the
        truth, so score a design with a reflection of 0. An estimator of your own expects a surface in its
        pilots, so "lmmse" stands in for it. Where no direct link is estimated, this is the draw itself.
        """
        if self._estimate_direct is None or self.estimate is self.channel:
            return self
        estimate = self._estimate_direct(self.estimate)
        return replace(self, estimate=estimate, _receive=None, _estimate_direct=None)

    def __repr__(self) -> str:
        users, surfaces, antennas, elements = self.channel.shape
        known = "known exactly" if self.estimate is self.channel else "estimated"
        return f"<Draw: {users=}, {surfaces=}, {antennas=}, {elements=}, {known}>"
