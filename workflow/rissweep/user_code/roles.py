"""The parts of a cell that a user's function can play, and what each is given."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from risbeam.options import Options
from risbeam.settings import declared
from risbeam.spelling import did_you_mean
from rissweep.common.errors import InputError
from rissweep.user_code.calls import Signature


@dataclass(frozen=True, eq=False)
class Role:
    """leading: its first arguments. offered: what it may name besides, with settings and parameters.

    strict: whether it must take all of `leading`, under any names. unnamed: what `**kwargs` is given.
    """

    noun: str
    leading: tuple[str, ...]
    offered: tuple[str, ...] = ()
    strict: bool = False
    unnamed: Collection[str] = ()


GENERATOR = Role("generator", ("rng",), ("seed", "realization"))
ESTIMATOR = Role("estimator", ("pilots",), strict=True)
_TO_METHODS = ("weights", "initial_reflection", "seed")
# μ multiplies the work, so it must be asked for by name.
METHOD = Role(
    "method", ("channel", "snr"), (*_TO_METHODS, "pilots"), True, {*_TO_METHODS, *declared(Options)} - {"mu"}
)
METRIC = Role("metric", ("design", "channel", "snr"), ("user_se", "estimate", "weights"))
ARGUMENTS = {
    name for role in (GENERATOR, ESTIMATOR, METHOD, METRIC) for name in (*role.leading, *role.offered)
}


def signature_of(
    title: str, function: Callable[..., Any], role: Role, settings: Collection[str]
) -> Signature:
    """How to call `function` in this role, or an InputError that says why it cannot be."""
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    known = {*role.offered, *settings, *(() if role.strict else role.leading)}
    positional = len(role.leading) if role.strict else _count_leading(parameters, role, known)
    by_name = {each.name: each for each in parameters[positional:] if each.name in known}
    required = frozenset(name for name, each in by_name.items() if each.default is each.empty)
    try:
        signature.bind(*role.leading[:positional], **dict.fromkeys(by_name))
    except TypeError as error:
        unknown = [each.name for each in parameters[positional:] if each.name not in known]
        hints = [hint for name in unknown if (hint := did_you_mean(name, sorted(known)))]
        raise InputError(
            f"{title} cannot be called as function({', '.join(role.leading)}, ...): {error}. "
            + (f"{hints[0]} " if hints else "")
            + f"It may name {', '.join([*role.offered, 'settings'])} and keys of [parameters]; "
            "any other parameter needs a default."
        ) from None
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    named = frozenset([*by_name, *(role.unnamed if takes_any else ())])
    bound = frozenset(function.keywords if isinstance(function, partial) else ())
    return Signature(role.leading, positional, named, required, frozenset(signature.parameters), bound)


def _count_leading(parameters: list[inspect.Parameter], role: Role, known: set[str]) -> int:
    """A first parameter under another name, as in `metric(d, h, rho)`, takes what stands in its place."""
    for count, (each, meant) in enumerate(zip(parameters, role.leading, strict=False)):
        if each.kind is each.VAR_POSITIONAL:
            return len(role.leading)
        renamed = each.name not in known and each.default is each.empty
        if each.kind > each.POSITIONAL_OR_KEYWORD or not (each.name == meant or renamed):
            return count
    return min(len(parameters), len(role.leading))
