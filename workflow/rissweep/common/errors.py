"""The error that the user can mend, and the text of a user made safe to show."""


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy; the command exits 2."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows instead of the traceback, which `%debug` still has."""
        return [f"{type(self).__name__}: {self}", *getattr(self, "__notes__", ())]


def printable(text: str) -> str:
    """`text` with its control characters written as escapes, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def value_text(value: object) -> str:
    """An axis value on one line, free of control characters."""
    return f"{value:g}" if isinstance(value, float) else printable(str(value))
