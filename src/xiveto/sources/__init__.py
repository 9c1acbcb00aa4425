"""Sources of strain. A new one is a subclass of `DataSource`, named in `AnySource`."""

from typing import Any

from xiveto.io.strain import StrainFile
from xiveto.io.strain.stitching import FileReader
from xiveto.sources.base import DataSource, Inventory
from xiveto.sources.datafind import Datafind
from xiveto.sources.files import Files
from xiveto.sources.gwosc import Gwosc
from xiveto.sources.simulated import Simulated, SimulationReader

__all__ = ["AnySource", "DataSource", "Inventory", "open_reader"]

AnySource = Files | Simulated | Gwosc | Datafind


def open_reader(reader: dict[str, Any], detector: str, until: float) -> FileReader | SimulationReader:
    """Open what `Inventory.reader` described, to read up to a GPS time."""
    if "simulation" in reader:
        return SimulationReader(reader["simulation"], detector)
    return FileReader([StrainFile(**file) for file in reader["files"]], until)
