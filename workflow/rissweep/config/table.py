"""A table of a config, whose keys are spelled as people type them."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, model_validator

from rissweep.config import values


class Table(BaseModel):
    """Keys match in any letter case and with - for _. A value of None stands for the default."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    example: ClassVar[str] = "[name] on a line of its own, above its keys"

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: Any) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise values.refuse(given, f"is not a table. Write {cls.example}.")
        table = spelled(given)
        for key in table:
            if key not in cls.model_fields:
                raise ValueError(f"has no key {values.show(key)}. {cls._remedy_for(key)}")
        return {key: value for key, value in table.items() if value is not None}

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        from rissweep.config.schema import remedy  # it knows every table, this one included

        return remedy(key, list(cls.model_fields))

    def given(self) -> dict[str, Any]:
        """The keys that the user gave, with their values."""
        return {key: value for key, value in self if key in self.model_fields_set}


def spelled(given: Mapping[Any, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in given.items():
        if (name := values.spell_key(key)) in table:
            raise ValueError(f"{values.show(name)} is given twice, in different spellings. Keep one.")
        table[name] = value
    return table
