"""A user's Python files as text, so that a worker can import them without a shared file system."""

from __future__ import annotations

import ast
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name, spec_from_loader
from pathlib import Path
from types import ModuleType

_NEVER_SENT = frozenset({"risbeam", "rissweep", *sys.stdlib_module_names}) - {"__main__"}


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
    for root in (folder, *(Path(entry).absolute() for entry in sys.path)):
        if root is not folder and _is_installed(root):
            continue
        found = _read(root, module)
        if found is not None and Path(found.path).is_file():
            return _with_imports(root, module, lambda name: name.partition(".")[0] not in _NEVER_SENT)
    return {}


def installed_texts(module: str) -> dict[str, Source]:
    """An installed module that has been imported, with the modules beside and below it that it imports."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    depth = module.count(".") + (file.name == "__init__.py")
    if file.suffix != ".py" or depth >= len(file.parents):
        return {}
    # This project's other parts have versions of their own.
    package = ".".join(module.split(".")[: 2 if module.partition(".")[0] in _NEVER_SENT else 1])
    return _with_imports(file.parents[depth], module, lambda name: f"{name}.".startswith(f"{package}."))


def texts_elsewhere(sources: Mapping[str, Source]) -> dict[str, Source]:
    """The user's modules that these have imported from other folders, as through `sys.path`."""
    found, waiting = dict(sources), list(sources)
    for module in waiting:
        for name in imported_names(module, found[module]):
            if name not in found and is_users(sys.modules.get(name)):
                texts = {key: text for key, text in installed_texts(name).items() if key not in found}
                found |= texts
                waiting += texts
    return {name: source for name, source in found.items() if name not in sources}


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own code, and not a library."""
    if module is None or module.__name__.partition(".")[0] in _NEVER_SENT:
        return False
    file = vars(module).get("__file__")
    return module.__name__ == "__main__" or (file is not None and not _is_installed(Path(file)))


@cache
def _is_installed(path: Path) -> bool:
    places = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return any(path.is_relative_to(place) for place in places)


def _read(root: Path, module: str) -> Source | None:
    base = root.joinpath(*module.split("."))
    for path in (base / "__init__.py", base.with_suffix(".py")):
        if path.is_file():
            return Source(str(path), path.read_bytes())
    return None


def _with_imports(root: Path, module: str, counts: Callable[[str], bool]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    wanted = [module]
    while wanted:
        name = wanted.pop()
        if name in sources or not counts(name) or (source := _read(root, name)) is None:
            continue
        sources[name] = source
        wanted += imported_names(name, source)
        while name := name.rpartition(".")[0]:
            if _read(root, name) is None:  # a folder without __init__.py is a package too
                sources[name] = Source(str(root.joinpath(*name.split("."), "__init__.py")), b"")
            wanted.append(name)
    return sources


def imported_names(module: str, source: Source) -> Iterator[str]:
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
