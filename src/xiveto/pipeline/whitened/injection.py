"""Inject signals into whitened noise, and search for them as the tracks stage searches the data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from xiveto.conditioning.layout import MARGIN, WHITENING, TrackGrid, rate_for
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import sky_of
from xiveto.conditioning.whitening import Noise
from xiveto.events.outcomes import TrackOutcomes
from xiveto.io.segments import segments
from xiveto.jobs.studies import ChunkNoise, InjectJob, SignalInNoise
from xiveto.pipeline.injector import asds_of
from xiveto.pipeline.population import Drawn, noises_for
from xiveto.pipeline.realisations import NoRoomError, blank_strain
from xiveto.pipeline.whitened.search import Side, search
from xiveto.science.detectors.sky import Region
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import transform
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.support.arrays import Floats, Structs
from xiveto.stored.whitened import read_noise, read_series

if TYPE_CHECKING:
    from xiveto.pipeline.whitened.engine import WhitenedEngine

# Draws so many samples of whitened noise for both detectors.
DrawWhite = Callable[[np.random.Generator, int], Sequence[Floats]]
_FAINT = 0.005  # of a signal's energy, at each end of its band


def gaussian_white(noises: Sequence[Noise], rate: int) -> DrawWhite:
    """Return Gaussian noise with these detectors' lines left out."""
    return lambda rng, size: [
        noise.notched(Strain(0, rate, rng.standard_normal(size, np.float32))).samples for noise in noises
    ]


def shifted_white(series: Sequence[Sequence[Strain]], minimum: float) -> DrawWhite:
    """Return noise cut from each detector's whitened series, at times `minimum` seconds or more apart."""

    def draw(rng: np.random.Generator, size: int) -> list[Floats]:
        # Cuts start on whole seconds of a series, and keep clear of its fading ends.
        fits = [
            [
                (part, np.arange(2 * part.rate, len(part.samples) - size - 2 * part.rate + 1, part.rate))
                for part in own
            ]
            for own in series
        ]
        in_i, in_j = (
            np.concatenate([[], *(part.start + firsts / part.rate for part, firsts in own)]) for own in fits
        )
        room = (
            np.flatnonzero(np.abs(in_i[:, None] - in_j[[0, -1]]).max(axis=1) >= minimum)
            if len(in_j)
            else in_j
        )
        if not len(room):
            raise NoRoomError("no stretch of data is long enough to hold the signal and a time shift")
        at_i = rng.choice(room)
        at_j = rng.choice(np.flatnonzero(np.abs(in_j - in_i[at_i]) >= minimum))
        return [
            next(part for part in own if part.end > start).crop(start, start + size / own[0].rate).samples
            for own, start in zip(series, (in_i[at_i], in_j[at_j]), strict=True)
        ]

    return draw


class Injected:
    """One source's signal in both detectors, whitened as their data are."""

    def __init__(
        self,
        waveform: Wave,
        source: Source,
        detectors: tuple[str, str],
        noises: Sequence[Noise],
        grid: TrackGrid,
    ) -> None:
        self.detectors, self.noises, self.grid = detectors, noises, grid
        self.span = source.time, source.time + waveform.duration
        whitening, hop = grid.whitening, WHITENING / 2
        columns = range(
            math.floor((self.span[0] - MARGIN) / hop), math.ceil((self.span[1] + MARGIN) / hop) - 1
        )
        self.white, energy, power = [], 0.0, np.zeros(len(whitening.bins))
        for detector, noise in zip(detectors, noises, strict=True):
            strain = blank_strain(whitening, columns)
            add_signal(strain, waveform, source, detector)
            spectra = transform(strain, whitening, columns)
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
        noise: Sequence[Floats],
        region: Region,
        flags: Sequence[Flag],
        direction: int,
        scale: float = 1,
    ) -> TrackOutcomes:
        """Scale the signal, add noise, and search a region for it, blind to where in that the source is."""
        grid, span = self.grid, (self.white[0].start, self.white[0].end)
        sides = [
            Side.of(
                engine,
                Recording.of(
                    [replace(white, samples=white.samples * np.float32(scale) + samples)], own, grid, span
                ),
            )
            for white, samples, own in zip(self.white, noise, self.noises, strict=True)
        ]
        ((flagged, tracks),) = search(
            engine, sides, sky_of(self.detectors, region, *span), flags, [[Overlap(*span, 0.0)]]
        )
        found = list(map(self._matches, tracks))
        touched = [layer.columns_touching(*self.span) for layer in grid.layers]
        lengths = np.rint(np.array(grid.resolutions) / grid.resolutions[0]).astype(np.int64)
        first, stop = np.array([(some.start, some.stop) for some in touched]).T
        lost = flagged[(flagged.index >= first[flagged.layer]) & (flagged.index < stop[flagged.layer])]
        counts = np.bincount(lost.flag, lengths[lost.layer], len(flags)).astype(np.int64)
        untested, recovered = np.full(len(flags), -1), [[some["snr"].max(initial=0) for some in found]]
        fields = direction, lengths @ (stop - first), math.nan, untested, untested, counts, recovered
        more = scale * self.snr, self.in_lines, found[0]["unchecked"].max(initial=0)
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
        self._noises = [read_noise(path, grid) for path in study.noise.ftmaps]
        self._draw = gaussian_white(self._noises, rate_for(grid.band))
        if study.noise.minimum:
            windows = segments(grid.livetime_span(range(*columns)) for columns in study.noise.left_out)
            spans = segments([(0, 2**31)]) - windows
            series = [
                [part for span in spans for part in read_series(path, grid, span)]
                for path in study.noise.ftmaps
            ]
            self._draw = shifted_white(series, study.noise.minimum * grid.hop)

    def measure(self, job: InjectJob, drawn: Drawn, distances: Sequence[float]) -> list[list[TrackOutcomes]]:
        """Search for a source as [realisation of the noise, distance]."""
        (direction, source, _), flags = drawn, job.flags
        injected = Injected(self.waveform, source, self._study.detectors, self._noises, self._engine.grid)
        noises = (self._draw(rng, len(injected.white[0].samples)) for rng in noises_for(job, direction))
        return [
            [
                injected.measure(self._engine, noise, self._region, flags, direction, source.distance / d)
                for d in distances
            ]
            for noise in noises
        ]
