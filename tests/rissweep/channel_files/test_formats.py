"""The readers against files that MATLAB wrote, and against damaged, foreign and oversized ones."""

import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from rissweep import InputError
from rissweep.channel_files import ArraySpec, ChannelSpec, load_channels
from rissweep.channel_files.listing import list_variables
from rissweep.channel_files.reading import read_variables
from tests.rissweep.channel_files.sites import LINKS, SAVERS, save, site

MATLAB_FILES = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def read(path, name="G"):
    return read_variables([path], [name])[name].values


def load(path):
    return load_channels(
        ChannelSpec((path,), {key: ArraySpec(a["name"], tuple(a["axes"])) for key, a in LINKS.items()})
    )


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.mark.skipif(not MATLAB_FILES.is_dir(), reason="this SciPy lacks its sample MAT files")
def test_files_that_matlab_wrote():
    """Both byte orders, with and without compression, and doubles that MATLAB stored as bytes."""
    compared = 0
    for stem in ("testcomplex", "test3dmatrix", "testminus", "testmatrix", "teststruct", "teststructnest"):
        for path in MATLAB_FILES.glob(f"{stem}_[67]*.mat"):
            field = {"teststruct": "complexfield", "teststructnest": "one"}.get(stem)
            expected = scipy.io.loadmat(path)[stem]
            expected = expected[0, 0][field] if field else expected
            assert np.array_equal(read(path, f"{stem}.{field}" if field else stem), expected), path.name
            compared += 1
    assert compared >= 20
    angles = read(MATLAB_FILES / "testhdf5_7.4_GLNX86.mat", "testdouble")
    assert angles == pytest.approx(np.arange(9)[None] * np.pi / 4)


