"""From a file, as editors really save it, to TOML's tables."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from risbeam.spelling import did_you_mean
from rissweep.common.errors import InputError, printable
from rissweep.config import limits

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors, web pages and PDFs put in place of plain quotes, hyphens and spaces.
PLAIN_PUNCTUATION = str.maketrans(
    dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("−–‑", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)
_MENDED_LINES = 200
# tomllib needs time and memory quadratic in the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){40}""")
_REMEDIES = (
    (r"Cannot (overwrite|declare)|Duplicate", "", "It is given twice: keep one."),
    ("", r'".*\\', "Write a path with / or in single quotes: 'C:\\data\\site.mat'."),
    ("", r"^\s*(%|//|;)", "A comment starts with #."),
    ("", r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write a decimal point (0.5), or a list in brackets ([0, 5])."),
    (
        "",
        r"=[\s\[]*[-\d.]+:[-\d.]+",
        'Write a range as { start = 0, stop = 40, step = 10 }, a time as "1:30:00".',
    ),
    ("", r"\{.*:", "Write = in place of : between braces."),
    ("", r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    ("", r"=[^#]*(?<![\w.])(\.\d|\d+\.(?!\d)|0\d)", "Write numbers as 0.5, 5.0 and 7, not .5, 5. and 07."),
    ("", r"=\s*\[[^,\]]*\d\s+[-\d]", "Put commas between the values of a list."),
    ("", r"^[^=#]*:", "Write key = value."),
    ("", r"=[\s\[]*([A-Za-z]|\d+\s*[x×]\s*\d)", 'Put text in quotes: "gpi-pris", "8x8".'),
    ("", r"=\s*[-+\d.]+\s*[A-Za-z]", "Write a number with no unit, or text in quotes."),
)
_GENERAL_REMEDY = 'Each line is key = value, with "text" in quotes and [lists, in, brackets].'


def read_document(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = _decode(_read_bytes(path)).lstrip("\ufeff").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path}: this is not a text file. Give a TOML config; `rissweep init` writes one.")
    # The fence of an example that was copied from a Markdown page.
    lines = [re.sub(r"^```\w*\s*$", "", line) for line in re.split(r"\r{0,2}\n|\r", text)]
    if not any(line.strip() and not line.lstrip().startswith("#") for line in lines):
        raise InputError(f"{path}: the config is empty. `rissweep init` writes one to start from.")
    return _parse_mending(lines, path)


def parse_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, which here raises ValueError and nothing else."""
    try:
        if not _ENDLESS_KEY.search(text):
            return tomllib.loads(text)
    except RecursionError:
        pass
    raise ValueError("Keys or lists are nested too deeply")


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limits.CONFIG_BYTES + 1)
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob("*.toml*"))
        remedy = did_you_mean(path.name, beside, "`rissweep init` writes one.")
        raise InputError(f"{path}: there is no such config. {remedy}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read the config: {reason}. Give a readable TOML file.") from None
    if len(content) > limits.CONFIG_BYTES:
        raise InputError(
            f"{path}: the file is past the limit of {limits.CONFIG_BYTES >> 20} MiB for a config. "
            "Give a TOML config; channel data belongs in a file that [channels] names."
        )
    return content


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    for half, encoding in ((content[1::2], "utf-16-le"), (content[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so a wrong guess can only garble a comment
        # or a name, and a garbled file name is not found.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _parse_mending(lines: list[str], path: Path) -> dict[str, Any]:
    """Typographic punctuation is replaced only on lines that fail, as a file's name may hold it."""
    mended = 0
    while True:
        try:
            return parse_toml("\n".join(lines))
        except ValueError as error:
            index = _failing_line(str(error), lines)
            plain = lines[index].translate(PLAIN_PUNCTUATION)
            mended += 1
            if plain == lines[index] or mended > _MENDED_LINES:
                raise _syntax_error(path, str(error), index, plain) from None
            lines[index] = plain


def _failing_line(message: str, lines: list[str]) -> int:
    if found := re.search(r"\(at line (\d+)", message):
        return int(found[1]) - 1
    return max(index for index, line in enumerate(lines) if line.strip())


def _syntax_error(path: Path, message: str, index: int, line: str) -> InputError:
    cause = re.sub(r" \(at .*\)$", "", message)[:200]
    if "(at " not in message:
        return InputError(f"{path}: this is not TOML that can be read. {cause.partition(';')[0]}.")
    line = line.strip()[:100]
    remedies = (
        remedy for said, typed, remedy in _REMEDIES if re.search(said, cause) and re.search(typed, line)
    )
    shown = printable(line.expandtabs(1))
    return InputError(
        f"{path}, line {index + 1}: cannot read `{shown}`: {cause}. {next(remedies, _GENERAL_REMEDY)}"
    )
