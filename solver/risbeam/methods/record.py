"""All that the rest of the project knows about a method."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Literal

from risbeam.channels.errors import ChannelShape
from risbeam.options import Limits
from risbeam.solution import Solution


@dataclass(frozen=True)
class Look:
    """A curve's style, in Matplotlib's terms. Marker and dash tell curves apart, so colour is never needed."""

    color: str
    marker: str
    dash: str | tuple[int, tuple[float, ...]]
    filled: bool = False


@dataclass(frozen=True)
class Revision:
    """A change to a method's results. A sweep that resumes an older store tells of it, where it matters.

    affects: whether it changes the results for a channel of this shape.
    applies: whether it does under these settings, each of which comes with all the values that it takes.
    """

    change: str
    affects: Callable[[ChannelShape], bool] = lambda shape: True
    applies: Callable[[Mapping[str, Collection[Any]]], bool] = lambda settings: True


@dataclass(frozen=True)
class Method:
    """A built-in method, or a user's own.

    label: the name in figures. compiled, general: "file:function" in this folder, which gives the Solution of a
    `Problem` on the compiled engine, and of a `GeneralProblem` on the general one. It has at least one of them.
    takes: the options that it reads, of those that only some methods do. It is taken to read every other.
    workspace: the complex numbers that it holds beside those that every method does.
    forms: the quadratic forms in the phases that it builds: "none", "plain", or "shaped" by the error's basis.
    cases: the objectives, "mimo" and the surfaces past the diagonal ones that it serves, as `combinations`
    names them; None for all. knows_surface: if not, it designs a lossy surface as an ideal one.
    uses_surfaces: if not, a sweep gives it an estimate from pilots that meet no surface.
    needs_fadings: whether it takes the option `fadings`, which only a Network can give.
    revisions: since the first release, so that a store can tell that its results are older.
    """

    label: str
    compiled: str = ""
    takes: Collection[str] = ()
    look: Look | None = None
    limits: Limits = field(default_factory=Limits)
    workspace: Callable[[ChannelShape], int] = lambda shape: 0
    needs_training: bool = False
    general: str = ""
    cases: Collection[str] | None = ("sum rate",)
    knows_surface: bool = False
    uses_surfaces: bool = True
    needs_fadings: bool = False
    revisions: tuple[Revision, ...] = ()
    forms: Literal["none", "plain", "shaped"] = "shaped"

    @property
    def version(self) -> int:
        return 1 + len(self.revisions)

    @property
    def uses_mu(self) -> bool:
        return "mu" in self.takes

    @property
    def max_iterations(self) -> int:
        """The default limit of the outer loop."""
        return self.limits.max_iterations

    @property
    def is_built_in(self) -> bool:
        return bool(self.compiled or self.general)

    def serves(self, case: str) -> bool:
        return self.cases is None or case in self.cases

    def load(self, *, compiled: bool) -> Callable[[Any], Solution]:
        """The method's function for one of the engines."""
        file, function = (self.compiled if compiled else self.general).split(":")
        return getattr(import_module(f"risbeam.methods.{file}"), function)
