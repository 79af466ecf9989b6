"""The names of methods, in any letter case or as the paper spells them."""

import re
from typing import Any

from risbeam.methods import METHODS, REFERENCE_METHODS
from risbeam.spelling import near_names, use_one_of
from rissweep.config import values


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", values.fold(name))


_SPELLINGS = {
    **{_letters(name): name for name in REFERENCE_METHODS},
    **{_letters(spelling): name for name, method in METHODS.items() for spelling in (name, method.label)},
}


def method_name(given: Any) -> str:
    """The registry's name of a method, or "module:function" for the user's own."""
    name = values.text(given)
    if ":" in name:
        return values.function_name(name)
    if _letters(name) not in _SPELLINGS:
        near = near_names(_letters(name), _SPELLINGS)
        remedy = use_one_of(_SPELLINGS[near[0]] if near else name, METHODS)
        raise values.refuse(name, f'is not a method. {remedy} Your own is written "module:function".')
    return _SPELLINGS[_letters(name)]
