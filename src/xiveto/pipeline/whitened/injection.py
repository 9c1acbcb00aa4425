"""Inject signals into whitened noise, and search for them as the tracks stage searches the data."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from xiveto.conditioning.layout import MARGIN, WHITENING, TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.sky import sky_of
from xiveto.conditioning.whitening import Noise
from xiveto.events.outcomes import TrackOutcomes
from xiveto.events.ranking.rows import ranked_rows
from xiveto.io.segments import Segments
from xiveto.jobs.studies import ChunkNoise, InjectJob, SignalInNoise
from xiveto.pipeline.injector import asds_of
from xiveto.pipeline.population import Drawn, noises_for
from xiveto.pipeline.whitened.noise import Surroundings, WhiteInPlace, gaussian_round, heard
from xiveto.pipeline.whitened.search import Side, search
from xiveto.science.detectors.sky import Region
from xiveto.science.flags import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.support.arrays import Structs
from xiveto.stored.whitened import read_noise

if TYPE_CHECKING:
    from xiveto.pipeline.whitened.engine import WhitenedEngine

_KEPT = 3  # of the rows on a signal, for a trained ranking to choose from
_FAINT = 0.005  # of a signal's energy, at each end of its band


class Injected:
    """One source's signal in both detectors, whitened as their data are, and without what is `filtered`."""

    def __init__(
        self,
        waveform: Wave,
        source: Source,
        detectors: tuple[str, str],
        noises: Sequence[Noise],
        grid: TrackGrid,
        filtered: Sequence[Segments] = ((), ()),
    ) -> None:
        self.detectors, self.noises, self.grid = detectors, noises, grid
        self.span = source.time, source.time + waveform.duration
        whitening, hop = grid.whitening, WHITENING / 2
        columns = range(
            math.floor((self.span[0] - MARGIN) / hop), math.ceil((self.span[1] + MARGIN) / hop) - 1
        )
        self.white, energy, power = [], 0.0, np.zeros(len(whitening.bins))
        for detector, noise, bands in zip(detectors, noises, filtered, strict=True):
            spectra = heard(waveform, source, detector, whitening, columns, bands)
            (whole,) = Noise(Grid(WHITENING, grid.band), noise.asd).whiten(spectra)
            self.white += noise.whiten(spectra) if noise.lines or grid.notches else [whole]
            energy += float(np.sum(np.square(whole.samples, dtype=float)))
            power += (np.abs(spectra.values / noise.asd) ** 2).sum(axis=0)
        self.snr = math.sqrt(energy)
        self.in_lines = max(
            0.0, 1 - sum(np.sum(np.square(w.samples, dtype=float)) for w in self.white) / (energy or 1)
        )
        edges = np.searchsorted(np.cumsum(power), np.array([_FAINT, 1 - _FAINT]) * power.sum())
        self.band = whitening.frequencies.take(edges, mode="clip") + np.array([-1, 1])

    def measure(
        self,
        engine: "WhitenedEngine",
        noise: Surroundings,
        region: Region,
        flags: Sequence[Flag],
        direction: int,
        scale: float = 1,
    ) -> TrackOutcomes:
        """Scale the signal, add noise, and search a region for it, blind to where in that the source is."""
        grid, span = self.grid, (self.white[0].start, self.white[0].end)
        sides = [
            Side.of(engine, own.with_signal(white, scale, grid))
            for white, own in zip(self.white, noise.sides, strict=True)
        ]
        overlaps = [Overlap(float(start), float(end), 0.0) for start, end in noise.searched]
        ((flagged, tracks),) = search(engine, sides, sky_of(self.detectors, region, *span), flags, [overlaps])
        found = list(map(self._matches, tracks))
        touched = [layer.columns_touching(*self.span) for layer in grid.layers]
        lengths = np.rint(np.array(grid.resolutions) / grid.resolutions[0]).astype(np.int64)
        first, stop = np.array([(some.start, some.stop) for some in touched]).T
        lost = flagged[(flagged.index >= first[flagged.layer]) & (flagged.index < stop[flagged.layer])]
        counts = np.bincount(lost.flag, lengths[lost.layer], len(flags)).astype(np.int64)
        untested, recovered = np.full(len(flags), -1), [[some["snr"].max(initial=0) for some in found]]
        fields = direction, lengths @ (stop - first), math.nan, untested, untested, counts, recovered
        kept = np.array([ranked_rows(some, _KEPT) for some in found])
        kept["time"] += noise.later
        more = scale * self.snr, self.in_lines, found[0]["unchecked"].max(initial=0), kept
        return TrackOutcomes(*(np.array([field]) for field in (*fields, *more)))

    def _matches(self, signals: Structs) -> Structs:
        in_time = (signals["start"] < self.span[1]) & (signals["end"] > self.span[0])
        return signals[in_time & (signals["f_low"] < self.band[1]) & (signals["f_high"] > self.band[0])]


class WhitenedInjector:
    """A study with its waveform generated and its noise open."""

    def __init__(self, study: SignalInNoise, engine: "WhitenedEngine") -> None:
        if not isinstance(study.noise, ChunkNoise):
            raise TypeError("a study of tracks takes its noise curves and lines from a chunk")
        self._study, self._engine, self.waveform, grid = study, engine, study.waveform(), engine.grid
        self._region = study.direction.region if study.direction else Region()
        asds_of(study.noise, grid, study.detectors)
        self._filtered, self._chunk = engine.filtered(study), study.noise
        place = study.noise.in_place
        self._data = WhiteInPlace(study, place, grid, self._filtered) if place else None

    def measure(self, job: InjectJob, drawn: Drawn, distances: Sequence[float]) -> list[list[TrackOutcomes]]:
        """Search for a source as [realisation of the noise, distance]."""
        (direction, source, _), flags, data, grid = drawn, job.flags, self._data, self._engine.grid
        paths = data.paths_at(source) if data else None
        noises = [read_noise(path, grid) for path in paths or self._chunk.ftmaps]
        injected = Injected(self.waveform, source, self._study.detectors, noises, grid, self._filtered)
        surroundings = (
            data.round(source, injected.white[0], noises, rng)
            if data
            else gaussian_round(injected.white[0], noises, rng)
            for rng in noises_for(job, direction)
        )
        return [
            [
                injected.measure(self._engine, noise, self._region, flags, direction, source.distance / d)
                for d in distances
            ]
            for noise in surroundings
        ]
