"""The error that the user can mend, and the text of a user made safe to show."""

import unicodedata


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy; the command exits 2."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows instead of the traceback, which `%debug` still has."""
        return [f"{type(self).__name__}: {self}", *getattr(self, "__notes__", ())]


def printable(text: str) -> str:
    """`text` with its control characters written as escapes, so that it cannot steer a terminal."""
    return "".join(letter if _is_harmless(letter) else ascii(letter)[1:-1] for letter in text)


def _is_harmless(letter: str) -> bool:
    """Python counts wide and no-break spaces, and the joiners of Persian and Indic words, as unprintable."""
    return letter.isprintable() or unicodedata.category(letter) == "Zs" or letter in "\u200c\u200d"


def value_text(value: object) -> str:
    """An axis value on one line, free of control characters."""
    return f"{value:g}" if isinstance(value, float) else printable(str(value))
