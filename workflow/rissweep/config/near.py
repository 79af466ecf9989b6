"""The keys that an unknown one may stand for. One that merely looks alike may mean something else."""

from collections.abc import Collection
from difflib import SequenceMatcher

_MOST_SUGGESTED = 3
_MOST_LISTED = 10
_FILLERS = {"num", "n", "number", "of", "the"}


def near_keys(key: str, valid: Collection[str]) -> list[str]:
    """Those that hold each of its words, misspelt or cut short; the most alike first."""
    key = key.lower()[:80]
    words = [word for word in key.split("_") if word and word not in _FILLERS]

    def is_near(name: str) -> bool:
        parts = name.lower().split("_")
        has_words = bool(words) and all(any(_is_word(word, part) for part in parts) for word in words)
        return has_words or _likeness("".join(words), "".join(parts)) >= 0.9

    def distance(name: str) -> tuple[int, float]:
        return abs(name.count("_") - key.count("_")), -_likeness(key, name)

    return sorted(filter(is_near, valid), key=distance)[:_MOST_SUGGESTED]


def did_you_mean(key: str, valid: Collection[str]) -> str:
    if near := near_keys(key, valid):
        return f"Did you mean {near[0]}?" + (f" Also near: {', '.join(near[1:])}." if near[1:] else "")
    if len(valid) <= _MOST_LISTED:
        return f"Use one of {', '.join(valid)}."
    return "No key is near it; `rissweep settings` lists them."


def _is_word(typed: str, word: str) -> bool:
    return (
        (len(typed) > 1 and word.startswith(typed))
        or _likeness(typed, word) >= 0.75
        or sorted(typed) == sorted(word)
    )


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
