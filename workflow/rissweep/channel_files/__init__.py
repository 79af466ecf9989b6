"""A user's own channels, from MATLAB and NumPy files."""

from rissweep.channel_files.cut import Cut
from rissweep.channel_files.draws import ChannelSet
from rissweep.channel_files.loading import load_channels
from rissweep.channel_files.spec import ArraySpec, ChannelSpec

__all__ = ["ArraySpec", "ChannelSet", "ChannelSpec", "Cut", "load_channels"]
