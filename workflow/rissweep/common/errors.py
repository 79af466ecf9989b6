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


def process_memory_limit() -> tuple[str, int] | None:
    """The tighter of `ulimit -v` and `ulimit -d`, with its bytes, if one is set. Past it, an allocation fails."""
    try:
        import resource
    except ImportError:  # Windows
        return None
    kinds = {"ulimit -v": resource.RLIMIT_AS, "ulimit -d": resource.RLIMIT_DATA}
    limits = [(name, resource.getrlimit(kind)[0]) for name, kind in kinds.items()]
    # No limit is -1, or huge.
    return min((limit for limit in limits if 0 < limit[1] < 2**62), key=lambda limit: limit[1], default=None)


def out_of_memory(error: MemoryError) -> str:
    """The cause and remedy of a MemoryError, which often has no message of its own."""
    said = f"out of memory ({error})" if str(error) else "out of memory"
    if limit := process_memory_limit():
        return f"{said}, as `{limit[0]}` allows a process {limit[1] / 1e9:.2f} GB. Raise it, or use smaller arrays"
    return f"{said}. Use smaller arrays, or a machine with more memory"
