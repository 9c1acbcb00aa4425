"""Flag and search one chunk, direction and batch of lags for tracks, without and with each flag and veto."""

from dataclasses import replace
from typing import cast

import numpy as np

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.layout import HALO
from xiveto.conditioning.overlaps import alignments_of
from xiveto.engines import engine_for
from xiveto.events.location.amplitudes import Line, amplitudes_along
from xiveto.events.tracks import TRACK, pairs_among
from xiveto.io import store
from xiveto.jobs.search import Chunk, Noise
from xiveto.jobs.tracks import TracksJob
from xiveto.pipeline.counting import Counter, Lagged
from xiveto.pipeline.shifts import at_zero_lag, available_shifts, columns_of, opened, searched_in_i
from xiveto.pipeline.track_engine import described
from xiveto.pipeline.whitened.chunks import off_source_recording, skies_in, span_of
from xiveto.pipeline.whitened.engine import WhitenedEngine
from xiveto.pipeline.whitened.moving import Held, shifted, unshifted
from xiveto.pipeline.whitened.search import Side, search
from xiveto.science.paper.lags import Shifts, scattered
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Bools, Ints, Structs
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

    def _off_source(self, held: Held, side: int, noise: Noise) -> Side | None:
        recording = off_source_recording(self.job.search, held.chunk, side, held.own[side])
        if recording and noise == "gaussian":
            detector = self.job.search.detectors[side]
            recording = recording.gaussian(
                stream("gaussian strain", self.job.seed, detector, self.grid.band, held.chunk.window)
            )
        return Side.of(self.engine, recording)

    def background(self, noise: Noise, shifts: Shifts) -> None:
        """Tally each map's best track. A chunk that holes have shortened gives the lags that it can."""
        search, prepared = self.job.search, dict[tuple[int, int], Side | None]()
        if not len(index := searched_in_i(search, self.job.chunk)):
            return
        home = Held.of(search, self.job.chunk)
        for lags in self.job.lags:
            lender = home if lags.chunk == home.chunk else Held.of(search, lags.chunk)
            available = available_shifts(search, shifts, index, lender.index, own=lender is home)
            wanted = scattered(available)[lags.first :][: lags.count]
            if len(wanted) and (lagged := shifted(search, shifts, index, home, lender, wanted)):
                keys = [(side.chunk, n) for n, side in enumerate(lagged.sides)]
                # What the last lender gave is let go before the next is read.
                prepared = {key: prepared[key] for key in keys if key in prepared}
                for chunk, n in (key for key in keys if key not in prepared):
                    prepared[chunk, n] = self._off_source(
                        home if chunk == home.chunk.number else lender, n, noise
                    )
                self._tally([prepared[key] for key in keys], replace(lagged, noise=noise))

    def _tally(self, sides: list[Side | None], lagged: Lagged) -> None:
        lagged = _with_vetoes(lagged, sides)
        live, skies = self.counter.live(lagged), skies_in(self.job.search, lagged.index)
        lags = [alignments_of(self.grid, lagged.index, lagged.columns_at(lag)) for lag in range(len(live))]
        vetoes, maps, flagged = self.counter.vetoes(lagged), self.counter.maps_of(lagged.index), []
        variants = self.counter.variants(lagged)
        for lag, found in enumerate(
            search(self.engine, sides, skies, self.flags, lags, vetoes, outlined=False)
        ):
            flagged.append(found.flagged)
            for variant, tracks in zip(variants, found.tracks, strict=True):
                self.counter.add_tracks(variant, lagged, maps, lag, tracks)
        self._count(lagged, live, flagged)

    def _count(self, lagged: Lagged, counted: Bools, flagged: list[dict[tuple[int, int], Flagged]]) -> None:
        """Tally maps and time."""
        vetoed = self.counter.vetoed(lagged)
        self.counter.add_maps(lagged, counted, vetoed)
        for variant in self.counter.variants(lagged):
            tally, veto = self.counter.tallies[variant], vetoed[variant.category]
            tally.analysed += int(np.count_nonzero(counted))
            tally.left_out += int(np.count_nonzero(counted & veto))
            for lag, (pairs, open_columns) in enumerate(zip(flagged, counted & ~veto, strict=True)):
                own = {pair: some[some.flag == variant.flag - 1] for pair, some in pairs.items()}
                if any(map(len, own.values())):
                    tally.left_out += self._taken(own, lagged.columns_at(lag), open_columns)

    def _taken(self, flagged: dict[tuple[int, int], Flagged], columns: Ints, counted: Bools) -> int:
        """Return the columns that a flag takes, as the mean over the resolutions and the pairs with data."""
        segments, having, taken = np.array(self.grid.resolutions), np.count_nonzero(columns >= 0, axis=0), 0.0
        for (i, j), own in flagged.items():
            places = np.flatnonzero(np.minimum(columns[i], columns[j]) >= 0)
            places, lengths = places[np.argsort(columns[i, places], kind="stable")], segments[own.layer]
            at = places[
                np.searchsorted(columns[i, places] + 1.5, (own.index + 1) * lengths).clip(max=len(places) - 1)
            ]
            taken += np.sum(lengths * counted[at] / (having[at] * (having[at] - 1) / 2))
        return round(taken / len(segments))

    def zero_lag(self, file: store.Group) -> None:
        """Store the signals that reach into the chunk's window."""
        chunk, (first, stop), halo = self.job.chunk, self.job.chunk.window, round(HALO / self.grid.hop)
        # A detector that the chunk itself lacks has no noise curve there.
        chunks = [
            replace(
                some, ftmaps=tuple(own and path for own, path in zip(chunk.ftmaps, some.ftmaps, strict=True))
            )
            for some in sorted([chunk, *self.job.beside], key=lambda some: some.number)
        ]
        columns = [
            own[(own >= first - halo) & (own < stop + halo) & opened(self.job.search, own)]
            for own in map(
                np.concatenate, zip(*(columns_of(some, self.grid) for some in chunks), strict=True)
            )
        ]
        index = np.unique(np.concatenate(columns))
        own, count = (index >= first) & (index < stop), len(columns)
        signals, flagged = [np.empty(0, TRACK)] * (len(self.flags) + 1), dict[tuple[int, int], Flagged]()
        start, end = self.grid.livetime_span(range(*chunk.window))
        heard = np.zeros((count, len(index)), bool)
        if own.any():
            sides = [self._whole(chunks, n, index) if len(some) else None for n, some in enumerate(columns)]
            moved = [
                unshifted(chunk.number, some[at_zero_lag(self.job.search, some)], index) for some in columns
            ]
            lagged = _with_vetoes(Lagged("zerolag", index, moved), sides)
            lag = alignments_of(self.grid, index, lagged.columns_at(0))
            # At zero lag a category only labels the candidates.
            ((flagged, signals),) = search(
                self.engine, sides, skies_in(self.job.search, index), self.flags, [lag]
            )
            signals = [some[(some["end"] > start) & (some["start"] < end)] for some in signals]
            self._measure(signals, sides)
            heard = own & np.concatenate(
                [self.counter.heard(side, side.short_vetoes) for side in lagged.sides]
            )
            self._count(lagged, own & self.counter.live(lagged), [flagged])
        put_signals(file, signals)
        store.put(file, window=chunk.window, chunk=chunk.number)
        names = self.job.search.detectors
        for i, j in pairs_among(count):
            listed = self._listed(
                flagged.get((i, j), Flagged.empty()), index[heard[i] & heard[j]], start, end
            )
            listed.put(file.create_group(f"pairs/{names[i]}{names[j]}") if count > 2 else file)

    def _measure(self, tables: list[Structs], sides: list[Side | None]) -> None:
        """Fill in the `network_snr` of each variant's rows."""
        detectors, known = self.job.search.detectors, dict[tuple[float, str], float]()
        recordings = {name: side.recording for name, side in zip(detectors, sides, strict=True) if side}
        for rows in tables:
            for row, one in zip(rows, described(self.job.search, rows), strict=True):
                if (key := (one.start, one.track)) not in known:
                    arrivals = one.arrivals(detectors)
                    own = [recordings[name] for name in arrivals]
                    known[key] = amplitudes_along(Line.of(one), own, list(arrivals.values())).network_snr
                row["network_snr"] = known[key]

    def _whole(self, chunks: list[Chunk], side: int, index: Ints) -> Side | None:
        paths = [path for chunk in chunks if (path := chunk.ftmaps[side])]
        span = span_of(self.job.search, index)
        return Side.of(self.engine, read_recording(self.job.chunk.ftmaps[side], paths, self.grid, span))

    def _listed(self, flagged: Flagged, analysed: Ints, start: float, end: float) -> FlaggedColumns:
        segments = np.array(self.grid.resolutions)[flagged.layer]
        centres = (flagged.index + 1) * segments / 2
        order = np.argsort(centres, kind="stable")
        order = order[(centres[order] >= start) & (centres[order] < end)]
        own = flagged[order]
        verdicts = own.verdict * (own.flag == np.arange(len(self.flags))[:, None])
        return FlaggedColumns(analysed, own.index, verdicts, own.ratio_i, own.ratio_j, segments[order])


def _with_vetoes(lagged: Lagged, sides: list[Side | None]) -> Lagged:
    both = zip(lagged.sides, sides, strict=True)
    return replace(
        lagged,
        sides=[replace(own, short_vetoes=side.recording.vetoed) if side else own for own, side in both],
    )
