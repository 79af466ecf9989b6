"""The keys under which a store notes what made its results. `subject` is an entry's label or a metric's name."""

DEFINITION, VERSION, FOLDER = "definition of {}", "version of {}", "folder of {}"
# A store's results all come from one version of a generator or an estimator, so `merge` can compare this note.
SHARED_CODE = "version of the code of {}"


def code_key(function: str, subject: str) -> str:
    return f"code of {function}" + (f" in {subject}" if subject != function else "")


def subject_of(key: str, function: str) -> str | None:
    """Whose results a note is about, if it is on this function's code."""
    if key == code_key(function, function):
        return function
    prefix = code_key(function, "")
    return key.removeprefix(prefix) if key.startswith(prefix) else None
