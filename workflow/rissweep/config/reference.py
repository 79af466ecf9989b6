"""The reference of every setting, as Markdown. docs/settings.md is this text."""

from collections.abc import Iterator

from risbeam.settings import Setting
from rissweep.config import values
from rissweep.config.keys import Key, keys_of

_OPENING = """# Settings

Each may be fixed in its table or swept in `[sweep]`; [the config's page](config.md) has the syntax and the other keys.
A [labelled entry](own-methods.md#labelled-entries) may fix those of `[solver]`, and those marked †, which change only
the estimate. A bare number is in the unit that is given here, and [may name another](config.md#units).
`rissweep settings` prints this page from the settings' declarations."""
_KINDS = {
    "count": "whole number",
    "flag": "true or false",
    "array": '64 or "8x8"',
    "points": "list of points",
    "numbers": "number or list",
    "rows": "list of rows",
    "profile": "whole number, or list of rows",
}


def reference() -> str:
    sections = {
        "[sweep]": _of("scenario", "sweep"),
        "[solver]": _of("scenario", "solver"),
        "[scenario]": _of("scenario", "scenario"),
        "[network]": _of("network", "network"),
        "[channels]": _of("channels", "channels"),
        "[sweep], with an own generator": {k: v for k, v in _of("draw", "sweep").items() if k != "power_dbm"},
    }
    return "\n\n".join(
        [_OPENING, *(f"## {title}\n\n" + "\n".join(_table(keys)) for title, keys in sections.items())]
    )


def _of(source: str, table: str) -> dict[str, Key]:
    return {name: key for name, key in keys_of(source).items() if key.table == table}


def _table(keys: dict[str, Key]) -> Iterator[str]:
    yield from ("| Key | Default | Values | Meaning |", "|---|---|---|---|")
    for name, key in keys.items():
        each = key.setting
        meaning = each.help.removesuffix(".").replace("|", r"\|")
        yield f"| `{name}`{' †' * each.estimation} | {_default(key)} | {_values(each)} | {meaning} |"


def _default(key: Key) -> str:
    if key.setting.searched:
        grid = key.setting.default
        return f"{len(grid)} from {grid[0]:g} to {grid[-1]:g}"
    label = key.default_label
    return (
        "unset"
        if label is None
        else f"{label:g}"
        if isinstance(label, float)
        else values.show(label).strip('"')
    )


def _values(each: Setting) -> str:
    if each.kind == "word":
        return ", ".join([*(f"`{word}`" for word in each.choices), *["`module:function`"] * each.own])
    high = min(each.high, each.most) if each.kind in ("count", "array") else each.high
    low = 1 if each.kind == "count" and each.low < 0 else each.low
    limits = (
        [f"from {low:.10g}"] * (low > -1e9)
        + [f"up to {high:.10g}"] * (high < 1e9)
        + ["or `inf`"] * each.infinite
    )
    return ", ".join(filter(None, [" ".join([_KINDS.get(each.kind, each.kind), *limits]), each.units]))
