"""A hash of the source code that a function in a file may run.

Comments, docstrings, layout and unrelated functions do not count. Stores hold this hash, so it must stay as it is.
"""

from __future__ import annotations

import ast
import hashlib
import symtable
from collections.abc import Callable, Iterable, Iterator

from rissweep.user_code.modules import Texts, imported_names

# With these, code can reach a name that it does not spell out.
_REFLECTIVE = {
    *("globals", "vars", "eval", "exec", "modules", "import_module"),
    *("__subclasses__", "__dict__", "__globals__", "__import__"),
}
Trees = dict[str, ast.Module]


class CodeInUse:
    """The statements that a function may run: all of `texts`, less the definitions in its module that it cannot reach.

    A definition is left out only if nothing names it and making it runs none of the user's code.
    digest: the hash of those statements.
    names: for each module that they import, the names that they may read of it, or None for all.
    """

    def __init__(self, texts: Texts, module: str = "", function: str = "") -> None:
        trees, used = _parsed(texts), None
        if module in trees:
            trees[module].body, used = _reachable(trees, texts, module, function)
        self.digest = _digest(trees)
        self.names: dict[str, set[str] | None] = {}
        waiting = [module] if module in trees else list(trees)
        for name in waiting:
            if name in trees and name not in self.names:
                self.names[name] = used if name == module else None
                body = ast.Module([each for each in trees[name].body if not _is_main_block(each)], [])
                waiting += [name.rpartition(".")[0], *imported_names(name, body, texts[name].is_package)]


def _reachable(
    trees: Trees, texts: Texts, module: str, function: str
) -> tuple[list[ast.stmt], set[str] | None]:
    """The statements of `module` that count, and the names that they use, or None if they may use any."""
    body = [each for each in trees[module].body if not _is_main_block(each)]
    others = [tree for name, tree in trees.items() if name != module]
    users = {name for each in body for name in _defines(each) if not _imports_a_library(each, texts)}
    names = {function, *(name for each in body if _acts(each, users) for name in _defines(each))}
    used_by = _globals
    if any(module in imported_names(name, tree, texts[name].is_package) for name, tree in trees.items()):
        names, used_by = names | _mentions(others), _mentions  # any attribute may be the module's
    needed = _needed(body, names, used_by)
    if _REFLECTIVE & _mentions([*needed, *others]):
        return body, None
    return needed, names | used_by(needed)


def format_1_hash(texts: Texts, module: str, function: str) -> str:
    """The weaker hash that stores of format 1 hold, which follows plain names only."""
    trees = _parsed(texts)
    if module in trees:
        trees[module].body = _needed(trees[module].body, {function}, _plain_names)
    return _digest(trees)


def _parsed(texts: Texts) -> Trees:
    """Each module's syntax tree, without its docstrings."""
    trees = {name: texts[name].parsed() for name in sorted(texts)}
    for node in _nodes(trees.values()):
        if (
            isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef)
            and ast.get_docstring(node) is not None
        ):
            node.body = node.body[1:]
    return trees


def _digest(trees: Trees) -> str:
    text = "".join(ast.unparse(statement) for tree in trees.values() for statement in tree.body)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _nodes(trees: Iterable[ast.AST]) -> Iterator[ast.AST]:
    return (node for tree in trees for node in ast.walk(tree))


def _needed(
    statements: list[ast.stmt], names: set[str], used_by: Callable[[list[ast.stmt]], set[str]]
) -> list[ast.stmt]:
    """The top-level statements without the definitions that `names` never lead to."""
    while True:
        kept = [each for each in statements if not (defined := _defines(each)) or defined & names]
        if (used := used_by(kept)) <= names:
            return kept
        names = names | used


def _plain_names(trees: Iterable[ast.AST]) -> set[str]:
    return {node.id for node in _nodes(trees) if isinstance(node, ast.Name)}


def _globals(trees: Iterable[ast.AST]) -> set[str]:
    """The global names that the code uses. A metric's parameter `design` is not the function `design` beside it."""
    found, scopes = set(), [symtable.symtable(ast.unparse(each), "", "exec") for each in trees]
    while scopes:
        scope = scopes.pop()
        is_function = isinstance(scope, symtable.Function)
        found |= {each.get_name() for each in scope.get_symbols() if each.is_global() or not is_function}
        scopes += scope.get_children()
    return found


def _mentions(trees: Iterable[ast.AST]) -> set[str]:
    """Every name, attribute and string in the code."""
    found = set()
    for node in _nodes(trees):
        match node:
            case ast.Name(id=name) | ast.Attribute(attr=name) | ast.alias(name=name):
                found.add(name)
            case ast.Constant(value=str(name)):  # as for getattr
                found.add(name)
    return found


def _defines(statement: ast.stmt) -> set[str]:
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return {name}
        case ast.Import(names=aliases) | ast.ImportFrom(names=aliases):
            return {(alias.asname or alias.name).partition(".")[0] for alias in aliases} - {"*"}
    return set()


def _is_main_block(statement: ast.stmt) -> bool:
    is_test = isinstance(statement, ast.If) and not statement.orelse
    return is_test and ast.unparse(statement.test) == "__name__ == '__main__'"  # type: ignore[attr-defined]


def _imports_a_library(statement: ast.stmt, texts: Texts) -> bool:
    match statement:
        case ast.Import(names=aliases):
            return all(alias.name not in texts for alias in aliases)
        case ast.ImportFrom(module=module, level=0):
            return module not in texts
    return False


def _acts(statement: ast.stmt, users: set[str]) -> bool:
    """Whether making a definition runs the user's code, as a decorator that fills a registry does."""
    match statement:
        case ast.FunctionDef():
            called = statement.decorator_list
        case ast.ClassDef():
            called = [
                *statement.decorator_list,
                *statement.bases,
                *(each.value for each in statement.keywords),
            ]
        case _:
            called = [node.func for node in ast.walk(statement) if isinstance(node, ast.Call)]
    return not users.isdisjoint(_plain_names(called))
