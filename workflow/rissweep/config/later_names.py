"""Who owns a name that a release has added: the user, unless the config asks for the built-in setting.

A config shares one namespace with the settings, so a new setting such as `group_size` may already be the name of
somebody's parameter. Only the names of version 0.2, listed here, are reserved. Every other setting is *later*, with
no need to declare that, and a config does one of three things with it:

    chooses it    by stating it in its own table, or by a surface or an objective that reads it
    shadows it    by a parameter of that name: in [parameters], or elsewhere if a function of the user's names it
    neither       the setting keeps its default, and so does a function's argument of that name
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from risbeam.objectives.base import OwnObjective
from risbeam.options import PARTS, Options, choice_that_reads
from rissweep.config import values
from rissweep.config.keys import is_setting, keys_of
from rissweep.config.sources import source_of

# The settings and methods of version 0.2. Never add to these.
_OF_EVERY_SOURCE = """power_dbm ris_count users bs_antennas ris_elements estimator mu smoothing initial_precoder starts
    phase_bits tolerance max_iterations precoder_tolerance max_precoder_iterations phase_tolerance
    max_phase_iterations objective target_se surface min_amplitude amplitude_offset_deg amplitude_steepness
    surface_states assume_ideal"""
_OF_MODELS = """bs_position ris_positions ris_x ris_y ris_z user_center user_radius user_x user_y user_z spacing
    training_length training_power_dbm"""
_OF_SOURCE = {
    "scenario": f"""{_OF_MODELS} total_elements bs_ris_paths ris_user_paths path_loss path_loss_intercept_db
        path_loss_exponent shadowing_db bandwidth_hz noise_figure_db error_model""",
    "network": f"""{_OF_MODELS} bs_facing ris_facing user_box user_positions noise_dbm bs_ris_loss_db bs_ris_exponent
        bs_ris_shadowing_db bs_ris_rician ris_user_loss_db ris_user_exponent ris_user_shadowing_db ris_user_rician
        direct_link direct_loss_db direct_exponent direct_shadowing_db direct_rician wavefront carrier_hz bs_spacing
        correlated uplink_noise_dbm training_patterns""",
    "channels": "error_variance",
}
_METHODS = """gpi-pris r-gpi-pris coupled-gpi-pris gpi-random gpi-mo robust-gpi-mo rzf-mo wmmse-mo wmmse-pinet fp-se
    joint-lbfgs random-phases no-ris"""
RESERVED_SETTINGS = frozenset(" ".join([_OF_EVERY_SOURCE, *_OF_SOURCE.values()]).split())
RESERVED_LABELS = frozenset(_METHODS.split())

# From "module:function" to the names of its arguments.
Arguments = Callable[[str], Collection[str]]


class LaterNames(NamedTuple):
    """The later settings that a config chooses, and those that it shadows."""

    chosen: frozenset[str] = frozenset()
    shadowed: frozenset[str] = frozenset()


@cache
def later_settings(source: str) -> frozenset[str]:
    """The settings that a config with this source of channels has gained since version 0.2."""
    return frozenset(keys_of(source).keys() - f"{_OF_EVERY_SOURCE} {_OF_SOURCE.get(source, '')}".split())


def sort_later_names(tables: Mapping[str, Any], arguments: Arguments | None) -> LaterNames:
    """Which later settings a config's tables choose and shadow. The tables have not been checked yet.

    arguments: it imports the user's module, so it is asked only if [sweep] or an entry leaves a name in doubt.
    None is for the tables that a store holds, which state every chosen setting in its own table.
    """
    source, sweep = source_of(tables), _keys(tables.get("sweep"))
    entries = [_keys(each) for each in _listed(tables.get("methods"))]
    homes = _keys(tables.get(source)) | _keys(tables.get("solver"))
    chosen = {*homes, *_read_by_choices([homes, sweep, *entries])}
    for table in (sweep, *entries):
        # Only a setting can hold a function, and a built-in method has no parameters.
        chosen.update(name for name, value in table.items() if any(function_names(value)))
        if table is not sweep and not any(function_names([table, tables.get("score")])):
            chosen.update(table)
    shadowed = set(filter(_can_be_shadowed, _keys(tables.get("parameters")))) - chosen
    in_doubt = {name for table in (sweep, *entries) for name in table if _can_be_shadowed(name)}
    in_doubt -= chosen | shadowed
    if in_doubt and arguments:
        named = {
            values.spell_key(name) for each in set(function_names(_code(tables))) for name in arguments(each)
        }
        chosen |= in_doubt - named
    return LaterNames(later_settings(source) & chosen, frozenset(shadowed | in_doubt - chosen))


def shadow_notes(shadowed: Collection[str], source: str) -> Iterator[str]:
    """A warning for each parameter that could be mistaken for a setting.

    That of a surface cannot be, since a config which has the surface has chosen the setting.
    """
    for name in sorted(keys_of(source).keys() & set(shadowed)):
        if not choice_that_reads(name):
            yield (
                f"{name} is a parameter of yours here, so the built-in setting {name} keeps its default. If you mean "
                f"the setting, give it a value in [{keys_of(source)[name].table}], and none in [parameters]: "
                "[sweep] and the entries then replace that value, and your functions get it too."
            )


def function_names(given: Any, depth: int = 4) -> Iterator[str]:
    """Each "module:function" in a value, a list or a table. One string may hold several, between commas."""
    if isinstance(given, str):
        for word in given.split(","):
            if ":" in word and word.rpartition(":")[2].strip().isidentifier():
                yield word.strip()
    elif isinstance(given, Mapping | list | tuple) and depth:
        for item in given.values() if isinstance(given, Mapping) else given:
            yield from function_names(item, depth - 1)


def names_a_function(tables: Mapping[str, Any]) -> bool:
    """Whether a config has any function of the user's, which could take a parameter."""
    return any(function_names(_code(tables)))


def _code(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables without those that hold paths, which may have a colon too."""
    return {key: value for key, value in tables.items() if key not in ("cluster", "channels", "folder")}


def _can_be_shadowed(name: str) -> bool:
    return name not in RESERVED_SETTINGS and is_setting(name)


def _listed(value: Any) -> Any:
    return value[: values.MOST_AXIS_VALUES] if values.is_list(value) else [value]


def _keys(table: Any) -> dict[str, Any]:
    return (
        {values.spell_key(key): value for key, value in table.items()} if isinstance(table, Mapping) else {}
    )


def _read_by_choices(tables: list[dict[str, Any]]) -> Iterator[str]:
    """The settings of the surfaces and objectives that these tables name, beyond those which the default has."""
    for key, records in PARTS.items():
        default = records[getattr(Options, key)]
        for word in (word for table in tables for word in _listed(table.get(key))):
            if any(function_names(word)):
                yield from OwnObjective.reads()
            elif record := records.get(values.fold(word)):
                yield from set(record.reads()) - set(default.reads())
