"""Any text as LaTeX that prints it, with no package."""

import unicodedata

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


def tex_text(text: str) -> str:
    """`text`, which has no control characters, as LaTeX."""
    spelt = "".join(map(_spelling, unicodedata.normalize("NFC", text)))
    return spelt.replace("--", "-{}-").replace("--", "-{}-")


def _spelling(letter: str) -> str:
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    if letter.isascii() or letter in _KNOWN:
        return letter
    # XeLaTeX and LuaLaTeX take any letter. pdfLaTeX would stop, so it prints the letter's number.
    return rf"\ifdefined\Umathchar {letter}\else(U+{ord(letter):04X})\fi{{}}"
