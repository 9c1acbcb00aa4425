"""The validated settings of a run."""

from xiveto.config.loading import load_config
from xiveto.config.model import NO_FLAG, Config

__all__ = ["NO_FLAG", "Config", "load_config"]
