"""The notes in which a store records what made its results: their keys, and when two of them agree.

A note's subject is an entry's label or a metric's name. Stores hold these keys, so they must stay as they are.
"""

DEFINITION, VERSION, FOLDER = "definition of {}", "version of {}", "folder of {}"
# A store's results all come from one version of a generator or an estimator, so `merge` can compare this note.
SHARED_CODE = "version of the code of {}"
_FORMERLY = ", formerly "


def code_key(function: str, subject: str) -> str:
    """The key of the note on which version of a function made a subject's results."""
    return f"code of {function}" + (f" in {subject}" if subject != function else "")


def subject_of(key: str, function: str) -> str | None:
    """Whose results a note is about, if it is on this function's code."""
    if key == code_key(function, function):
        return function
    prefix = code_key(function, "")
    return key.removeprefix(prefix) if key.startswith(prefix) else None


def code_note(fingerprint: str, older: str | None) -> str:
    """The note on a function's code. It holds the hash of version 0.2 too, to compare with that version's stores."""
    return fingerprint + (_FORMERLY + older if older else "")


def fingerprint_in(note: str) -> str:
    return note.partition(_FORMERLY)[0]


def agree(one: str, other: str) -> bool:
    """Whether two notes of one key say the same. One from version 0.2 is compared with the hash of that time."""
    (ours, _, our_older), (theirs, _, their_older) = one.partition(_FORMERLY), other.partition(_FORMERLY)
    return ours in (theirs, their_older or theirs) or theirs == (our_older or ours)