@seeded
@given(
    array=arrays.arrays(
        st.sampled_from(["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "c8", "c16"]),
        arrays.array_shapes(min_dims=2, max_dims=5, max_side=3),
    ),
    compress=st.booleans(),
)
def test_the_mat_reader_agrees_with_scipy(scratch, array, compress):
    path = scratch / "any.mat"
    fields = {"text": "skip me", "cell": np.array([[1], "a"], object), "G": array}
    scipy.io.savemat(path, {"before": fields, "G": array}, do_compression=compress)
    for name in ("G", "before.G"):
        assert np.array_equal(read(path, name), array, equal_nan=True)


@pytest.mark.parametrize("form", SAVERS)
def test_every_truncation_is_refused(tmp_path, form):
    content = save(tmp_path, site(), form).read_bytes()
    for length in [*range(0, len(content), len(content) // 25), len(content) - 1]:
        (tmp_path / "cut").write_bytes(content[:length])
        with pytest.raises(InputError, match=r"truncated|an empty file"):
            load(tmp_path / "cut")


@pytest.mark.parametrize("form", SAVERS)
@seeded
@given(
    damage=st.lists(
        st.tuples(st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=4)), max_size=3
    )
)
def test_damage_gives_a_result_or_a_clear_error(scratch, form, damage):
    sound = scratch / form if (scratch / form).exists() else save(scratch, site(), form)
    content = bytearray(sound.read_bytes())
    for where, replacement in damage:
        start = int(where * len(content))
        content[start : start + len(replacement)] = replacement
    (scratch / "damaged").write_bytes(content)
    try:
        channels = load(scratch / "damaged")
    except InputError as error:
        assert str(error).startswith(str(scratch / "damaged")) and str(error).isprintable()
    else:
        assert np.isfinite(channels.draw(0, 0).channel.cascaded).all()
        if form in ("v7.mat", "plain.npz", "packed.npz"):  # these have checksums over all that matters
            assert channels.content_hash == load(sound).content_hash


def zipped(member):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(member, b"")
    return content.getvalue()


def mat4():
    scipy.io.savemat(content := io.BytesIO(), {"G": np.eye(2)}, format="4")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1,2,3\n4,5,6\n", "numbers in text.*ray tracer's list of paths.*numpy.loadtxt"),
        (b"Dear reader", "not a MAT"),
        (b"# Created by Octave 8.4.0\n# name: G\n", r"save\('-v7'"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (pickle.dumps(site()), "a Python pickle.*numpy.savez"),
        (zipped("tensor/data.pkl"), r"a PyTorch archive.*torch.load\('site.mat'\)"),
        (zipped("G.mat"), "Unpack it"),
        (zipped("[Content_Types].xml"), "a spreadsheet"),
        (gzip.compress(b"MATLAB"), "gzip -dc"),
        (mat4(), "MAT v4"),
        (b"<!DOCTYPE html>", "a web page"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_foreign_files(tmp_path, content, message):
    (tmp_path / "site.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "site.mat")


def test_paths_that_are_no_file(tmp_path):
    for path, message in [
        (tmp_path, "not a file"),
        (tmp_path / "no.mat", "no such"),
        (tmp_path / ("x" * 999), "cannot"),
    ]:
        with pytest.raises(InputError, match=message):
            load(path)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.array([np.eye(2), np.eye(3)], object), r"differ in size: G\{1\} is 2×2.* G\{2\} is 3×3"),
        (np.zeros(2, [("H", object)]), r"G\(1\) is of type struct.*FIELD"),
        (scipy.sparse.csc_array(np.eye(2)), r"full\(G\)"),
        ("text", "of type char"),
        (np.zeros((0, 0)), "is empty"),
    ],
)
def test_matlab_values_that_are_no_channel(tmp_path, value, message):
    scipy.io.savemat(tmp_path / "site.mat", site() | {"G": value})
    with pytest.raises(InputError, match=message):
        load(tmp_path / "site.mat")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    path = save(tmp_path, site() | {"G": np.array([Trap(tmp_path / "sprung")])}, "plain.npz")
    with pytest.raises(InputError, match="Python object"):
        load(path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("way", ["external link", "soft link", "virtual", "raw file"])
def test_hdf5_never_reads_another_file(tmp_path, way):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["secret"] = np.ones((2, 2))
    path = save(tmp_path, {"Hr": np.ones(2)}, "v73.mat")
    with h5py.File(path, "r+") as file:
        link = h5py.ExternalLink(str(tmp_path / "other.h5"), "/secret")
        if way == "virtual":
            layout = h5py.VirtualLayout((2, 2), float)
            layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "secret", (2, 2))
            file.create_virtual_dataset("G", layout)
        elif way == "raw file":
            file.create_dataset("G", (2, 2), float, external=[(str(tmp_path / "other.h5"), 0, 32)])
        else:
            file["hop"], file["G"] = link, link if way == "external link" else h5py.SoftLink("/hop")
    with pytest.raises(InputError, match="link to data elsewhere"):
        read(path)


@pytest.mark.parametrize(
    ("sound", "damaged", "message"),
    [
        (b"\x34\x0b\x00\x34\xff\x03", b"\x34\x0b\x00\x34\xff\x0e", "unknown type of number"),
        (b"\x0b\x00\x20\x00\x01\x00", b"\xff\x00\x20\x00\x01\x00", "does not unpack"),
    ],
    ids=["a float's exponent bias", "the note that chunks are compressed"],
)
def test_damage_that_would_crash_hdf5(tmp_path, sound, damaged, message):
    path = save(tmp_path, site(), "v73.mat")
    path.write_bytes(path.read_bytes().replace(sound, damaged, 1))
    with pytest.raises(InputError, match=message):
        load(path)


@pytest.mark.parametrize(
    "storage", [{}, {"compression": "gzip", "shuffle": True, "fletcher32": True, "chunks": (2, 3, 2)}]
)
def test_v73_as_other_writers_store_it(tmp_path, storage):
    path = save(tmp_path, {}, "v73.mat")
    with h5py.File(path, "r+") as file:
        file.create_dataset("G", data=site()["G"].T, **storage)
    assert np.array_equal(read(path), site()["G"])


def test_chunks_that_were_never_written_are_zeros(tmp_path):
    expected = site()["G"].real * [1, 0, 1]
    with h5py.File(save(tmp_path, {}, "v73.mat"), "r+") as file:
        dataset = file.create_dataset("G", (3, 4, 5), float, chunks=(1, 3, 5), compression="gzip")
        dataset[0], dataset[2] = expected.T[0], expected.T[2]
        assert dataset.id.get_num_chunks() == 4
    assert np.array_equal(read(tmp_path / "v73.mat"), expected)


HUGE_HEADER = {"descr": "|u1", "fortran_order": False, "shape": (2**15,) * 2}


def huge_npz(path, compression=zipfile.ZIP_DEFLATED):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, HUGE_HEADER)
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("G.npy", header.getvalue() + bytes(1 << 22))


def huge_v7(path, side=2**15):
    scipy.io.savemat(path, {"G": np.zeros((2**11, 2**11), np.uint8)}, appendmat=False)
    content = path.read_bytes()
    packed = zlib.compress(
        content[128:].replace(struct.pack("=ii", 2**11, 2**11), struct.pack("=ii", side, side))
    )
    path.write_bytes(content[:128] + struct.pack("=II", 15, len(packed)) + packed)


def huge_v73(path, shape=(2**15, 2**15), chunks=(64, 64), from_matlab=True):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("G", shape, "u1", chunks=chunks, maxshape=(None, None))
        if from_matlab:
            dataset.attrs["MATLAB_class"] = "uint8"


def huge_npy(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, HUGE_HEADER)


def huge_cells(path, count=2**10):
    """Each cell is small, and all are the same array."""
    with h5py.File(path, "w") as file:
        item = file.create_dataset("#refs#/a", (2**10, 2**10), "u1", chunks=True)
        cells = file.create_dataset("G", (count, 1), h5py.ref_dtype, chunks=(2**10, 1))
        cells[: 2**10] = np.full((2**10, 1), item.ref)
        cells.attrs["MATLAB_class"] = "cell"


def huge_chunk(path):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("G", (200, 200), "u1", chunks=(200, 200), compression="gzip")
        dataset.attrs["MATLAB_class"] = "uint8"
        dataset.id.write_direct_chunk((0, 0), zlib.compress(bytes(1 << 24)))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (huge_npz, r"16.0 GiB \(G is 32768×32768\), past the limit of 4 GiB"),
        (huge_v7, "16.0 GiB"),
        (huge_v73, "16.0 GiB"),
        (huge_chunk, "does not unpack to its share"),
        (huge_npy, "16.0 GiB"),
        (lambda path: huge_v73(path, from_matlab=False), "16.0 GiB"),
        (huge_cells, r"16.0 GiB \(G is 1024×1024×1024\)"),
        (lambda path: huge_cells(path, 2**21), "past the limit of 1,000,000"),
        (lambda path: huge_v7(path, side=2), "longer than its array"),
        (lambda path: huge_npz(path, zipfile.ZIP_BZIP2), "not packed as NumPy"),
        (lambda path: huge_v73(path, (2, 2), (2**15, 2**15)), "not packed as MATLAB"),
    ],
)
def test_oversized_files_are_refused_before_they_are_unpacked(tmp_path, write, message):
    write(tmp_path / "G")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(tmp_path / "G")
        assert tracemalloc.get_traced_memory()[1] < 1 << 21
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", ["v7.mat", "v73.mat"])
def test_listing_gives_sizes_and_fields(tmp_path, form):
    path = save(tmp_path, {"G": site()["G"], "s": {"Hr": site()["Hr"]}}, form)
    assert list_variables([path]) == ["G (5×4×3)", "s.Hr (2×5×3)"]
