"""One realization of a source of channels: the truth, its estimate, and where they came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.links import Links
from risbeam.channels.pilots import Pilots

# A Channel or a MimoChannel. The two differ in their arrays' axes, and a caller knows which its source gives.
DrawnChannel = Any


@dataclass(frozen=True, eq=False, repr=False)
class Draw:
    """One realization: the true channel, what the base station knows of it, and the phases to start from.

    channel, estimate: each a Channel, or each a MimoChannel. Under perfect knowledge they are one object.
    initial_reflection: (surfaces, elements), random phases from which every method starts.

    A draw from a Scenario or a Network also has the true `links`, and the positions in metres of the users,
    (users, 2 or 3), of the base station, and of the surfaces, (surfaces, 2 or 3).
    """

    channel: DrawnChannel
    estimate: DrawnChannel
    initial_reflection: ComplexArray
    user_positions: RealArray | None = None
    links: Links | None = None
    bs_position: RealArray | None = None
    ris_positions: RealArray | None = None
    # What the source makes only when it is asked for.
    _receive: Callable[[], Pilots] | None = None
    _estimate_direct: Callable[[DrawnChannel], DrawnChannel] | None = None
    _fading: Callable[[int], DrawnChannel] | None = None

    @property
    def pilots(self) -> Pilots | None:
        """The received pilots, which every estimator sees alike; None unless from a Scenario or a Network."""
        return self._receive() if self._receive else None

    def fadings(self, count: int) -> list[DrawnChannel]:
        """`count` true channels with this draw's positions and shadowing, each with scattering of its own.

        They stand for statistical knowledge of the channel: no realization has their scattering, not even this
        one. A larger count begins with the same channels. Only a Network's draw has them.
        """
        if self._fading is None:
            raise ValueError(
                "fadings needs a draw of a risbeam.Network, whose geometry stays while its links fade."
            )
        return [self._fading(number) for number in range(checks.integer("count", count))]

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
