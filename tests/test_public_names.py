"""Released names, signatures, flags and keys must keep working: public_names.txt may gain lines, but not lose any."""

import inspect
from dataclasses import fields
from pathlib import Path

import typer

import risbeam
import rissweep
from risbeam.methods import METHODS
from risbeam.options import Options
from rissweep.cli import app
from rissweep.config.channels import ArrayTable, EstimateTable
from rissweep.config.keys import keys_of
from rissweep.config.schema import OTHER_KEYS
from rissweep.config.sources import SOURCES
from rissweep.cube.variables import KEEP


def signature(name, function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def surface():
    for package in (risbeam, rissweep):
        for name in sorted(package.__all__):
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            yield full if value is rissweep.InputError else signature(full, value)
            for member, _ in sorted(vars(value).items()) if inspect.isclass(value) else ():
                found = getattr(value, member)
                if not member.startswith("_") and (callable(found) or isinstance(found, property)):
                    yield signature(f"{full}.{member}", found) if callable(found) else f"{full}.{member}"
    yield from (f"method {name}" for name in METHODS)
    yield from (f"option {field.name}" for field in fields(Options))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        for parameter in command.params:
            yield from (f"rissweep {name} {flag}" for flag in [*parameter.opts, *parameter.secondary_opts])


def test_the_public_surface_is_the_pinned_one():
    assert list(surface()) == Path(__file__).with_name("public_names.txt").read_text().splitlines()


def config_keys():
    """Each key with its table, and each word that a key takes."""
    yield from (f"[{table}] {key}".removeprefix("[] ") for table, keys in OTHER_KEYS.items() for key in keys)
    yield from (f"[channels.estimate] {key}" for key in EstimateTable.model_fields)
    yield from (f"[channels.bs_ris] {key}" for key in ArrayTable.model_fields)
    yield from (f"keep = {word}" for word in KEEP)
    for source in SOURCES:
        for name, key in keys_of(source).items():
            yield f"[{key.table}] {name}"
            yield from (f"[{key.table}] {name} = {word}" for word in key.setting.choices)


def test_no_config_key_is_lost():
    pinned = set(Path(__file__).with_name("config_keys.txt").read_text().splitlines())
    assert sorted(pinned - set(config_keys())) == [], "users' configs hold these"
