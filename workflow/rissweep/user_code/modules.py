"""Finding the Python files behind a user's function, as text that can be hashed and sent to the workers."""

from __future__ import annotations

import ast
import hashlib
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

PROJECT = ("risbeam", "rissweep")
_NEVER_SENT = frozenset({*PROJECT, *sys.stdlib_module_names}) - {"__main__"}
_IMPORTING_CALLS = ("import_module", "__import__")


@dataclass(frozen=True)
class ModuleText:
    """A module's source code, and the file that the driver read it from.

    text: None for a module that is not sent, because each worker has a copy of its own.
    digest: the hash of the text, which such a copy must match.
    travels: whether it is sent. A package from another folder is not, as it may be large or have compiled parts.
    """

    path: str
    text: bytes | None
    digest: str
    travels: bool = True

    @classmethod
    def of(cls, path: str | Path, text: bytes) -> ModuleText:
        # Git may have changed the line endings of a worker's copy.
        return cls(str(path), text, hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest())

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"

    def parsed(self) -> ast.Module:
        return ast.parse(self.text or b"", self.path)


# By the module's full name.
Texts = Mapping[str, ModuleText]


def top_level(module: str) -> str:
    return module.partition(".")[0]


def texts_beside(module: str, folder: Path) -> dict[str, ModuleText]:
    """A module in `folder` or on Python's path, with those in its folder that it imports. Empty if it is installed."""
    for root in (folder, *(Path(entry).absolute() for entry in sys.path)):
        if root is not folder and _is_installed(root):
            continue
        found = _read(root, module)
        if found is not None:
            return _with_imports(root, module, lambda name: top_level(name) not in _NEVER_SENT)
    return {}


def texts_of_package(module: str) -> dict[str, ModuleText]:
    """A module wherever Python finds it, with the modules of its own package that it imports. Nothing is run."""
    package = top_level(module)
    if package in _NEVER_SENT or (root := _root_of(package)) is None:
        return {}
    texts = _with_imports(root, module, lambda name: top_level(name) == package)
    if package in texts and not texts[package].is_package and not _is_installed(root):
        return texts
    return {name: replace(text, travels=False) for name, text in texts.items()}


def texts_of_users(module: str) -> dict[str, ModuleText]:
    """`texts_of_package`, unless the module is installed."""
    root = None if top_level(module) in _NEVER_SENT else _root_of(top_level(module))
    return texts_of_package(module) if root and not _is_installed(root / top_level(module)) else {}


def texts_elsewhere(texts: Texts, imported_only: bool = False) -> dict[str, ModuleText]:
    """The user's modules in other folders, such as those on PYTHONPATH, that `texts` import at any time.

    imported_only: only those that have been imported by now, which is all that version 0.2 saw.
    """
    found, waiting = dict(texts), list(texts)
    for module in waiting:
        for name in imported_names(module, found[module].parsed(), found[module].is_package):
            if name not in found and (name in sys.modules or not imported_only):
                more = {key: text for key, text in texts_of_users(name).items() if key not in found}
                found |= more
                waiting += more
    return {name: text for name, text in found.items() if name not in texts}


def imported_names(module: str, tree: ast.AST, is_package: bool) -> Iterator[str]:
    """Every module that the code may import, also inside its functions. Some of the names are no modules."""
    package = module if is_package else module.rpartition(".")[0]
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(module=base, names=aliases, level=level):
                yield from names_in_import(base or "", [alias.name for alias in aliases], level, package)
            case ast.Call(func=called, args=[ast.Constant(value=str(name)), *_]):
                if ast.unparse(called).endswith(_IMPORTING_CALLS):
                    bare = name.lstrip(".")
                    yield from names_in_import(bare, (), len(name) - len(bare), package)


def names_in_import(base: str, names: Iterable[str], level: int, package: str) -> Iterator[str]:
    """The modules that `from base import names` may load, where `level` dots stand before `base`."""
    with suppress(ImportError):  # more dots than packages
        if base := resolve_name("." * level + base, package):
            yield from (base, *(f"{base}.{name}" for name in names))


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own code, and not a library."""
    members = getattr(module, "__dict__", {})
    name, file = members.get("__name__", ""), members.get("__file__")
    if top_level(name) in _NEVER_SENT:
        return False
    return name == "__main__" or (isinstance(file, str) and not _is_installed(Path(file)))


def find_on_path(name: str, path: Sequence[str] | None = None) -> ModuleSpec | None:
    """Where Python's own finders see a module, whether or not it has been imported."""
    finders = (each for each in sys.meta_path if type(each).__module__.partition(".")[0] not in PROJECT)
    return next(filter(None, (finder.find_spec(name, path) for finder in finders)), None)


@cache
def _is_installed(path: Path) -> bool:
    """Whether a file or folder is a library's. A cluster's modules, or pip's --target, put those on PYTHONPATH."""
    places = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    if any(map(path.is_relative_to, places)) or {"site-packages", "dist-packages"} & {*path.parts}:
        return True
    return any(each.stem.lower() in _installed_in(each.parent) for each in (path, *path.parents))


@cache
def _installed_in(folder: Path) -> set[str]:
    """The distributions that pip has put into a folder."""
    with suppress(OSError):
        return {each.name.partition("-")[0].lower() for each in folder.glob("*.dist-info")}
    return set()


def _root_of(package: str) -> Path | None:
    """The folder that holds a top-level module or package."""
    if not package.isidentifier():
        return None
    # A module may have put the folder on Python's path only for as long as it needed.
    spec = find_on_path(package) or getattr(sys.modules.get(package), "__spec__", None)
    places = spec and (spec.submodule_search_locations or (spec.has_location and [spec.origin]))
    return Path(next(iter(places))).absolute().parent if places else None


def _read(root: Path, module: str) -> ModuleText | None:
    base = root.joinpath(*module.split("."))
    for path in (base / "__init__.py", base.with_suffix(".py")):
        if path.is_file():
            return ModuleText.of(path, path.read_bytes())
    return None


def _with_imports(root: Path, module: str, counts: Callable[[str], bool]) -> dict[str, ModuleText]:
    """`module` and all that it imports from under `root`, as far as their names count."""
    texts: dict[str, ModuleText] = {}
    wanted = [module]
    while wanted:
        name = wanted.pop()
        is_new = name not in texts and all(map(str.isidentifier, name.split(".")))
        if not is_new or not counts(name) or (text := _read(root, name)) is None:
            continue
        texts[name] = text
        wanted += imported_names(name, text.parsed(), text.is_package)
        while name := name.rpartition(".")[0]:
            if _read(root, name) is None:  # a folder without __init__.py is a package too
                texts[name] = ModuleText.of(root.joinpath(*name.split("."), "__init__.py"), b"")
            wanted.append(name)
    return texts
