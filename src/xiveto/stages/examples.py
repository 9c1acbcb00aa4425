"""Hide generic signals in a chunk's time shifts, and store the tracks that the search finds for them."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from xiveto.conditioning.generic_signals import Generic, draw_signals, with_signals
from xiveto.conditioning.overlaps import Alignment, alignments_of
from xiveto.engines import engine_for
from xiveto.events.ranking.rows import EXAMPLE, ranked_rows
from xiveto.io import store
from xiveto.jobs.ranking import ExamplesJob
from xiveto.pipeline.counting import Lagged
from xiveto.pipeline.whitened.chunks import off_source_recording, skies_in
from xiveto.pipeline.whitened.engine import WhitenedEngine
from xiveto.pipeline.whitened.moving import Held, shifted
from xiveto.pipeline.whitened.search import Side, search
from xiveto.science.paper.lags import scattered
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Structs
from xiveto.stored.ranking import put_examples

_OVERSHOOT = 45.0  # seconds by which a track may be longer than twice its signal


def run(job: ExamplesJob) -> None:
    """Store a row for each signal and flag, found or not."""
    with store.creating(job.path, job.identity) as file:
        put_examples(file, np.concatenate([np.empty((0, len(job.search.flags) + 1), EXAMPLE), *_passes(job)]))


def _passes(job: ExamplesJob) -> Iterator[Structs]:
    grid, home = job.search.grid, Held.of(job.search, job.chunk)
    if not len(shifts := scattered(job.shifts.available(len(home.index), own=True))):
        return
    engine, skies = (
        cast("WhitenedEngine", engine_for(job.search.method, grid)),
        skies_in(job.search, home.index),
    )
    noise = [off_source_recording(job.search, job.chunk, side, own) for side, own in enumerate(home.own)]
    lagged = cast(
        "Lagged", shifted(job.search, job.shifts, home.index, home, home, np.resize(shifts, job.passes))
    )
    for number in range(job.passes):
        rng = stream("examples", job.seed, job.search.detectors, grid.band, job.chunk.window, number)
        lag = alignments_of(grid, home.index, lagged.columns_at(number))
        hidden = [(signal, some) for some in lag for signal in draw_signals(rng, grid.band, some[:2])]
        sides = [Side.of(engine, recording) for recording in with_signals(noise, hidden, skies, rng)]
        (found,) = search(engine, sides, skies, job.search.flags, [lag], outlined=False)
        yield np.stack([_examples(hidden, tracks) for tracks in found.tracks], axis=1)


def _examples(hidden: Sequence[tuple[Generic, Alignment]], tracks: Structs) -> Structs:
    examples = np.zeros(len(hidden), EXAMPLE)
    for example, (signal, part) in zip(examples, hidden, strict=True):
        (low, high), longest = signal.band, 2 * (signal.end - signal.start) + _OVERSHOOT
        on = (tracks["start"] < signal.end) & (tracks["end"] > signal.start)
        on &= (tracks["f_low"] < high + 1) & (tracks["f_high"] > low - 1)
        on &= tracks["end"] - tracks["start"] < longest
        example["track"] = ranked_rows(tracks[on], 1)[0]
        example["track"]["time"], example["offset"] = (
            (signal.start + signal.end) / 2,
            part.later[part.heard_by[-1]] or 0,
        )
        example["shape"], example["network_snr"] = signal.shape, signal.snr
    return examples
