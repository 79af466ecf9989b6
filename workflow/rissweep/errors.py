"""The error that the user can mend."""


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy; the command exits 2."""
