"""Sources of strain. A new one is a subclass of `DataSource`, named in `AnySource`."""

from xiveto.sources.base import DataSource, Inventory
from xiveto.sources.datafind import Datafind
from xiveto.sources.files import Files
from xiveto.sources.gwosc import Gwosc
from xiveto.sources.simulated import Simulated

__all__ = ["AnySource", "DataSource", "Inventory"]

AnySource = Files | Simulated | Gwosc | Datafind
