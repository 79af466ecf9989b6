"""Which methods, surfaces, objectives and channels combine, and why the others do not.

`solve` and a sweep both ask `refusal` before any work. The manual's table, and a test of its every cell, come from
`table`. Its columns are the surfaces' records, each of which says what it `refuses`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from risbeam.channels.channel import BaseChannel, Channel
from risbeam.channels.errors import ChannelShape
from risbeam.methods import METHODS, REFERENCE_METHODS, Method
from risbeam.options import Options, objective_of, surface_of
from risbeam.settings import SettingError
from risbeam.surfaces import SURFACES
from risbeam.surfaces.diagonal import Diagonal


class Case(NamedTuple):
    """A kind of objective or channel: its row in the table, its words in a refusal, and that refusal's remedy."""

    row: str
    words: str = ""
    remedy: str = ""


CASES = {
    "sum rate": Case("The sum rate"),
    "fairness": Case("Max-min and least power", "max-min or least power", "Use objective = 'sum-rate'"),
    "own objective": Case(
        "Your own objective, constraints or beams",
        "an objective, constraints or beams of your own",
        "Use the plain objective = 'sum-rate'",
    ),
    "mimo": Case(
        "User antennas or subcarriers, for the sum rate",
        "user antennas or subcarriers",
        "Use one user antenna and one subcarrier",
    ),
    "estimate": Case(
        "An estimated channel", "an estimated channel", "Give the true channel, as estimator = 'perfect' does"
    ),
    "cascades": Case(
        "Cascades without their separate links",
        "cascades alone",
        "Give bs_ris and ris_user, as from_links takes them",
    ),
    "relative gains": Case(
        "The relative gains of a Scenario", "the paper's scenario", "Use a Network, or links of your own"
    ),
}


@dataclass(frozen=True)
class ChannelKind:
    """What decides whether a channel combines, all of which a sweep knows before it draws one.

    shape: (users, surfaces, antennas, elements), or None if not yet known. is_mimo: whether it is a MimoChannel.
    has_physical_gains: whether each hop's gain is its own, and not only their product.
    """

    shape: ChannelShape | None = None
    is_mimo: bool = False
    user_antennas: int = 1
    is_estimate: bool = False
    has_links: bool = True
    has_physical_gains: bool = True

    @classmethod
    def of(cls, channel: BaseChannel) -> "ChannelKind":
        is_mimo, is_estimate = not isinstance(channel, Channel), channel.error is not None
        return cls(channel.shape, is_mimo, channel.user_antennas, is_estimate, channel._hops is not None)


def table() -> dict[str, dict[str, bool]]:
    """For each case, whether each surface serves it."""
    return {case: {name: case not in each.refuses for name, each in SURFACES.items()} for case in CASES}


def markdown_table() -> str:
    """`table`, as the manual shows it."""
    rows = [["", *(f"`{name}`" for name in SURFACES)], ["---"] * (1 + len(SURFACES))]
    rows += [
        [CASES[case].row, *("yes" if each else "no" for each in row.values())]
        for case, row in table().items()
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def refusal(method: str | None, options: Options, kind: ChannelKind) -> str | None:
    """Why these cannot be solved together, with the remedy; or None. A method of None is a user's own."""
    record = None if method is None else METHODS.get(method, Method(method))
    try:
        faults = [
            *(_method_faults(method, record, options, kind) if record else ()),
            *_mimo_faults(options, kind),
        ]
        if record is None or record.uses_surfaces:
            faults += _surface_faults(options, kind, is_built_in=record is not None)
    except SettingError as error:
        return str(error)
    return next(iter(faults), None)


def _cases(options: Options, kind: ChannelKind) -> Iterator[str]:
    objective = objective_of(options)
    users = kind.shape[0] if kind.shape else options.beams or 1
    yield objective.case if objective.has_kernel(users) else "own objective"
    if kind.is_mimo:
        yield "mimo"
    if kind.is_estimate:
        yield "estimate"
    if not kind.has_links:
        yield "cascades"
    if not kind.has_physical_gains:
        yield "relative gains"


def _method_faults(name: str | None, method: Method, options: Options, kind: ChannelKind) -> Iterator[str]:
    assert name in METHODS or name in REFERENCE_METHODS
    goal, surface = next(_cases(options, kind)), SURFACES[options.surface]
    asked = {goal: f"design for {_objective_words(options)}"}
    if kind.is_mimo:
        asked["mimo"] = f"serve {CASES['mimo'].words}"
    if not issubclass(surface, Diagonal):
        asked[surface.name] = f"design a surface = {surface.name!r}"
    for case, words in asked.items():
        if not method.serves(case):
            able = ", ".join(other for other, each in METHODS.items() if all(map(each.serves, asked)))
            yield f"{name!r} cannot {words}. Use one of {able}."
    if kind.is_mimo and goal != "sum rate":
        yield (
            f"{_objective_words(options)} does not combine with {CASES['mimo'].words}. "
            f"{CASES['own objective'].remedy}, or one user antenna and one subcarrier."
        )


def _surface_faults(options: Options, kind: ChannelKind, *, is_built_in: bool) -> Iterator[str]:
    surface = surface_of(options)
    for case in _cases(options, kind):
        # What only the solver cannot do, a user's method may.
        if case in surface.refuses and (is_built_in or case not in ("fairness", "own objective")):
            yield (
                f"surface = {surface.name!r} does not combine with {CASES[case].words}: {surface.refuses[case]}. "
                f"{CASES[case].remedy}, or another surface."
            )
    if not isinstance(surface, Diagonal):
        for name in ("phase_bits", "surface_states", "assume_ideal"):
            if getattr(options, name):
                yield f"{name} is for an ideal or a lossy surface, not for {surface.name!r}. Leave it out."
    if kind.shape:
        surface.shape(*kind.shape[1::2])


def _mimo_faults(options: Options, kind: ChannelKind) -> Iterator[str]:
    if kind.is_mimo and (options.constraints is not None or callable(options.objective)):
        yield (
            f"{_objective_words(options)} does not combine with {CASES['mimo'].words}, where no one number is "
            "the power of a beam at a user. Use a metric to score such a design."
        )
    if kind.shape and options.streams and options.streams > (most := min(kind.user_antennas, kind.shape[2])):
        yield f"streams = {options.streams} is more than the antennas allow. Use at most {most}, or leave it out."


def _objective_words(options: Options) -> str:
    extra = [name for name in ("constraints", "beams") if getattr(options, name) is not None]
    name = repr(options.objective)
    if callable(options.objective):
        name = getattr(options.objective, "__name__", "a function")
    return f"objective = {name}" + (f" with {' and '.join(extra)}" if extra else "")
