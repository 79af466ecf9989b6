"""Where a store can be: read from a zip file, and never written to one, or to a URL."""

import shutil
import socket
import zipfile
from pathlib import Path

import pytest
import xarray as xr
from typer.testing import CliRunner

import rissweep
from rissweep import InputError
from rissweep.cli import app
from rissweep.cube.request import Status
from rissweep.store import DamageWarning, Writer, read_failures
from tests.rissweep.store.sweeps import complete, load, make_request, snapshot

RELEASED = Path(__file__).with_name("released")


@pytest.fixture
def store(tmp_path, monkeypatch):
    """With a failure, and a variable that its first results lack."""
    monkeypatch.chdir(tmp_path)
    complete("a.zarr", make_request(2))
    with Writer.open("a.zarr", make_request(3, keep=["trace", "efficiency"])) as writer:
        writer.add([[0, 0, 0, 0, 2]], {"status": Status.FAILED}, {0: "no luck"})
    return tmp_path / "a.zarr"


def zipped(store, top="", extra=(), changed=lambda name, content: content, **options):
    with zipfile.ZipFile("b.zarr.zip", "w", **options) as archive:
        for name, content in snapshot(store).items():
            if content is not False:
                archive.writestr(top + str(name), changed(str(name), content))
        for name in extra:
            archive.writestr(name, "hostile")
    return Path("b.zarr.zip")


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


@pytest.mark.parametrize("top", ["", "a.zarr/", "../../up/"])
def test_a_zipped_store_reads_as_its_folder_and_nothing_is_unpacked(store, top):
    hostile = ["../evil", f"{store.parent}/evil", f"{top}sum_se/../../evil", "__MACOSX/status/._zarr.json"]
    archive = zipped(store, top, hostile, compression=zipfile.ZIP_DEFLATED)
    before = snapshot(store.parent)
    xr.testing.assert_identical(load(archive), load(store))
    assert rissweep.inspect_store(archive) == rissweep.inspect_store(store)
    assert read_failures(archive)[0].reason == "no luck"
    assert snapshot(store.parent) == before and not (store.parent.parent / "evil").exists()
    xr.testing.assert_identical(rissweep.merge([archive], "c.zarr"), load(store))


def test_the_commands_read_a_zipped_store_of_the_first_format(store):
    folder = RELEASED / "format1-scenario.zarr"
    archive = shutil.make_archive("old.zarr", "zip", RELEASED, folder.name)
    assert command("summary", archive) == command("summary", folder)
    assert command("status", archive).splitlines()[1:] == command("status", folder).splitlines()[1:]
    assert "old.csv" in command("export", archive)


def test_a_zipped_store_is_never_written(store):
    archive = zipped(store)
    before = snapshot(store.parent)
    for output in (archive, "new.zip"):
        with pytest.raises(InputError, match=r"can be read, but not written.*rissweep merge"):
            Writer.open(output, make_request())
        with pytest.raises(InputError, match="can be read, but not written"):
            rissweep.merge([store], output)
    assert snapshot(store.parent) == before


def test_faulty_archives_are_explained(store, monkeypatch):
    content = zipped(store).read_bytes()
    chunk = (store / "sum_se/c/0/0/0/0/0").read_bytes()
    Path("torn.zip").write_bytes(content.replace(chunk, chunk[::-1]))
    with pytest.warns(DamageWarning, match="sum_se/c/0/0/0/0/0 is truncated or corrupt"):
        assert rissweep.open_results("torn.zip")["sum_se"].isnull().all()
    Path("short.zip").write_bytes(content[:500])
    with pytest.raises(InputError, match="cut short"):
        rissweep.open_results("short.zip")
    for options, message in [
        ({"extra": ["other/status/zarr.json"]}, "holds 2 stores"),
        ({"top": "x"}, "holds no store"),
        ({"compression": zipfile.ZIP_BZIP2}, "unzip it"),
        ({"changed": lambda name, content: content.replace(b"efficiency", b"../../evil")}, "cannot trust"),
    ]:
        with pytest.raises(InputError, match=message):
            rissweep.merge([zipped(store, **options)], "c.zarr")
    monkeypatch.setattr("rissweep.store.zipped._LARGEST_MEMBER", 100)
    with pytest.raises(InputError, match="too large"):
        rissweep.open_results(zipped(store))


@pytest.mark.parametrize(
    "words",
    [
        "run a.toml -o URL.zarr",
        "run a.toml --dry-run -o URL.zarr",
        "merge a.zarr -o URL.zarr",
        "export a.zarr -o URL.csv",
        "export a.toml --table pilots -o URL.npz",
        "plot a.zarr -o URL.png",
        "layout a.toml -o URL.png",
        "map a.toml -o URL.png",
        "solve site.npz --bs-ris G:element,antenna,draw --ris-user Hr:user,element,draw "
        "--power-dbm 0 --noise-dbm 0 -o URL.npz",
        "init -o URL.toml",
        "reproduce --quick -o URL",
    ],
)
def test_a_url_is_refused_as_an_output(store, monkeypatch, words):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it tried to connect"))
    Path("a.toml").write_text('realizations = 1\nmethods = ["random-phases"]\n[network]\n')
    shutil.copy(RELEASED / "site.npz", ".")
    before = snapshot(store.parent)
    with pytest.raises(InputError, match=r"s3://bucket/x\S* is a URL.*Give a path"):
        command(*words.replace("URL", "s3://bucket/x").split())
    assert snapshot(store.parent) == before


def test_a_url_is_refused_from_python_and_a_name_with_a_colon_is_not(store):
    with pytest.raises(InputError, match=r"gs://bucket/x.zarr is a URL"):
        rissweep.run({"methods": ["random-phases"]}, "gs://bucket/x.zarr", workers=1)
    with pytest.raises(InputError, match=r"is a URL. Copy the store"):
        rissweep.summarize("s3://bucket/x.zarr")
    assert rissweep.export_results(store, "run:2.csv").exists()
