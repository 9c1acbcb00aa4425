"""Plan the flag alone."""

from typing import cast

from xiveto.conditioning.glitches import sought_in
from xiveto.conditioning.layout import TrackGrid, rate_for
from xiveto.jobs.glitches import GlitchesJob
from xiveto.jobs.search import Chunk
from xiveto.pipeline.jobs import Cost, anonymous
from xiveto.pipeline.planner import Planner
from xiveto.plan.record import PlannedGlitches

_A_SAMPLE, _JUDGING = 2.5e-8, 5e-4  # seconds of CPU: for a sample at one resolution, and a second's bursts


def plan_glitches(planner: Planner) -> PlannedGlitches:
    """Add a job for each of a pair's chunks."""
    grid, results = cast("TrackGrid", planner.engine.grid), []
    for chunk in planner.chunks:
        job = GlitchesJob(
            planner.detectors,
            grid,
            Chunk(chunk.number, chunk.window, chunk.ftmaps),
            anonymous(planner.terms.flags)[0],
        )
        seconds = float(abs(chunk.ranges)) * grid.hop
        samples = 2 * seconds * rate_for(grid.band)
        work = _A_SAMPLE * samples * len(sought_in(grid).resolutions) + _JUDGING * seconds
        results.append(
            planner.jobs.add(job, Cost(work, 2e8 + 10 * samples, 2e4 + 10 * seconds), f"map {planner.map}")
        )
    return PlannedGlitches(planner.detectors, results)
