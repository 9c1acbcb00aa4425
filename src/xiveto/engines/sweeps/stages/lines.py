"""Find the lines that one detector has in a sweep, at each long resolution."""

import numpy as np

from xiveto.conditioning.lines import Line
from xiveto.engines.sweeps.jobs import LinesJob
from xiveto.engines.sweeps.kernels.layers import bins_outside
from xiveto.engines.sweeps.kernels.lines import survey_of
from xiveto.engines.sweeps.stored import counted_columns, long_grids, put_survey, read_layers
from xiveto.io import store
from xiveto.science.detectors.geometry import mains_of
from xiveto.stored.ftmaps import put_columns, read_asd
from xiveto.stored.whitened import put_whitened


def run(job: LinesJob) -> None:
    """Store a survey for each resolution. The tables list each line at the finest that has it."""
    lines: list[Line] = []
    with store.creating(job.path, job.identity) as file:
        for grid in reversed(long_grids(job.grid)):
            layer, *before = (
                read_layers([job.chunks], job.flags, grid, job.grid.livetime_span(range(*columns)))[0]
                for columns in (job.window, job.before)
                if columns
            )
            survey = survey_of(
                layer, bins_outside(grid, []), next(iter(before), None), mains=mains_of(job.detector)
            )
            put_survey(file, grid.segment, survey)
            lines += [
                line
                for line in survey.listed(layer)
                if not any(line.low < old.high and line.high > old.low for old in lines)
            ]
        asds = [asd for asd in map(read_asd, job.chunks) if asd.any()] or [read_asd(job.chunks[0])]
        put_columns(file, counted_columns([job.chunks], job.window), np.median(asds, axis=0), {})
        put_whitened(file, [], sorted(lines))
