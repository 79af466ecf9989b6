"""The commands to start with: `init` writes an example config, and `settings` lists all that a config can set."""

import contextlib
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from rissweep.common.errors import InputError


def init_command(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="An example (see --list), or FILE.toml for the demo under a name of your own.",
            show_default=True,
        ),
    ] = "demo",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Where to write it. [default: NAME.toml]"),
    ] = None,
    show_list: Annotated[bool, typer.Option("--list", help="List the examples and write nothing.")] = False,
) -> None:
    """Write a commented config to start from. It never overwrites a file."""
    from risbeam import reference
    from rissweep.common.paths import local_output
    from rissweep.config.document import shipped_configs

    examples = {path.stem: path for path in sorted(shipped_configs().glob("*.toml"))}
    if show_list:
        for stem, path in examples.items():
            typer.echo(
                f"{stem:{max(map(len, examples)) + 2}}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}"
            )
        return
    example, target = _choose(name, examples)
    target = local_output(output or target)
    target = target / example.name if target.is_dir() else target
    # An example that names "module:function" comes with that module.
    modules = re.findall(r'"(\w+):\w+"', example.read_text("utf-8"))
    folders = (example.parent, Path(reference.__file__).parent)
    companions = [path for name in modules for folder in folders if (path := folder / f"{name}.py").is_file()]
    copies = {target: example} | {target.with_name(path.name): path for path in companions}
    _copy_all(copies)
    typer.echo(f"Wrote {' and '.join(map(str, copies))}. Next: rissweep run {shlex.quote(str(target))}")


def _choose(name: str, examples: dict[str, Path]) -> tuple[Path, Path]:
    """The example to copy, and where the copy goes."""
    from risbeam.spelling import use_one_of
    from rissweep.config.values import show, spell_key

    is_file = name.lower().endswith(".toml")
    key = spell_key(Path(name).stem if is_file else name)
    if is_file:
        return examples.get(key, examples["demo"]), Path(name)
    if key not in examples:
        raise InputError(
            f"there is no example {show(name)}. {use_one_of(key, examples)} "
            "For the demo under a name of your own, end the name in .toml."
        )
    return examples[key], Path(examples[key].name)


def _copy_all(copies: dict[Path, Path]) -> None:
    """Write every file or none."""
    written: list[Path] = []
    try:
        for target, source in copies.items():
            with contextlib.suppress(FileExistsError):  # A file in the folder's place fails in `open`.
                target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                written.append(target)
                file.write(source.read_bytes())
    except OSError as error:
        for path in written:
            path.unlink()
        cause = "it exists already" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write {target}: {cause}. Choose another place with -o.") from None


def settings_command() -> None:
    """List every setting of a config, with its default, its range and its meaning."""
    from rissweep.config.keys import reference

    typer.echo(reference())
