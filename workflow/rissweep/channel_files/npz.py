"""Arrays of a NumPy .npz file. Nothing is ever unpickled."""

import io
import zipfile

import numpy as np
from numpy.lib import format as npy

from rissweep.channel_files.variables import DamageError, MissingError, Variable, not_numeric
from rissweep.errors import InputError

_HEADER_BYTES = 1 << 14


def find(archive: zipfile.ZipFile, name: str) -> Variable:
    members = {info.filename[:-4]: info for info in archive.infolist() if info.filename.endswith(".npy")}
    if not members:
        raise InputError("this zip archive holds no NumPy arrays. Unpack it, or save them with numpy.savez.")
    if name not in members:
        raise MissingError(name, "", members)
    member = members[name]
    # zipfile unpacks the other methods with no bound on their output.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is not packed as NumPy packs it. Save it with numpy.savez_compressed.")
    with archive.open(member) as stream:
        header = io.BytesIO(stream.read(_HEADER_BYTES))
    read_header = npy.read_array_header_1_0 if npy.read_magic(header) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(header)
    if dtype.kind not in "biufc":
        raise not_numeric(name, "Python object" if dtype.hasobject else dtype.name)
    if min(shape, default=0) < 0:
        raise DamageError(f"{name} has a negative size")

    def load() -> np.ndarray:
        with archive.open(member) as stream:
            array = npy.read_array(stream, allow_pickle=False)
            # The checksum is compared only at the member's end.
            if stream.read(1):
                raise DamageError(f"{name} is longer than its header says")
        return array

    return Variable(shape, load, drops_axes=False)
