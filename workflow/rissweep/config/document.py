"""Config files: reading one into TOML's tables however an editor saved it, and finding the files that it names."""

import codecs
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from risbeam.spelling import did_you_mean
from rissweep.common.errors import InputError, printable
from rissweep.common.paths import expand_path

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
_MOST_BYTES = 1 << 20
_MENDED_LINES = 200
# tomllib needs time and memory quadratic in the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){40}""")
_REMEDIES = (
    (r"Cannot (overwrite|declare)|Duplicate", "", "It is given twice: keep one."),
    ("", r'".*\\', "Write a path with / or in single quotes: 'C:\\data\\site.mat'."),
    ("", r"^\s*(%|//|;)|\s(%|//)\s*[A-Za-z][^\"']*$", "A comment starts with #."),
    ("", r"=\s*[-+]?[1-9]\d{0,2}(,\d{3})+\s*(#|$)", "Write a thousand as 1000, and decimals with a point."),
    ("", r"=\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*(#|$)", "Write a decimal point (3.5e9), or a list in brackets."),
    ("", r"=\s*[-+]?\d+,\d+\s*[A-Za-z]", 'Write a decimal point, and quotes around a unit: "3.5 GHz".'),
    (
        "",
        r"[=\[,]\s*[-+]?(Inf|INF|[Ii]nfinity|∞|(np|math)\.inf)(?!\w)",
        "Write infinity as inf, with no quotes.",
    ),
    ("", r"=\s*(None|null|nil)\b", "For the default, leave the key out."),
    (
        "",
        r"=[^\"'#]*(\bpi\b|π|sqrt|[\d)]\s*(\*\*?|/|\^)\s*[-\d(])",
        "TOML does no arithmetic. Write the result: 1e-3 for 10^-3, and angles in degrees.",
    ),
    (
        "",
        r"=[\s\[]*[-\d.]+:[-\d.]+",
        'Write a range as { start = 0, stop = 40, step = 10 }, a time as "1:30:00".',
    ),
    ("", r"\{.*:", "Write = in place of : between braces."),
    ("", r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    ("", r"=[^#]*(?<![\w.])(\.\d|\d+\.(?!\d)|0\d)", "Write numbers as 0.5, 5.0 and 7, not .5, 5. and 07."),
    ("", r"=\s*\[[^,\]]*\d\s+[-\d]", "Put commas between the values of a list."),
    ("", r"=[\s\[]*\(", "Write a list or a position in square brackets: [60, 0]."),
    ("", r"=\s*[-+\d.e]+(\s*,\s*[-+\d.e]+)+\s*(#|$)", "Put a list in brackets: [0, 10, 20]."),
    ("", r"^[^=#]*:", "Write key = value."),
    ("", r"=[\s\[]*([A-Za-z]|\d+\s*[x×]\s*\d)", 'Put text in quotes: "gpi-pris", "8x8".'),
    (
        "",
        r"[=\[,]\s*[-+\d.]+([eE][-+]?\d+)?\s*[A-Za-zµμ°%λ]",
        'Put a number and its unit in quotes: "28 GHz".',
    ),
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


def find_file(typed: str, folder: Path) -> Path:
    """The absolute path of a file that a config names, which may have been written on another system."""
    # macOS stores "é" as two characters, and Windows separates folders with a backslash.
    spellings = [typed, typed.replace("\\", "/")]
    spellings += [unicodedata.normalize(form, spellings[1]) for form in ("NFC", "NFD")]
    candidates = [(folder / expand_path(spelling)).absolute() for spelling in spellings]
    # Unlike Path.exists, this does not raise for a name that is too long.
    return next((path for path in candidates if os.path.exists(path)), candidates[0])  # noqa: PTH110


def shipped_configs() -> Path:
    """The folder of example configs, in a wheel or in a checkout."""
    package = Path(__file__).parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parents[1] / "configs"


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob("*.toml*"))
        remedy = did_you_mean(path.name, beside, "`rissweep init` writes one.")
        raise InputError(f"{path}: there is no such config. {remedy}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read the config: {reason}. Give a readable TOML file.") from None
    if len(content) > _MOST_BYTES:
        raise InputError(
            f"{path}: the file is past the limit of {_MOST_BYTES >> 20} MiB for a config. "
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
