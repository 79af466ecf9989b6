"""The names of methods, in any letter case or as the paper spells them."""

import re
from typing import Any

from risbeam.methods import METHODS
from rissweep.config import values


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", values.fold(name))


_SPELLINGS = {
    _letters(spelling): name for name, method in METHODS.items() for spelling in (name, method.label)
}


def method_name(given: Any) -> str:
    """The registry's name of a method, or "module:function" for the user's own."""
    name = values.text(given)
    if ":" in name:
        return _own_method(name)
    if _letters(name) not in _SPELLINGS:
        near = values.nearest(_letters(name), _SPELLINGS)
        remedy = values.suggest(_SPELLINGS[near] if near else name, METHODS)
        raise values.refuse(name, f'is not a method. {remedy} Your own is written "module:function".')
    return _SPELLINGS[_letters(name)]


def method_names(given: Any) -> tuple[str, ...]:
    """Names in the order given, without repeats. One string may hold several, between commas."""
    names = []
    for item in values.as_list(given):
        names += [method_name(part) for part in values.text(item).split(",") if part.strip()]
    if not names:
        raise ValueError(f"is empty. Use at least one of {', '.join(METHODS)}.")
    return tuple(dict.fromkeys(names))


def _own_method(name: str) -> str:
    module, _, function = (part.strip() for part in name.rpartition(":"))
    module = module.removeprefix("./").removesuffix(".py")
    if not all(word.isidentifier() for word in [*module.split("."), function]):
        raise values.refuse(
            name,
            'is not "module:function". For design() in mine.py beside the config, write "mine:design".',
        )
    return f"{module}:{function}"
