"""The valid names that an unknown one may stand for: every "Did you mean" of both packages."""

import re
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher

_MOST_SUGGESTED = 3
_LONGEST_NAME = 80
_FILLERS = {"num", "n", "number", "of", "the"}


def near_names(typed: str, valid: Iterable[str]) -> list[str]:
    """Up to three valid names that hold each word of `typed`, misspelt or cut short; the most alike first.

    Names are compared word by word, since one that merely looks alike may mean something else:
    `max_iterations` is not offered for `min_iterations`.
    """
    typed = typed.lower()[:_LONGEST_NAME]
    words = [word for word in _words(typed) if word not in _FILLERS] or _words(typed)

    def is_near(name: str) -> bool:
        parts = _words(name)
        has_words = bool(words) and all(any(_is_word(word, part) for part in parts) for word in words)
        return has_words or _likeness("".join(words), "".join(parts)) >= 0.9

    def distance(name: str) -> tuple[int, float]:
        return abs(len(_words(name)) - len(_words(typed))), -_likeness(typed, name.lower())

    return sorted(filter(is_near, valid), key=distance)[:_MOST_SUGGESTED]


def did_you_mean(typed: str, valid: Iterable[str], otherwise: str = "", *, quoted: bool = False) -> str:
    """A sentence that offers the nearest valid names, or `otherwise` if none is near."""
    near = near_names(typed, valid)
    return offer(list(map(repr, near)) if quoted else near) if near else otherwise


def offer(near: list[str]) -> str:
    """The sentence that offers these names, the likeliest first."""
    return f"Did you mean {near[0]}?" + (f" Also near: {', '.join(near[1:])}." if near[1:] else "")


def use_one_of(typed: str, valid: Collection[str], *, quoted: bool = False) -> str:
    """The remedy for an unknown name: the nearest valid ones, if any, and then all of them."""
    return f"{did_you_mean(typed, valid, quoted=quoted)} Use one of {', '.join(valid)}.".lstrip()


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower()[:_LONGEST_NAME])


def _is_word(typed: str, word: str) -> bool:
    return (
        (len(typed) > 1 and word.startswith(typed))
        or (len(typed) >= 5 and typed[:5] == word[:5])
        or (typed[0] == word[0] and _likeness(typed, word) >= 0.75)
        or sorted(typed) == sorted(word)
    )


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
