"""A table of a config, whose keys are spelled as people type them."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, model_validator

from rissweep.config import values


class Table(BaseModel):
    """A table with fixed keys, which match in any letter case and with - for _. None stands for the default."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    example: ClassVar[str] = "[name] on a line of its own, above its keys"
    # Said after the remedy for an unknown key.
    further_advice: ClassVar[str] = ""

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: Any) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise values.refuse(given, f"is not a table. Write {cls.example}.")
        table = values.spelled(given)
        for key, value in table.items():
            if key not in cls.model_fields:
                raise UnknownKeyError(cls, key, value, cls._remedy_for(key))
        return {key: value for key, value in table.items() if value is not None}

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        """This table's own remedy for an unknown key, or "" for the usual one."""
        return ""


class UnknownKeyError(ValueError):
    """A key that a table lacks. `schema.validate`, which knows every table, says where it may belong."""

    def __init__(self, table: type[Table], key: str, value: Any, remedy: str) -> None:
        super().__init__(f"has no key {values.show(key)}.")
        self.table, self.key, self.value, self.remedy = table, key, value, remedy
