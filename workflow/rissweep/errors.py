"""The error that the user can mend."""


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy; the command exits 2."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows instead of the traceback, which `%debug` still has."""
        return [f"{type(self).__name__}: {self}", *getattr(self, "__notes__", ())]
