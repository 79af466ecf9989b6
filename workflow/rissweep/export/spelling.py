"""A user's names as each format can hold them: they stay text, and they stay apart."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

# pgfplots knows no quoting, and runs what it reads as TeX.
_UNSAFE_IN_A_COLUMN = re.compile(r"[^\w .:()+/-]|^[+-](?!\d)")
_SIGN_WORDS = {"<": "lt", ">": "gt", "≤": "le", "≥": "ge", "=": "eq", "≠": "ne", "*": "star", "'": "prime"}
_LONGEST_MATLAB_NAME = 60
# A variable of these names would hide MATLAB's own function after `load`.
_RENAMED_FOR_MATLAB = {
    "mean": "average",
    "count": "samples",
    "trace": "traces",
    "seconds": "solve_seconds",
    "missing": "missing_samples",
}

_GREEK = {
    letter: name.capitalize() if letter.isupper() else name
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
_SIGNS = {
    "µ": "mu",
    "±": "pm",
    "×": "times",
    "∞": "infty",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "·": "cdot",
}
_SPELLINGS = {
    **{letter: rf"\{letter}" for letter in "#$%&_{}"},
    **{letter: rf"$\{name}$" for letter, name in (_GREEK | _SIGNS).items()},
    # Braces keep a row's first letter from being an argument of the line break, and letters from merging.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    "`": r"\textasciigrave{}",
    "'": "'{}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
}
# What pdfLaTeX's default fonts have, beyond ASCII.
_KNOWN = frozenset(
    "ßæÆœŒøØłŁıčČšŠžŽřŘěĚćĆńŃśŚźŹżŻğĞşŞőŐűŰ–—‘’“”°²³àáâãäåçèéêëìíîïñòóôõöùúûüýÿÀÁÂÃÄÅÇÈÉÊËÌÍÎÏÑÒÓÔÕÖÙÚÛÜÝ"
)


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with _2, _3, ... added to any that has occurred before or is `taken`."""
    seen, result = set(taken), []
    for name in names:
        candidate, number = name, 1
        while candidate in seen:
            number += 1
            candidate = f"{name}_{number}"
        seen.add(candidate)
        result.append(candidate)
    return result


def column_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names as pgfplots can read them. Signs are left out, or spelt where they alone tell names apart.

    "K<2" and "K>2" become "K lt 2" and "K gt 2".
    """

    def plain(name: str, *, spelt: bool) -> str:
        words = _UNSAFE_IN_A_COLUMN.sub(
            lambda sign: f" {_word_for(sign[0]) * spelt} ", name.replace("∞", "inf")
        )
        return " ".join(words.split()) or "_"

    short = [(name, plain(name, spelt=False)) for name in names]
    counts = Counter(column for _, column in short)
    return distinct((plain(name, spelt=counts[column] > 1) for name, column in short), taken)


def _word_for(sign: str) -> str:
    named = unicodedata.name(sign, f"u{ord(sign):04x}").lower().removesuffix(" sign")
    return _SIGN_WORDS.get(sign, named)


def matlab_name(name: object) -> str:
    """A variable's name that MATLAB loads."""
    plain = re.sub(r"\W", "_", _RENAMED_FOR_MATLAB.get(str(name), str(name)), flags=re.ASCII)
    return (plain if plain[:1].isalpha() else f"x{plain}")[:_LONGEST_MATLAB_NAME]


def tex_text(text: str) -> str:
    """LaTeX that prints `text`, which has no control characters, with no package."""
    spelt = "".join(map(_spelling, unicodedata.normalize("NFC", text)))
    return spelt.replace("--", "-{}-").replace("--", "-{}-")


def _spelling(letter: str) -> str:
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    if letter.isascii() or letter in _KNOWN:
        return letter
    # XeLaTeX and LuaLaTeX take any letter. pdfLaTeX would stop, so it prints the letter's number.
    return rf"\ifdefined\Umathchar {letter}\else(U+{ord(letter):04X})\fi{{}}"
