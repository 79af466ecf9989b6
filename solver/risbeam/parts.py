"""What surfaces and objectives share: each is one record in one file, which its package finds by itself."""

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Self, TypeVar

from risbeam.rates import Reception
from risbeam.settings import Setting, declared


@dataclass(frozen=True)
class Measure:
    """A number that a sweep stores for each design, beside its rates.

    name: the variable's name. units: "1" for a pure number.
    of: its value for a design on the true channel. For units of "mW", it gives a share of the power budget.
    """

    name: str
    long_name: str
    units: str
    of: Callable[[Reception], float]


@dataclass(frozen=True, kw_only=True)
class Part:
    """A surface or an objective with its settings. `name` is the word that chooses it.

    A field made by `setting(...)` becomes an option of `solve` and a key of `[solver]`. A plain field reads the
    option of that name which `Options` declares.
    """

    name: ClassVar[str]

    @classmethod
    def under(cls, options: Any) -> Self:
        """This part, with its fields taken from the `Options`."""
        return cls(**{name: getattr(options, name) for name in cls.reads()})

    @classmethod
    @cache
    def reads(cls) -> tuple[str, ...]:
        """The options that it depends on."""
        return tuple(each.name for each in fields(cls))


AnyPart = TypeVar("AnyPart", bound=Part)


def settings_of(parts: Iterable[type]) -> dict[str, Setting]:
    """The settings that these parts declare, by name. Each is one option of `solve`, so a name has one meaning."""
    found: dict[str, Setting] = {}
    for part in parts:
        for name, each in declared(part).items():
            if found.setdefault(name, each) is not each:
                raise TypeError(
                    f"Two parts declare the setting {name}, and one of them is {part}. Rename one."
                )
    return found


def parts_in(package: str, base: type[AnyPart], first: tuple[str, ...]) -> dict[str, type[AnyPart]]:
    """Every named subclass of `base` in that package's files, by name, with those of `first` leading."""
    files = pkgutil.iter_modules(import_module(package).__path__)
    members = [value for file in files for value in vars(import_module(f"{package}.{file.name}")).values()]
    found: dict[str, type[AnyPart]] = {}
    for each in members:
        is_part = isinstance(each, type) and issubclass(each, base) and "name" in vars(each)
        if is_part and (other := found.setdefault(each.name, each)) is not each:
            raise TypeError(f"{other} and {each} both have the name {each.name!r}. Rename one.")
    return {name: found[name] for name in (*first, *found)}
