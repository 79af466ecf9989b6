"""What to say of a key that is not known where it stands: where it belongs, or which key was meant.

Following the advice must give the right result. So where the unknown key names a unit, as `bs_ris_rician_db`
does, the advice moves that unit into the value.
"""

from collections.abc import Collection, Mapping
from typing import Any

from risbeam.spelling import near_names, offer, use_one_of
from risbeam.units import Unit, known_unit, typed_unit
from rissweep.config import values
from rissweep.config.keys import Key, keys_of
from rissweep.config.sources import SOURCES, heading

# Other names under which people look for a key. They only shape the message: none is accepted.
_OTHER_NAMES = {
    # The paper's symbols, and words of the field.
    "bs_antennas": "n antennas num_antennas",
    "users": "k num_users",
    "ris_count": "l surfaces num_ris",
    "ris_elements": "m elements num_elements",
    "smoothing": "alpha α",
    "mu": "μ",
    "spacing": "ris_spacing element_spacing",
    "power_dbm": "snr snr_db power tx_power transmit_power p_max pmax",
    "noise_dbm": "noise noise_power sigma2",
    "carrier_hz": "frequency carrier_frequency freq fc",
    "realizations": "draws trials runs samples",
    "trace": "store_trace record_trace",
    "cell_timeout": "time_limit max_seconds",
    "file": "path filename",
    # The words of SLURM and dask-jobqueue.
    "kind": "type backend",
    "queue": "partition",
    "account": "project",
    "walltime": "time",
}
_SYNONYMS = {word: key for key, words in _OTHER_NAMES.items() for word in words.split()}
_SNR = "The SNR in dB is power_dbm less the noise in dBm, before any path loss."
_FLAG_NAMES = {
    "-o STORE": "output store",
    "--workers N": "workers n_workers",
    "--scheduler ADDRESS": "scheduler address",
    "--scheduler-file FILE": "scheduler_file",
    "--retry-failed": "retry_failed",
}
_FLAGS = {word: flag for flag, words in _FLAG_NAMES.items() for word in words.split()}
# Where other keys decide the number of surfaces.
COUNT_OF_SURFACES = {
    "network": "There is one surface for each point of ris_positions: write two as [[50, 10, 5], [50, -10, 5]].",
    "channels": "The number of surfaces is the length of the file's axis `ris`.",
}
_MOST_LISTED = 10


def remedy(
    key: str, value: Any, valid: Collection[str], tables: Mapping[str, Collection[str]], source: str
) -> str:
    """What to do about `key = value`, which is not among the `valid` keys of its table.

    tables: the keys that are no settings, by their table; those of the top level are under "".
    """
    if place := _place_of(key, tables, source):
        return place
    if key in _FLAGS:
        return f"Give it on the command line, as {_FLAGS[key]}."
    anywhere = [*tables[""], *keys_of(source), *known_keys(tables)]
    if near := _meant(key, valid, synonyms=anywhere) or _meant(key, dict.fromkeys(anywhere))[:1]:
        place = "" if near[0] in valid else _place_of(near[0], tables, source)
        return " ".join(
            filter(None, [offer(near), place, _unit_advice(key, value, near[0], _every_key(source))])
        )
    if len(valid) <= _MOST_LISTED:
        return use_one_of(key, valid)
    return "No key is near it; `rissweep settings` lists them."


def near_key(key: str, value: Any, valid: Collection[str], keys: Mapping[str, Key], otherwise: str) -> str:
    """The remedy for a key that can only be meant for one of the `valid` ones, or else `otherwise`."""
    if not (near := _meant(key, valid, synonyms=valid)):
        return otherwise
    return f"{offer(near)} {_unit_advice(key, value, near[0], keys)}".rstrip()


def homes_of(key: str, tables: Mapping[str, Collection[str]], source: str) -> list[str]:
    """The tables that may hold a key: with this source of channels, or else with any other."""
    if key in keys_of(source):
        return list(dict.fromkeys([keys_of(source)[key].table, "sweep"]))
    homes = [name for name, keys in tables.items() if name and key in keys]
    homes += [keys_of(each)[key].table for each in reversed(SOURCES) if key in keys_of(each)]
    return [source] if source in homes else list(dict.fromkeys(homes))


def known_keys(tables: Mapping[str, Collection[str]]) -> list[str]:
    """Every key of every table."""
    groups = [tables[""], *map(keys_of, reversed(SOURCES)), *tables.values()]
    return list(dict.fromkeys(key for group in groups for key in group))


def _place_of(key: str, tables: Mapping[str, Collection[str]], source: str) -> str:
    if key == "ris_count" and source in COUNT_OF_SURFACES:
        return f"Leave it out. {COUNT_OF_SURFACES[source]}"
    if homes := homes_of(key, tables, source):
        is_other_source = source not in homes and all(home in SOURCES for home in homes)
        instead = f", which would replace this config's {heading(source)}" * is_other_source
        return f"It belongs in {' or '.join(f'[{home}]' for home in homes)}{instead}."
    return "It belongs at the top of the file, before the first [table]." if key in tables[""] else ""


def _meant(key: str, valid: Collection[str], synonyms: Collection[str] = ()) -> list[str]:
    """The keys that `key` may stand for, with the unit that ends its name or without it."""
    spellings = dict.fromkeys([key, _without_unit(key)[0]])
    for spelling in spellings:
        if _SYNONYMS.get(spelling) in synonyms:
            return [_SYNONYMS[spelling]]
    return next(filter(None, (near_names(spelling, valid) for spelling in spellings)), [])


def _without_unit(key: str) -> tuple[str, Unit | None]:
    """A key's name without the unit that ends it, as in power_w or noise_dbm_hz, and that unit."""
    words = key.split("_")
    for length in (2, 1):
        if len(words) > length and (unit := known_unit("/".join(words[-length:]))):
            return "_".join(words[:-length]), unit
    return key, None


def _unit_advice(key: str, value: Any, meant: str, keys: Mapping[str, Key]) -> str:
    """How the value must be written, so that it keeps its meaning under the key that is `meant`."""
    if key.startswith("snr") and meant == "power_dbm":
        return _SNR
    if meant not in keys or not (each := keys[meant].setting).units:
        return ""
    if (unit := _without_unit(key)[1]) is None:
        is_named = _without_unit(meant)[1] or each.kind != "number"
        return "" if is_named else f"Its unit is {each.units}, unless the value names another."
    try:
        if typed_unit(unit.name, each.units).name == each.units:
            return ""
    except ValueError as error:
        return f"A value in {unit.name} {error}"
    return f"Give the unit with the value: {meant} = {values.show(_with_unit(value, unit.name), 200)}."


def _every_key(source: str) -> dict[str, Key]:
    return {name: key for each in (*SOURCES, source) for name, key in keys_of(each).items()}


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, Mapping):
        return {key: item if key == "num" else _with_unit(item, unit) for key, item in value.items()}
    return [_with_unit(item, unit) for item in value] if values.is_list(value) else f"{value} {unit}"
