"""Flag and search one chunk, direction and batch of lags for tracks, without and with each flag and veto."""

import numpy as np

from xiveto.conditioning.flagging import Flagged, flag_columns
from xiveto.conditioning.layout import HALO
from xiveto.conditioning.overlaps import Overlap, overlaps_of
from xiveto.conditioning.sky import sky_of
from xiveto.engines.tracks.masks import masks_of
from xiveto.engines.tracks.merging import snr_of
from xiveto.engines.tracks.outlines import SIGNAL
from xiveto.engines.tracks.search import PairSearch, Prepared
from xiveto.io import store
from xiveto.jobs.search import Noise, OffSourceChunk
from xiveto.jobs.tracks import TracksJob
from xiveto.science.paper.lags import Shifts, scattered
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Bools, Ints
from xiveto.stages.counting import Counter, Lagged
from xiveto.stages.lagging import (
    at_zero_lag,
    available_shifts,
    off_source,
    partners_of,
    searched_in_i,
    shared_columns,
)
from xiveto.stored.clusters import put_tallies
from xiveto.stored.flags import FlaggedColumns
from xiveto.stored.tracks import put_signals
from xiveto.stored.whitened import read_recording
from xiveto.studies.tally import Variant

_EDGE = 4.0  # seconds of strain beyond the first and last column


def run(job: TracksJob) -> None:
    """Store a tally for each variant; at zero lag, also the signals and the flagged columns."""
    finder = _Finder(job)
    with store.creating(job.path, job.identity) as file:
        if job.shifts:
            for noise in job.noises:
                finder.background(noise, job.shifts)
        else:
            finder.zero_lag(file)
        put_tallies(file, finder.counter.tallies, len(job.search.flags))


class _Finder:
    def __init__(self, job: TracksJob) -> None:
        self.job, self.grid, self.flags = job, job.search.grid, job.search.flags
        self.counter = Counter(job.search, job.chunk.number, job.vetoes)

    def _span(self, index: Ints) -> tuple[float, float]:
        return np.floor(index[0] * self.grid.hop - _EDGE), np.ceil(index[-1] * self.grid.hop + _EDGE)

    def _search(self, i: Prepared, j: Prepared, index: Ints) -> PairSearch:
        return PairSearch(
            i, j, sky_of(self.job.search.detectors, self.job.search.direction.region, *self._span(index))
        )

    def _flagged(self, search: PairSearch, lags: list[list[Overlap]]) -> list[Flagged]:
        return flag_columns(
            search.i.recording, search.j.recording, self.grid.layers, search.sky, self.flags, lags
        )

    def _off_source(self, chunk: OffSourceChunk, side: int, noise: Noise, index: Ints) -> Prepared:
        path = chunk.ftmaps[side]
        recording = read_recording(path, [path], self.grid, self._span(index))
        for columns in chunk.left_out:
            recording = recording.without(*self.grid.livetime_span(range(*columns)))
        if noise == "gaussian":
            detector = self.job.search.detectors[side]
            recording = recording.gaussian(
                stream("gaussian strain", self.job.seed, detector, self.grid.band, chunk.window)
            )
        return Prepared.of(recording, self.grid)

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
                search = self._search(i, self._off_source(lags.chunk, 1, noise, index_j), index_i)
                self._tally(search, Lagged(noise, lags.chunk.number, index_i, index_j, partners))
                del search

    def _tally(self, search: PairSearch, lagged: Lagged) -> None:
        lags = [overlaps_of(self.grid, lagged.index_i, lagged.index_j, row) for row in lagged.partners]
        flagged, vetoes = self._flagged(search, lags), self.counter.vetoes(lagged)
        variants = self._count(lagged, lagged.partners >= 0, flagged)
        maps = self.counter.maps_of(lagged.index_i)
        for overlaps, partners, some in zip(lags, lagged.partners, flagged, strict=True):
            masks = masks_of(search.i, some, len(self.flags), overlaps, vetoes)
            paired = np.flatnonzero(partners >= 0)
            for variant, groups in zip(variants, search.groups(overlaps, masks), strict=True):
                best = groups.ranks[groups.heads]
                centres = self.grid.centres(lagged.index_i[paired])
                columns = paired[np.searchsorted(centres, best["peak"]).clip(max=len(paired) - 1)]
                first = np.unique(maps[columns], return_index=True)[1]
                snr, columns = snr_of(best["log_odds"])[first], columns[first]
                self.counter.add_peaks(variant, lagged, snr, columns, partners[columns])

    def _count(self, lagged: Lagged, counted: Bools, flagged: list[Flagged]) -> list[Variant]:
        """Tally maps and time. The time that a flag takes is the mean over the resolutions."""
        vetoed, segments = self.counter.vetoed(lagged), np.array(self.grid.resolutions)
        variants = self.counter.add_maps(lagged, counted, vetoed)
        for variant in variants:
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
        return variants

    def zero_lag(self, file: store.Group) -> None:
        """Store the signals that reach into the chunk's window."""
        chunk, halo = self.job.chunk, round(HALO / self.grid.hop)
        chunks = sorted([chunk, *self.job.beside], key=lambda some: some.number)
        index = np.concatenate([shared_columns(some, self.grid) for some in chunks])
        index = index[(index >= chunk.window[0] - halo) & (index < chunk.window[1] + halo)]
        own = (index >= chunk.window[0]) & (index < chunk.window[1])
        signals, flagged = [np.empty(0, SIGNAL)] * (len(self.flags) + 1), Flagged.empty()
        if own.any():
            i, j = (
                Prepared.of(
                    read_recording(
                        path, [some.ftmaps[side] for some in chunks], self.grid, self._span(index)
                    ),
                    self.grid,
                )
                for side, path in enumerate(chunk.ftmaps)
            )
            search = self._search(i, j, index)
            partners = np.where(at_zero_lag(self.job.search, index), np.arange(len(index)), -1)
            overlaps = overlaps_of(self.grid, index, index, partners)
            (flagged,) = self._flagged(search, [overlaps])
            self._count(Lagged("zerolag", chunk.number, index, index, partners[None]), own[None], [flagged])
            # At zero lag a category only labels the candidates.
            signals = search.signals(
                (overlap[:2] for overlap in overlaps), masks_of(i, flagged, len(self.flags), overlaps, [])
            )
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
