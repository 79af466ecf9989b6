"""A user's Python files as text, so that a worker can import them without a shared file system."""

from __future__ import annotations

import ast
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name, spec_from_loader
from pathlib import Path
from types import ModuleType


@dataclass(frozen=True)
class Source:
    """A module's text, and its file on the driver."""

    path: str
    text: bytes

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"


def collect(module: str, folder: Path) -> dict[str, Source]:
    """`module` and the modules beside it that it imports. Empty for an installed module."""
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    for root in (folder, *(Path(entry).absolute() for entry in sys.path)):
        if root is not folder and any(root.is_relative_to(place) for place in installed):
            continue
        found = _read(root, module)
        if found is not None and Path(found.path).is_file():
            return _with_imports(root, module)
    return {}


def _read(root: Path, module: str) -> Source | None:
    base = root.joinpath(*module.split("."))
    for path in (base / "__init__.py", base.with_suffix(".py")):
        if path.is_file():
            return Source(str(path), path.read_bytes())
    return None


def _with_imports(root: Path, module: str) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    wanted = [module]
    while wanted:
        name = wanted.pop()
        is_ours = name.partition(".")[0] in ("risbeam", "rissweep", *sys.stdlib_module_names)
        if name in sources or is_ours or (source := _read(root, name)) is None:
            continue
        sources[name] = source
        wanted += _imported_names(name, source)
        while name := name.rpartition(".")[0]:
            if _read(root, name) is None:  # a folder without __init__.py is a package too
                sources[name] = Source(str(root.joinpath(*name.split("."), "__init__.py")), b"")
            wanted.append(name)
    return sources


def _imported_names(module: str, source: Source) -> Iterator[str]:
    package = module if source.is_package else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(source.text, source.path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


class _Importer(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return spec_from_loader(fullname, self) if fullname in self._sources else None

    def get_filename(self, fullname: str) -> str:
        return self._sources[fullname].path

    def get_data(self, path: str) -> bytes:
        for source in self._sources.values():
            if source.path == path:
                return source.text
        return Path(path).read_bytes()


@contextmanager
def importable(sources: Mapping[str, Source]) -> Iterator[None]:
    """Import these texts, and no older copies, within the block; afterwards leave no trace of them."""
    importer = _Importer(sources)
    hidden = {name: sys.modules.pop(name) for name in sources if name in sys.modules}
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        for name in sources:
            sys.modules.pop(name, None)
        sys.modules.update(hidden)


def fingerprint(sources: Mapping[str, Source], module: str, function: str) -> str:
    """A hash of the code that `function` may run. Comments, layout and unrelated functions do not count."""
    digest = hashlib.sha256()
    for name in sorted(sources):
        tree = ast.parse(sources[name].text)
        _drop_docstrings(tree)
        for statement in _needed(tree.body, function) if name == module else tree.body:
            digest.update(ast.unparse(statement).encode())
    return digest.hexdigest()[:16]


def _drop_docstrings(tree: ast.Module) -> None:
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef)
            and ast.get_docstring(node) is not None
        ):
            node.body = node.body[1:]


def _needed(statements: list[ast.stmt], function: str) -> list[ast.stmt]:
    """The top-level statements without the definitions that `function` never reaches."""
    names = {function}
    while True:
        kept = [each for each in statements if not (defined := _defines(each)) or defined & names]
        used = {node.id for each in kept for node in ast.walk(each) if isinstance(node, ast.Name)}
        if used <= names:
            return kept
        names |= used


def _defines(statement: ast.stmt) -> set[str]:
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return {name}
        case ast.Import(names=aliases) | ast.ImportFrom(names=aliases):
            return {(alias.asname or alias.name).partition(".")[0] for alias in aliases} - {"*"}
    return set()
