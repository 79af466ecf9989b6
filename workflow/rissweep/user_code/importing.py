"""Importing exactly the text that was hashed: never an older import, a stale .pyc or a file edited since."""

from __future__ import annotations

import atexit
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import invalidate_caches
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_loader
from pathlib import Path
from types import CodeType, ModuleType

from rissweep.user_code.calls import Unusable
from rissweep.user_code.modules import ModuleText, Texts, find_on_path, is_users, top_level

# The digest of each module, as this process last met it.
_digests_met: dict[str, str] = {}


class OtherCode(Unusable):
    """This process cannot run the version of the user's code that the run began with."""


@contextmanager
def importable(texts: Texts, version: str = "") -> Iterator[None]:
    """Within the block, importing one of these modules runs its text afresh. Afterwards none of them is left.

    version: anything besides the texts that should invalidate the user's Numba caches when it changes.
    """
    packages, compiled = set(map(top_level, texts)), compiled_packages(texts)
    for name, text in texts.items():
        if _digests_met.get(name, text.digest) != text.digest and top_level(name) in compiled:
            raise OtherCode(
                f"{name} has changed since this process imported it, and a package with compiled parts "
                "cannot be imported twice. Restart Python and the workers"
            )
        _digests_met[name] = text.digest
    hidden = {
        name: sys.modules.pop(name) for name in list(sys.modules) if top_level(name) in packages - compiled
    }
    before, importer = set(sys.modules), _Importer(texts, version)
    invalidate_caches()
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        compiled = compiled_packages(texts)
        for name in set(sys.modules) - before:
            package = top_level(name)
            if package not in compiled and (package in packages or is_users(sys.modules[name])):
                del sys.modules[name]
        sys.modules.update(hidden)


def compiled_packages(texts: Texts) -> set[str]:
    """The imported packages that hold an extension module, but for the study's own.

    They stay imported, since a library such as NumPy or PyTorch breaks when it is imported a second time.
    """
    files = {name: getattr(each, "__dict__", {}).get("__file__") for name, each in list(sys.modules.items())}
    found = {top_level(name) for name, file in files.items() if str(file).endswith(tuple(EXTENSION_SUFFIXES))}
    return found - {name for name, each in texts.items() if each.travels}


class _Importer(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    """Python's finder and loader for the given modules."""

    def __init__(self, texts: Texts, version: str) -> None:
        self._texts = dict(texts)
        self._version = version + "".join(texts[name].digest for name in sorted(texts))

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname not in self._texts:
            return None
        if self._texts[fullname].text is None:
            if (copy := self._own_copy(fullname, path)) is None:
                return None
            self._texts[fullname] = copy
        return spec_from_loader(fullname, self)

    def get_filename(self, fullname: str) -> str:
        return self._texts[fullname].path

    def get_data(self, path: str) -> bytes:
        for each in self._texts.values():
            if each.path == path and each.text is not None:
                return each.text
        return Path(path).read_bytes()

    def get_code(self, fullname: str) -> CodeType:
        """`njit(cache=True)` needs the file that its code names, and trusts its cache while that file is unchanged.

        So code that uses Numba names a copy, in a folder of this version's own. Its `__file__` is the original.
        """
        path = self.get_filename(fullname)
        text = self.get_data(path)
        if re.search(rb"\bnumba\b|jit\b", text):
            folder = hashlib.sha256(f"{fullname} {self._version}".encode()).hexdigest()[:32]
            path = _kept_copy(Path(folder, Path(path).name), text)
        return compile(text, path, "exec", dont_inherit=True)

    def _own_copy(self, name: str, path: Sequence[str] | None) -> ModuleText | None:
        """This machine's copy of a module that was not sent, if it has one. It must equal the driver's."""
        wanted, spec = self._texts[name], find_on_path(name, path)
        files = [Path(each) for each in (spec and spec.origin, wanted.path) if each and Path(each).is_file()]
        for file in files:
            if (copy := ModuleText.of(file, file.read_bytes())).digest == wanted.digest:
                return copy
        if files:
            raise OtherCode(
                f"{files[0]} is not the version of {name} that this run began with. Give the driver and "
                "the workers the same files, and run again"
            )
        return None


def _kept_copy(name: Path, text: bytes) -> str:
    """A file with this text in the user's cache folder, or in a temporary one where that cannot be written."""
    with suppress(OSError, RuntimeError):  # no home, or one that is read-only
        caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        return _write_once(caches / "rissweep" / "user-code" / name, text)
    return _write_once(_temporary_folder() / name, text)


def _write_once(path: Path, text: bytes) -> str:
    if not (path.is_file() and path.read_bytes() == text):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(text)
        Path(file.name).replace(path)
    return str(path)


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="rissweep-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
