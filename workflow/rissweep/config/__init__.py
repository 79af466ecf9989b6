"""A sweep's config: read as people write it, and checked at every point before any work."""

from rissweep.config.document import shipped_configs
from rissweep.config.loading import load_config
from rissweep.config.model import Config
from rissweep.config.schema import ClusterSpec

__all__ = ["ClusterSpec", "Config", "load_config", "shipped_configs"]
