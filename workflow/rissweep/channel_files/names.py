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


def steps_of(name: str, variables: Collection[str]) -> list[Step]:
    """A name that is one of `variables` stands for itself, whatever signs it holds."""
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
    """In the order in which they are stored. A cell array with no subscript is taken whole."""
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
        raise InputError(
            f"{at.path} is of type {node.kind}, not an array of numbers. {remedy.format(name=at.path)}"
        )
    elif isinstance(step, str):
        raise InputError(
            f"{at.path} is not a struct, so it has no field {step!r}, and expressions are not read. "
            f"Name {at.path} or conj({at.path}), with its axes in their stored order."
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
    return f"{path}{{{subscript}}}" if container.kind == "cell" else f"{path}({subscript})"


def _expression(name: str) -> InputError:
    return InputError(
        f"{name!r} is not a variable, and expressions are not read, only NAME and conj(NAME). For a transpose, "
        "list the axes in their stored order. Compute anything else before you save."
    )


def missing(name: str, parent: str, present: Iterable[str], whole: str) -> InputError:
    """`parent` is the struct that lacks the field, or "" for the files. `whole` is the path as typed."""
    names = sorted(other[:63] for other in present if other and other.isprintable())
    near = near_names(name, names)
    if _OPERATOR.search(whole) and not (near and _OPERATOR.search(near[0])):
        return _expression(whole)
    listed, hidden = ", ".join(names[:_LISTED_NAMES]), len(names) - _LISTED_NAMES
    more = f" and {hidden:,} more, which `rissweep solve FILE` lists" if hidden > 0 else ""
    remedy = did_you_mean(name, near, "Name one of them.")
    what = f"{parent} has no field" if parent else "the file has no variable"
    return InputError(f"{what} {name!r}. It has: {listed or 'nothing'}{more}. {remedy}")
