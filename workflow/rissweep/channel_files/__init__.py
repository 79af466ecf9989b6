"""A user's own channels, from MATLAB, NumPy and HDF5 files or from arrays in memory."""

from rissweep.channel_files.cut import Cut
from rissweep.channel_files.description import Description, describe
from rissweep.channel_files.draws import ChannelSet
from rissweep.channel_files.loading import load_channels
from rissweep.channel_files.readers.memory import InMemory
from rissweep.channel_files.spec import ArraySpec, ChannelSpec

__all__ = [
    "ArraySpec",
    "ChannelSet",
    "ChannelSpec",
    "Cut",
    "Description",
    "InMemory",
    "describe",
    "load_channels",
]
