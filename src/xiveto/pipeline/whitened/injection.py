"""Inject signals into whitened noise, and search for them as the tracks stage searches the data."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.layout import MARGIN, WHITENING, TrackGrid
from xiveto.conditioning.sky import Skies
from xiveto.conditioning.whitening import Noise
from xiveto.events.outcomes import TrackOutcomes
from xiveto.events.ranking.rows import ranked_rows
from xiveto.events.sparing import search_sparingly
from xiveto.io.segments import Segments
from xiveto.jobs.base import Detectors
from xiveto.jobs.studies import ChunkNoise, InjectJob, OwnRange, SignalInNoise
from xiveto.pipeline.injector import asds_of
from xiveto.pipeline.population import Drawn, noises_for
from xiveto.pipeline.whitened.noise import Surroundings, WhiteInPlace, gaussian_round, heard
from xiveto.pipeline.whitened.search import Side, search
from xiveto.science.detectors.sky import Region
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.support.arrays import Floats, Structs
from xiveto.stored.whitened import read_noise

if TYPE_CHECKING:
    from xiveto.pipeline.whitened.engine import WhitenedEngine

_KEPT = 3  # of the rows on a signal, for a trained ranking to choose from
_FAINT = 0.005  # of a signal's energy, at each end of its band
_AROUND = 1.1, 10.0  # a ratio and Hz beyond that band, within which tracks are started


class Injected:
    """One source's signal in each detector, whitened as its data are, and without what is `filtered`.

    A detector without noise has none. `snr` is that of all the others.
    """

    def __init__(
        self,
        waveform: Wave,
        source: Source,
        detectors: Detectors,
        noises: Sequence[Noise | None],
        grid: TrackGrid,
        filtered: Sequence[Segments] | None = None,
    ) -> None:
        self.detectors, self.grid = detectors, grid
        self.span = source.time, source.time + waveform.duration
        whitening, hop = grid.whitening, WHITENING / 2
        columns = range(
            math.floor((self.span[0] - MARGIN) / hop), math.ceil((self.span[1] + MARGIN) / hop) - 1
        )
        self.white, power = dict[int, Strain](), np.zeros(len(whitening.bins))
        self._energies, self._kept = np.zeros((2, len(detectors)))
        for n, noise in ((n, noise) for n, noise in enumerate(noises) if noise):
            spectra = heard(
                waveform, source, detectors[n], whitening, columns, filtered[n] if filtered else ()
            )
            (whole,) = Noise(Grid(WHITENING, grid.band), noise.asd).whiten(spectra)
            (self.white[n],) = noise.whiten(spectra) if noise.lines or grid.notches else [whole]
            self._energies[n], self._kept[n] = (
                np.sum(np.square(some.samples, dtype=float)) for some in (whole, self.white[n])
            )
            power += (np.abs(spectra.values / noise.asd) ** 2).sum(axis=0)
        self.snr, self.any = math.sqrt(self._energies.sum()), next(iter(self.white.values()))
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
        grid, skies = self.grid, Skies(self.detectors, region, self.any.start, self.any.end)
        around = self.band[0] / _AROUND[0] - _AROUND[1], self.band[1] * _AROUND[0] + _AROUND[1]
        recordings = (
            own and own.with_signal(self.white[n], scale, grid) for n, own in enumerate(noise.sides)
        )
        sides = [Side(own, engine.prepare_band(own, around)) if own else None for own in recordings]
        ((by_pair, tracks),) = search(engine, sides, skies, flags, [noise.searched], outlined=False)
        found, flagged = list(map(self._matches, tracks)), Flagged.join([Flagged.empty(), *by_pair.values()])
        having = [n for n in self.white if any(n in part.heard_by for part in noise.searched)] or list(
            self.white
        )
        energy = self._energies[having].sum()
        touched = [layer.columns_touching(*self.span) for layer in grid.layers]
        lengths = np.rint(np.array(grid.resolutions) / grid.resolutions[0]).astype(np.int64)
        first, stop = np.array([(some.start, some.stop) for some in touched]).T
        lost = flagged[(flagged.index >= first[flagged.layer]) & (flagged.index < stop[flagged.layer])]
        # A column counts once, whichever pairs have flagged it.
        flag, layer, _ = np.unique([lost.flag, lost.layer, lost.index], axis=1)
        counts = np.bincount(flag, lengths[layer], len(flags)).astype(np.int64)
        untested, recovered = np.full(len(flags), -1), [[some["snr"].max(initial=0) for some in found]]
        fields = direction, lengths @ (stop - first), math.nan, untested, untested, counts, recovered
        kept = np.array([ranked_rows(some, _KEPT) for some in found])
        kept["time"] += noise.later
        in_lines = max(0.0, 1 - self._kept[having].sum() / (energy or 1))
        more = scale * math.sqrt(energy), in_lines, found[0]["unchecked"].max(initial=0), kept, True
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

    def _noises(self, paths: Sequence[str]) -> list[Noise | None]:
        """Return those of a chunk; a network does without a detector that has no sound strain there."""
        noises = [read_noise(path, self._engine.grid) if path else None for path in paths]
        sound = [noise if noise and noise.asd.any() else None for noise in noises]
        return sound if sum(map(bool, sound)) > 1 else noises

    def measure(self, job: InjectJob, drawn: Drawn, distances: Sequence[float]) -> list[list[TrackOutcomes]]:
        """Search for a source as [realisation of the noise, distance]."""
        (direction, source, _), flags, data, grid = drawn, job.flags, self._data, self._engine.grid
        paths = data.paths_at(source) if data else None
        noises = self._noises(paths or self._chunk.ftmaps)
        injected = Injected(self.waveform, source, self._study.detectors, noises, grid, self._filtered)
        surroundings = (
            data.round(source, injected.any, noises, rng)
            if data
            else gaussian_round(injected.any, noises, rng)
            for rng in noises_for(job, direction)
        )
        scales, outcomes = source.distance / np.array(distances), []
        for n, noise in enumerate(surroundings):
            measure = partial(injected.measure, self._engine, noise, self._region, flags, direction)
            if isinstance(job.distance, OwnRange) and not job.distance.given:
                # A draw has few sources, so its number spreads their turns.
                turn = direction + n + (job.study.draw.number if job.study.draw else 0)
                outcomes.append(_at_a_few(measure, scales, turn, injected.snr))
            else:
                outcomes.append(list(map(measure, scales)))
        return outcomes


def _at_a_few(
    measure: Callable[[float], TrackOutcomes], scales: Floats, turn: int, snr: float
) -> list[TrackOutcomes]:
    """Return an outcome for each scale of a signal with some SNR; most are not `searched`."""
    found = dict[int, TrackOutcomes]()

    def search_at(n: int) -> Floats:
        found[n] = measure(scales[n])
        return np.asarray(found[n].recovered[0, 0])

    search_sparingly(list(1 / scales), turn, snr, search_at)
    last = found[len(scales) - 1]
    return [found.get(n) or last.unsearched(scale / scales[-1]) for n, scale in enumerate(scales)]
