"""From a file or a mapping to a checked Config."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from risbeam import Scenario
from rissweep.channel_files import ChannelSet, ChannelSpec, load_channels
from rissweep.config import limits, schema, values
from rissweep.config.channels import channel_spec
from rissweep.config.checks import check_grid
from rissweep.config.document import read_document
from rissweep.config.keys import ALWAYS_AXES, SETTINGS, keys_of
from rissweep.config.model import Config
from rissweep.config.overrides import apply_override
from rissweep.config.paths import find_file
from rissweep.config.table import spelled
from rissweep.errors import InputError
from rissweep.typed_path import expand_path

DEFAULT_REALIZATIONS = 100


def load_config(
    source: str | Path | Mapping[str, Any] | Config,
    overrides: Sequence[str] = (),
    realizations: int | str | None = None,
) -> Config:
    """Read a sweep's config, and check every point of its grid.

    overrides: "KEY=VALUE", as for `--set`. Raises InputError with the place and the remedy of a fault.
    """
    if isinstance(source, Config) and not overrides and realizations is None:
        return source
    tables, name, folder = _open(source)
    place = (
        "" if isinstance(source, Mapping | Config) else f"{source}{' (with overrides)' * bool(overrides)}: "
    )
    with _faults_of(place):
        tables = spelled(tables)
    for override in [overrides] if isinstance(overrides, str) else overrides:
        tables = apply_override(tables, override)
    if realizations is not None:
        with _faults_of("realizations "):
            tables["realizations"] = values.count(realizations, least=1, most=limits.REALIZATIONS)
    with _faults_of(place):
        config = _resolve(schema.validate(tables), name, folder)
        check_grid(config)
    return config


@contextmanager
def _faults_of(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}{error}") from None


def _open(source: str | Path | Mapping[str, Any] | Config) -> tuple[Mapping[str, Any], str, Path]:
    """The tables, the sweep's name, and the base of relative paths."""
    if isinstance(source, Config):
        return source.to_dict(), source.name, source.folder
    if isinstance(source, Mapping):
        return source, "sweep", Path.cwd()
    if not isinstance(source, str | Path):
        raise InputError(f"config is a {type(source).__name__}. Give the path of a TOML file, or a dict.")
    path = expand_path(source)
    return read_document(path), path.stem, path.absolute().parent


def _resolve(document: schema.Document, name: str, folder: Path) -> Config:
    if document.folder is not None:
        folder = find_file(document.folder, folder)
    spec = _channel_spec(document, folder) if document.channels else None
    channel_set = load_channels(spec) if spec else None
    axes = _axes(document, channel_set)
    config = Config(
        name=name,
        folder=folder,
        seed=document.seed,
        realizations=_realizations(document, channel_set),
        axes=axes,
        scenario={} if spec else _fixed_scenario(document, axes),
        solver=_fixed("solver", document, axes),
        weights=document.weights,
        trace=document.trace,
        target_ci=document.target_ci,
        cell_timeout=document.cell_timeout,
        cluster=document.cluster,
        channels=spec,
        channel_content=channel_set.content_hash if channel_set else None,
    )
    vars(config)["channel_set"] = channel_set  # fills the cached property, to read the file only once
    return config


def _axes(document: schema.Document, channel_set: ChannelSet | None) -> dict[str, tuple[Any, ...]]:
    swept = document.table("sweep")
    given = document.table("scenario") | document.table("solver") | swept
    axes: dict[str, tuple[Any, ...]] = {"method": document.methods}
    axes |= {key: given.get(key) or SETTINGS[key].read_axis(SETTINGS[key].default) for key in ALWAYS_AXES}
    if channel_set is not None:
        axes["ris_count"] = (channel_set.shape[1],)
        if given.get("ris_count", axes["ris_count"]) != axes["ris_count"]:
            raise ValueError(
                f"[sweep] ris_count = {values.show(given['ris_count'])}, but the channel file has "
                f"{channel_set.shape[1]}. Leave it out: it comes from the file."
            )
    elif "ris_count" not in given and "ris_positions" in given:
        layout = (
            SETTINGS["ris_positions"].read(swept["ris_positions"][0]) if "ris_positions" in swept else None
        )
        axes["ris_count"] = (len(layout or given["ris_positions"]),)
    return axes | {key: swept[key] for key in sorted(swept) if key not in ALWAYS_AXES}


def _fixed(table: str, document: schema.Document, axes: Mapping[str, Any]) -> dict[str, Any]:
    """A table's settings that are not swept, with the defaults filled in and each in one spelling."""
    given = document.table(table)
    settings = {key: SETTINGS[key] for key in keys_of(table) if key not in axes}
    return {key: setting.label(given.get(key, setting.default)) for key, setting in settings.items()}


def _fixed_scenario(document: schema.Document, axes: Mapping[str, Any]) -> dict[str, Any]:
    fixed = _fixed("scenario", document, axes)
    if all(key not in axes and fixed[key] is None for key in ("ris_elements", "total_elements")):
        # Written out, so that a config which states the default resumes one which does not.
        fixed["ris_elements"] = Scenario().shape[3]
    return fixed


def _realizations(document: schema.Document, channel_set: ChannelSet | None) -> int:
    asked = document.realizations
    if channel_set is None:
        return asked or DEFAULT_REALIZATIONS
    if asked is not None and asked > channel_set.draws:
        raise ValueError(
            f"realizations = {asked}, but the channel file has {channel_set.draws} draw(s). "
            "Use no more than that, or leave the key out to use them all."
        )
    return asked or min(channel_set.draws, limits.REALIZATIONS)


def _channel_spec(document: schema.Document, folder: Path) -> ChannelSpec:
    table = document.channels
    assert table is not None
    swept = [
        key for key in document.table("sweep") if SETTINGS[key].table == "scenario" and key != "ris_count"
    ]
    if clashes := [f"[scenario] {key}" for key in document.table("scenario")] + [
        f"[sweep] {k}" for k in swept
    ]:
        raise ValueError(
            f"{clashes[0]} has no effect, as [channels] replaces the scenario. Remove one of them."
        )
    return channel_spec(table, folder)
