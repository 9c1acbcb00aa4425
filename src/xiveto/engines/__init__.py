"""The one place that names the engines. docs/development.md says how to add one."""

from collections.abc import Iterator

from xiveto.engines.paper.engine import PaperEngine
from xiveto.engines.sweeps.engine import SweepsEngine
from xiveto.engines.tracks.engine import TracksEngine
from xiveto.pipeline.engine import Engine
from xiveto.science.paper.grid import Grid
from xiveto.science.support.settings import Method

# Where several search one map, the first speaks for its time and its flags.
ENGINES: list[type[Engine]] = [PaperEngine, TracksEngine, SweepsEngine]


def engines_for(method: Method, grid: Grid) -> Iterator[Engine]:
    """Yield the engine that runs a method on a grid, if there is one."""
    return (kind(method, grid) for kind in ENGINES if isinstance(method, kind.methods) and kind.takes(grid))


def engine_for(method: Method, grid: Grid) -> Engine:
    """Return the engine that a plan chose."""
    return next(engines_for(method, grid))
