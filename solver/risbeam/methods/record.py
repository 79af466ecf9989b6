"""All that the rest of the project knows about a method."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from risbeam.channels.errors import ChannelShape
from risbeam.options import Limits

if TYPE_CHECKING:
    from risbeam.methods.problem import Problem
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

    label: the name in figures. module: the file here whose `run(problem)` gives the Solution.
    takes: the options that it reads, of those that only some methods do. It is taken to read every other.
    workspace: the complex numbers that it holds beside those that every method does.
    forms: the quadratic forms in the phases that it builds: "none", "plain", or "shaped" by the error's basis.
    objectives: those that it can design for. knows_surface: if not, it designs for an ideal one.
    uses_surfaces: if not, a sweep gives it an estimate from pilots that meet no surface.
    revisions: since the first release, so that a store can tell that its results are older.
    """

    label: str
    module: str = ""
    takes: Collection[str] = ()
    look: Look | None = None
    limits: Limits = field(default_factory=Limits)
    workspace: Callable[[ChannelShape], int] = lambda shape: 0
    needs_training: bool = False
    objectives: Collection[str] = ("sum-rate",)
    knows_surface: bool = False
    uses_surfaces: bool = True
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

    def load(self) -> Callable[["Problem"], "Solution"]:
        """The method's `run`."""
        return import_module(f"risbeam.methods.{self.module}").run
