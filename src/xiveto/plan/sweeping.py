"""Cut the time that long segments search into sweeps, each of which fits a job's memory."""

import math

from xiveto.io.segments import Segments, as_array, time_at, within
from xiveto.plan.scopes import Scope, least_seconds
from xiveto.science.paper.grid import Grid

_MOST_PIXELS = 1.5e8  # of one detector at one resolution
_MOST_SECONDS = 2**21


def sweeps_in(scope: Scope, grid: Grid, columns: Segments) -> list[Segments]:
    """Return the ranges of columns in each sweep: equal shares of a pair's, or of those in the window."""
    columns = columns & scope.window_columns(grid) if scope.on_source else columns
    if float(abs(columns)) * grid.hop <= least_seconds(grid):
        return []
    most = min(_MOST_SECONDS, _MOST_PIXELS / (2 * (grid.band[1] - grid.band[0])))
    count = math.ceil(float(abs(columns)) * grid.hop / most)
    edges = [round(time_at(as_array(columns), n / count)) for n in range(count + 1)]
    return [within(columns, edges[n : n + 2]) for n in range(count)]
