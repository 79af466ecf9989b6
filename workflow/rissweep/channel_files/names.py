"""Follow a name such as `data{2}.user{:}.channel` through a file's structs and cells."""

import dataclasses
import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from risbeam.spelling import did_you_mean, near_names
from rissweep.channel_files.readers.nodes import Node, check_cells, size_text
from rissweep.common.errors import InputError

# A field's name, or subscripts that count from 1, with None for a colon.
Step = str | tuple[int | None, ...]
CONTAINERS = ("cell", "struct array")

_FIELD = r"[^./{}()]+"
_SUBSCRIPTS = r"\s*(?:\d{1,18}|:)\s*(?:,\s*(?:\d{1,18}|:)\s*)*"
_STEP = re.compile(rf"(?:^/?|[./])({_FIELD})|\{{({_SUBSCRIPTS})\}}|\(({_SUBSCRIPTS})\)")
_OPERATOR = re.compile(r"[-+*^\\@'\[\]\s]")
# The comma between the two parts is the one outside any braces or brackets.
_PART = r"(?:[^,{}()]|\{[^{}]*\}|\([^()]*\))+"
_COMPLEX = re.compile(rf"complex\s*\(({_PART}),({_PART})\)", re.IGNORECASE)
# How names mark a real and an imaginary part. The letters alone may mean anything, as in Hr for a reflected link.
_PART_WORDS = (("real", "imag"), ("real", "imaginary"), ("real", "img"), ("re", "im"))
_PART_LETTERS = (("r", "i"), ("i", "q"))
_LISTED_NAMES = 100
_DEEPEST = 16
_REMEDIES = {
    "struct": "Name one of its fields, as in {name}.FIELD.",
    "sparse": "Save full({name}).",
    "link to data elsewhere": "Links are not followed: name the array itself, in the file that holds it.",
    "Python object": "It is not unpickled. Stack it with numpy.stack, or save a dict's arrays with numpy.savez.",
}


@dataclasses.dataclass(frozen=True)
class Leaf:
    """One of the arrays that a name reaches: that at `place`, among cells of the size `cells`."""

    path: str
    node: Node
    place: tuple[int, ...] = ()
    cells: tuple[int, ...] = ()


def parts_of(name: str) -> list[str]:
    """The names of the real and the imaginary part in "complex(G_re,G_im)"; any other name alone."""
    return [part.strip() for part in match.groups()] if (match := _COMPLEX.fullmatch(name)) else [name]


def possible_twins(name: str, *, by_letter: bool = False) -> Iterator[tuple[str, str]]:
    """Each name that the other part would have if `name` were one part of a link, and the name of both.

    For "G_re" they are "G_im" and "complex(G_re,G_im)". by_letter: whether G_r and G_i count too.
    """
    for real, imaginary in _PART_WORDS + _PART_LETTERS * by_letter:
        for case in (str.lower, str.upper, str.capitalize):
            for own, other in ((real, imaginary), (imaginary, real)):
                for match in re.finditer(case(own), name):
                    twin = name[: match.start()] + case(other) + name[match.end() :]
                    yield twin, f"complex({name},{twin})" if own == real else f"complex({twin},{name})"


def joined_names(names: Collection[str]) -> dict[str, str]:
    """For each of the names, itself, or complex(...) if its twin is among them: what to offer a user."""
    present = set(names)
    return {
        name: next((both for twin, both in possible_twins(name) if twin in present), name) for name in names
    }


def steps_of(name: str, variables: Collection[str]) -> list[Step]:
    """The fields and subscripts that a name is made of. One of `variables` is one step, whatever signs it holds."""
    if name in variables:
        return [name]
    matches = list(_STEP.finditer(name))
    steps = [match[1] or _subscripts(match[2] or match[3]) for match in matches]
    # The second is MATLAB's .* or .^, which would pass for the start of a field.
    if "".join(match[0] for match in matches) != name or re.search(r"\.\s*[*^]|^[{(]", name):
        raise _expression(name)
    if steps[0] not in variables:
        raise missing(str(steps[0]), "", variables, whole=name)
    return steps


def _subscripts(text: str) -> tuple[int | None, ...]:
    return tuple(None if ":" in each else int(each) for each in text.split(","))


