"""A user's own channels, from MATLAB, NumPy and HDF5 files or from arrays in memory.

A `ChannelSpec` says which variables hold which links. `load_channels` finds each variable by its name (`names`)
in a file of any format (`readers`), matches its axes (`axes`) and gives a `ChannelSet`, whose draws are
risbeam's channels. `describe` then tells the user how the file was understood.
"""

from rissweep.channel_files.description import Description, describe
from rissweep.channel_files.draws import ChannelSet, FileCut
from rissweep.channel_files.loading import load_channels
from rissweep.channel_files.readers.numpy_arrays import InMemory
from rissweep.channel_files.spec import ArraySpec, ChannelSpec

__all__ = [
    "ArraySpec",
    "ChannelSet",
    "ChannelSpec",
    "Description",
    "FileCut",
    "InMemory",
    "describe",
    "load_channels",
]
