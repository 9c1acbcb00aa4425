"""Flag and search one chunk, direction and batch of lags for tracks, without and with each flag and veto."""

from typing import cast

import numpy as np

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.layout import HALO
from xiveto.conditioning.overlaps import overlaps_of
from xiveto.engines import engine_for
from xiveto.events.tracks import TRACK
from xiveto.io import store
from xiveto.jobs.search import Noise, OffSourceChunk
from xiveto.jobs.tracks import TracksJob
from xiveto.pipeline.counting import Counter, Lagged
from xiveto.pipeline.shifts import (
    at_zero_lag,
    available_shifts,
    off_source,
    opened,
    partners_of,
    searched_in_i,
    shared_columns,
)
from xiveto.pipeline.whitened.chunks import off_source_recording, sky_in, span_of
from xiveto.pipeline.whitened.engine import WhitenedEngine
from xiveto.pipeline.whitened.search import Side, search
from xiveto.science.paper.lags import Shifts, scattered
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Bools, Ints
from xiveto.stored.flags import FlaggedColumns
from xiveto.stored.ranking import put_shifts
from xiveto.stored.tallies import put_tallies
from xiveto.stored.tracks import put_signals
from xiveto.stored.whitened import read_recording


def run(job: TracksJob) -> None:
    """Store a tally and the loud tracks of each variant; at zero lag, also the flagged columns."""
    finder = _Finder(job)
    with store.creating(job.path, job.identity) as file:
        if job.shifts:
            for noise in job.noises:
                finder.background(noise, job.shifts)
            put_shifts(file, finder.counter.shifts(), job.chunk.number, finder.counter.block)
        else:
            finder.zero_lag(file)
        put_tallies(file, finder.counter.tallies, len(job.search.flags))


class _Finder:
    def __init__(self, job: TracksJob) -> None:
        self.job, self.grid, self.flags = job, job.search.grid, job.search.flags
        self.engine = cast("WhitenedEngine", engine_for(job.search.method, self.grid))
        self.counter = Counter(job.search, job.chunk.number, job.vetoes, self.engine.least_ranked)

    def _off_source(self, chunk: OffSourceChunk, side: int, noise: Noise, index: Ints) -> Side:
        recording = off_source_recording(self.job.search, chunk, side, index)
        if noise == "gaussian":
            detector = self.job.search.detectors[side]
            recording = recording.gaussian(
                stream("gaussian strain", self.job.seed, detector, self.grid.band, chunk.window)
            )
        return Side.of(self.engine, recording)

    def background(self, noise: Noise, shifts: Shifts) -> None:
        """Tally each map's best track. A chunk that holes have shortened gives the lags that it can."""
        own = self.job.chunk
        if not len(index_i := searched_in_i(self.job.search, own)):
            return
        i = self._off_source(own, 0, noise, off_source(own, self.grid))
        for lags in self.job.lags:
            index_j = off_source(lags.chunk, self.grid)
            available = available_shifts(self.job.search, shifts, index_i, index_j, own=lags.chunk == own)
            wanted = scattered(available)[lags.first :][: lags.count]
            if len(wanted):
                partners = partners_of(self.job.search, shifts, index_i, index_j, wanted)
                sides = [i, self._off_source(lags.chunk, 1, noise, index_j)]
                vetoed = [side.recording.vetoed for side in sides]
                self._tally(sides, Lagged(noise, lags.chunk.number, index_i, index_j, partners, vetoed))

    def _tally(self, sides: list[Side], lagged: Lagged) -> None:
        lags = [overlaps_of(self.grid, lagged.index_i, lagged.index_j, row) for row in lagged.partners]
        vetoes, maps, flagged = self.counter.vetoes(lagged), self.counter.maps_of(lagged.index_i), []
        variants = self.counter.variants(lagged)
        for lag, found in enumerate(
            search(
                self.engine,
                sides,
                sky_in(self.job.search, lagged.index_i),
                self.flags,
                lags,
                vetoes,
                outlined=False,
            )
        ):
            flagged.append(found.flagged)
            for variant, tracks in zip(variants, found.tracks, strict=True):
                self.counter.add_tracks(variant, lagged, maps, lag, tracks)
        self._count(lagged, self.counter.live(lagged), flagged)

    def _count(self, lagged: Lagged, counted: Bools, flagged: list[Flagged]) -> None:
        """Tally maps and time. The time that a flag takes is the mean over the resolutions."""
        vetoed, segments = self.counter.vetoed(lagged), np.array(self.grid.resolutions)
        self.counter.add_maps(lagged, counted, vetoed)
        for variant in self.counter.variants(lagged):
            tally, veto = self.counter.tallies[variant], vetoed[variant.category]
            tally.analysed += int(np.count_nonzero(counted))
            tally.left_out += int(np.count_nonzero(counted & veto))
            for some, open_columns in zip(flagged, counted & ~veto, strict=True):
                own = some[some.flag == variant.flag - 1]
                lengths = segments[own.layer]
                columns = np.searchsorted(lagged.index_i + 1.5, (own.index + 1) * lengths).clip(
                    max=len(open_columns) - 1
                )
                tally.left_out += round(lengths[open_columns[columns]].sum() / len(segments))

    def zero_lag(self, file: store.Group) -> None:
        """Store the signals that reach into the chunk's window."""
        chunk, halo = self.job.chunk, round(HALO / self.grid.hop)
        chunks = sorted([chunk, *self.job.beside], key=lambda some: some.number)
        index = np.concatenate([shared_columns(some, self.grid) for some in chunks])
        index = index[(index >= chunk.window[0] - halo) & (index < chunk.window[1] + halo)]
        index = index[opened(self.job.search, index)]
        own = (index >= chunk.window[0]) & (index < chunk.window[1])
        signals, flagged = [np.empty(0, TRACK)] * (len(self.flags) + 1), Flagged.empty()
        if own.any():
            sides = [
                Side.of(
                    self.engine,
                    read_recording(
                        path,
                        [some.ftmaps[side] for some in chunks],
                        self.grid,
                        span_of(self.job.search, index),
                    ),
                )
                for side, path in enumerate(chunk.ftmaps)
            ]
            partners = np.where(at_zero_lag(self.job.search, index), np.arange(len(index)), -1)
            overlaps = overlaps_of(self.grid, index, index, partners)
            # At zero lag a category only labels the candidates.
            ((flagged, signals),) = search(
                self.engine, sides, sky_in(self.job.search, index), self.flags, [overlaps]
            )
            vetoed = [side.recording.vetoed for side in sides]
            lagged = Lagged("zerolag", chunk.number, index, index, partners[None], vetoed)
            own &= self.counter.live(lagged)[0]
            self._count(lagged, own[None], [flagged])
        start, end = self.grid.livetime_span(range(*chunk.window))
        put_signals(file, [some[(some["end"] > start) & (some["start"] < end)] for some in signals])
        store.put(file, window=chunk.window, chunk=chunk.number)
        self._listed(flagged, index[own], start, end).put(file)

    def _listed(self, flagged: Flagged, analysed: Ints, start: float, end: float) -> FlaggedColumns:
        segments = np.array(self.grid.resolutions)[flagged.layer]
        centres = (flagged.index + 1) * segments / 2
        order = np.argsort(centres, kind="stable")
        order = order[(centres[order] >= start) & (centres[order] < end)]
        own = flagged[order]
        verdicts = own.verdict * (own.flag == np.arange(len(self.flags))[:, None])
        return FlaggedColumns(analysed, own.index, verdicts, own.ratio_i, own.ratio_j, segments[order])