def leaves(at: Leaf, steps: Sequence[Step]) -> Iterator[Leaf]:
    """The arrays that `steps` reach, in their stored order. A cell array with no subscript is taken whole."""
    node, step = at.node, steps[0] if steps else None
    if node.kind in CONTAINERS:
        subscripts, rest = (step, steps[1:]) if isinstance(step, tuple) else ((None,), steps)
        for item in _items(at, subscripts):
            yield from leaves(item, rest)
    elif node.kind == "struct" and isinstance(step, str):
        if step not in node.fields():
            raise missing(step, at.path, node.fields(), whole=step)
        path = f"{at.path}.{step}" if at.path else step
        yield from leaves(dataclasses.replace(at, path=path, node=node.field(step)), steps[1:])
    elif node.kind == "struct" and step in ((1,), (None,)):
        yield from leaves(at, steps[1:])
    elif node.kind != "numeric":
        remedy = _REMEDIES.get(node.kind, "Save a plain array of real or complex numbers.")
        fields = [f"{at.path}.{field}" for field in node.fields()] if node.kind == "struct" else []
        both = [name for field, name in joined_names(fields).items() if name != field]
        remedy = f"For both of its parts, name {both[0]}." if both else remedy.format(name=at.path)
        raise InputError(f"{at.path} is of type {node.kind}, not an array of numbers. {remedy}")
    elif isinstance(step, str):
        raise InputError(
            f"{at.path} is not a struct, so it has no field {step!r}, and expressions are not read. "
            f"Name {at.path}, or conj({at.path}) for a conjugate transpose, with its axes in their stored order."
        )
    elif step is not None:
        raise InputError(
            f"{at.path} is an array of numbers, which takes no subscript. Pick an index among its axes instead, "
            f"counted from 0: {at.path}:element,antenna,0 is MATLAB's {at.path}(:,:,1)."
        )
    else:
        yield at


def cell_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The axes that a whole cell array adds: one for a row or a column of cells."""
    return tuple(length for length in shape if length != 1) or (1,)


def _items(at: Leaf, subscripts: tuple[int | None, ...]) -> Iterator[Leaf]:
    shape = at.node.shape
    if subscripts == (None,):
        shape = cell_axes(shape)
        subscripts = (None,) * len(shape)
    elif len(subscripts) == 1:
        shape = (math.prod(shape),)
    shape += (1,) * (len(subscripts) - len(shape))
    if not math.prod(shape):
        raise InputError(f"{at.path} is empty. Save it with its values.")
    pairs = list(zip(subscripts, shape, strict=False))
    if len(subscripts) < len(shape) or any(each is not None and not 1 <= each <= n for each, n in pairs):
        typed = ",".join(":" if each is None else str(each) for each in subscripts)
        raise InputError(
            f"{at.path} is {size_text(at.node.shape)}, so it has no item {typed}. Cells count from 1, as in MATLAB."
        )
    cells = at.cells + tuple(length for each, length in pairs if each is None)
    check_cells(at.path, math.prod(cells))
    if len(cells) > _DEEPEST:
        raise InputError(f"{at.path} is nested too deeply. Save a plain array.")
    ranges = [range(length) if each is None else range(each - 1, each) for each, length in pairs]
    for backwards in itertools.product(*reversed(ranges)):
        index = backwards[::-1]
        flat = int(np.ravel_multi_index(index, shape, order="F"))
        place = at.place + tuple(i for i, each in zip(index, subscripts, strict=True) if each is None)
        yield Leaf(item_path(at.path, at.node, str(flat + 1)), at.node.item(flat), place, cells)


def item_path(path: str, container: Node, subscript: str) -> str:
    """The name of one item, as MATLAB writes it: G{2} for a cell, run(2) for a struct."""
    return f"{path}{{{subscript}}}" if container.kind == "cell" else f"{path}({subscript})"


def _expression(name: str) -> InputError:
    return InputError(
        f"{name!r} is not a variable, and expressions are not read, only NAME, conj(NAME) and "
        "complex(REAL,IMAGINARY). For a transpose, list the axes in their stored order, with conj() if it is "
        "a conjugate transpose. Compute anything else before you save."
    )


def missing(name: str, parent: str, present: Iterable[str], whole: str) -> InputError:
    """The error for an unknown name.

    parent: the struct that lacks the field, or "" for the files. whole: the path as typed.
    """
    names = sorted(other[:63] for other in present if other and other.isprintable())
    near = near_names(name, names)
    if _OPERATOR.search(whole) and not (near and _OPERATOR.search(near[0])):
        return _expression(whole)
    listed, hidden = ", ".join(names[:_LISTED_NAMES]), len(names) - _LISTED_NAMES
    more = f" and {hidden:,} more, which `rissweep solve FILE` lists" if hidden > 0 else ""
    remedy = did_you_mean(name, near, "Name one of them.")
    # One part of a link must never be offered for the whole.
    prefix = f"{parent}." * bool(parent)
    joined = joined_names([prefix + each for each in names[:_LISTED_NAMES] + near])
    if both := [
        joined[prefix + each]
        for each in [*near, *names]
        if joined.get(prefix + each, "").startswith("complex(")
    ]:
        is_meant = [each for each in both if name.lower() in each.lower()]
        remedy = f"Name one of them; a real and an imaginary part go together, as in {(is_meant or both)[0]}."
    what = f"{parent} has no field" if parent else "the file has no variable"
    return InputError(f"{what} {name!r}. It has: {listed or 'nothing'}{more}. {remedy}")
