"""The parts of a cell that a user's function can play, and how its signature decides what it is given."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any

from risbeam.engine import formula
from risbeam.options import Options
from risbeam.settings import declared
from risbeam.spelling import did_you_mean
from rissweep.common.errors import InputError
from rissweep.cube.mu_search import MU
from rissweep.user_code.calls import Signature


@dataclass(frozen=True, eq=False)
class Role:
    """A part that a function can play, such as a method or a metric.

    leading: its first arguments, which it may take by position under names of its own.
    offered: what else it may name, besides settings and parameters.
    needs_leading: whether it cannot do without the first of `leading`. Then an argument with a default is taken by
    position too. unnamed: what `**kwargs` is given.
    """

    noun: str
    leading: tuple[str, ...]
    offered: tuple[str, ...] = ()
    needs_leading: bool = False
    unnamed: Collection[str] = ()


GENERATOR = Role("generator", ("rng",), ("seed", "realization"))
ESTIMATOR = Role("estimator", ("pilots",), needs_leading=True)
_TO_METHODS = ("weights", "initial_reflection", "seed", "surface_noise")
METHOD = Role(
    "method",
    ("channel", "snr"),
    (*_TO_METHODS, "pilots", "user_positions", "fadings"),
    needs_leading=True,
    unnamed={*_TO_METHODS, *declared(Options)} - {MU},  # μ multiplies the work, so it must be named
)
METRIC = Role("metric", ("design", "channel", "snr"), ("user_se", "estimate", "weights", "surface_noise"))
SCORE = Role("score", METRIC.leading, ("estimate", "weights", "seed", "user_positions", "surface_noise"))
OBJECTIVE = Role("objective", (), (*formula.ARGUMENTS, "snr"), unnamed=formula.ARGUMENTS)
CONSTRAINTS = Role("constraints", (), OBJECTIVE.offered, unnamed=formula.ARGUMENTS)
# The functions of a design's received powers, by the option that holds each.
FORMULAS = {"objective": OBJECTIVE, "constraints": CONSTRAINTS}
# The names that a key of [parameters] cannot have. Configs may have had the last two before methods were offered them.
ARGUMENTS = {
    name for role in (GENERATOR, ESTIMATOR, METHOD, METRIC) for name in (*role.leading, *role.offered)
} - {"fadings", "surface_noise"}

# For each leading argument: what it is, and the other names by which people mean just that.
LEADING = {
    "rng": ("the random generator", "r g rg gen generator random random_state prng"),
    "pilots": ("the pilots", "p y pilot received observed observations obs measurements"),
    "design": ("the design", "d s sol solution result res"),
    "channel": ("the channel", "h c ch chan channels csi est estimate h_hat h_est truth true_channel"),
    "snr": ("the linear P/σ²", "s rho gamma snr_lin snr_linear linear_snr transmit_snr tx_snr"),
}


def is_usual(name: str, meant: str) -> bool:
    """Whether an argument of this name is plainly the leading argument `meant`, or is marked as unused."""
    return name.lower() in (meant, *LEADING[meant][1].split()) or name.startswith("_")


def signature_of(
    title: str, function: Callable[..., Any], role: Role, settings: Collection[str]
) -> Signature:
    """How to call `function` in this role, or an InputError that says why it cannot be.

    settings: the settings and parameters that it may name.
    """
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    known = {*role.leading, *role.offered, *settings}
    positional = max(_count_leading(parameters, role, known), role.needs_leading)
    if parameters and parameters[0].name in role.leading[1:]:  # as in method(snr, channel)
        positional = 0
    by_name = {each.name: each for each in parameters[positional:] if each.name in known}
    try:
        signature.bind(*role.leading[:positional], **dict.fromkeys(by_name))
    except TypeError as error:
        unknown = [each.name for each in parameters[positional:] if each.name not in known]
        hints = [hint for name in unknown if (hint := did_you_mean(name, sorted(known)))]
        raise InputError(
            f"{title} cannot be called as function({', '.join([*role.leading, '...'])}): {error}. "
            + (f"{hints[0]} " if hints else "")
            + f"It may name {', '.join([*role.offered, 'the settings of this config'])} and keys of "
            "[parameters]; any other argument needs a default."
        ) from None
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    return Signature(
        role.leading,
        positional,
        named=frozenset([*by_name, *(role.unnamed if takes_any else ())]),
        required=frozenset(name for name, each in by_name.items() if each.default is each.empty),
        accepted=frozenset(signature.parameters),
        in_places=tuple(each.name for each in takewhile(_is_positional, parameters[: len(role.leading)])),
        defaults={name: each.default for name, each in by_name.items() if _is_plain(each.default)},
        bound=frozenset(function.keywords if isinstance(function, partial) else ()),
    )


def _is_positional(parameter: inspect.Parameter) -> bool:
    return parameter.kind <= parameter.POSITIONAL_OR_KEYWORD


def _is_plain(value: object) -> bool:
    return type(value) in (bool, int, float, str)


def _count_leading(parameters: list[inspect.Parameter], role: Role, known: set[str]) -> int:
    """How many arguments go by position. One with an unknown name, as in `metric(d, h, rho)`, takes its place's."""
    for count, (each, meant) in enumerate(zip(parameters, role.leading, strict=False)):
        if each.kind is each.VAR_POSITIONAL:
            return len(role.leading)
        renamed = each.name not in known and (role.needs_leading or each.default is each.empty)
        is_first = role.needs_leading and count == 0
        if each.kind > each.POSITIONAL_OR_KEYWORD or not (each.name == meant or renamed or is_first):
            return count
    return min(len(parameters), len(role.leading))
