"""The files that a config names, and the configs that come with the package."""

import os
import unicodedata
from pathlib import Path

import rissweep
from rissweep.common.paths import expand_path


def find_file(typed: str, folder: Path) -> Path:
    """The absolute path of a file that a config names, which may have been written on another system."""
    # macOS stores "é" as two characters, and Windows separates folders with a backslash.
    spellings = [typed, typed.replace("\\", "/")]
    spellings += [unicodedata.normalize(form, spellings[1]) for form in ("NFC", "NFD")]
    candidates = [(folder / expand_path(spelling)).absolute() for spelling in spellings]
    # Unlike Path.exists, this does not raise for a name that is too long.
    return next((path for path in candidates if os.path.exists(path)), candidates[0])  # noqa: PTH110


def shipped_configs() -> Path:
    """The folder of example configs, in a wheel or in a checkout."""
    package = Path(rissweep.__file__).parent
    return package / "configs" if (package / "configs").is_dir() else package.parents[1] / "configs"
