"""Inject a study's signal into a sweep's own columns with a time shift, or into Gaussian noise like them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.filters import dips_in
from xiveto.engines.sweeps.imprints import Footprint, Imprint, imprints_of
from xiveto.engines.sweeps.jobs import InjectSweepJob
from xiveto.engines.sweeps.kernels.layers import BLOCK, blocks_round
from xiveto.engines.sweeps.kernels.lines import Survey, survey_of
from xiveto.engines.sweeps.kernels.pairing import Pairing, in_step
from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.engines.sweeps.kernels.stack_slide import LENGTHS
from xiveto.engines.sweeps.merging import LISTED
from xiveto.engines.sweeps.ranking import Track
from xiveto.engines.sweeps.search import HEAD_START, search
from xiveto.engines.sweeps.seeding import least_z
from xiveto.engines.sweeps.stored import counted_columns, long_grids, read_layers, read_surveys
from xiveto.events.outcomes import TrackOutcomes
from xiveto.events.ranking.rows import RANKED
from xiveto.events.tracks import snr_of
from xiveto.io.segments import segments
from xiveto.jobs.studies import ChunkNoise, InjectJob
from xiveto.pipeline.injector import asds_of
from xiveto.pipeline.passband import filtered_bands, passed
from xiveto.pipeline.population import Drawn, noises_for
from xiveto.pipeline.realisations import NoRoomError
from xiveto.science.detectors.geometry import mains_of
from xiveto.science.detectors.sky import Region
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source
from xiveto.science.support.arrays import Floats, runs

_BEYOND = 2  # blocks that are searched on each side of the signal's band
_KEPT = 3e8  # bytes of noise that are kept from one distance to the next
_LASTING = 0.6  # of the searched time; a steady signal that fills less is never taken for a line


class _Imprinted(NamedTuple):
    """A source's imprints at one resolution, in I and in J, and the part of the map round them."""

    grid: Grid
    imprints: Sequence[Imprint]
    footprint: Footprint
    span: tuple[float, float]
    blocks: slice
    surveys: tuple[Survey, Survey]

    @property
    def band(self) -> Floats:
        """The edges of its blocks, in Hz."""
        return np.asarray(
            (self.grid.bins[0] + BLOCK * np.array([self.blocks.start, self.blocks.stop])) / self.grid.segment
        )


class SweepInjector:
    """A study with its waveform generated and its sweep open."""

    def __init__(self, job: InjectSweepJob) -> None:
        study, self._sweep, self._grid = job.study, job.sweep, job.grid
        asds_of(study.noise, job.grid, study.detectors)
        self.waveform, self._detectors = study.waveform(), study.detectors
        self._response = response_of(study.detectors, study.direction.region if study.direction else Region())
        self._filtered = filtered_bands(study, job.grid)
        self._is_from_files = bool(study.ceiling)
        self._shifted = isinstance(study.noise, ChunkNoise) and bool(study.noise.minimum)
        first, self._span = job.sweep.window[0], job.grid.livetime_span(range(*job.sweep.window))
        index = counted_columns(job.sweep.chunks, job.sweep.window)
        if not len(index):
            raise NoRoomError("the time that is searched holds no sound strain")
        self.searched: Floats = (first + runs(np.bincount(index - first) > 0) + 0.5) * job.grid.hop

    def measure(self, job: InjectJob, drawn: Drawn, distances: Sequence[float]) -> list[list[TrackOutcomes]]:
        """Search for a source as [realisation of the noise, distance]."""
        (direction, source, _), flags = drawn, job.flags
        imprinted, scales = list(self._imprinted(source)), source.distance / np.array(distances)
        snr, in_lines = self._strength(imprinted[-1], len(flags)) if imprinted else (0.0, 0.0)
        columns, untested = round(self.waveform.duration / self._grid.hop), np.full(len(flags), -1)
        outcomes = []
        for rng in noises_for(job, direction):
            # Gaussian noise has no glitches to gate, so all flags share one search of it.
            snrs, seed = np.zeros((len(flags) + 1, len(scales), 2)), rng.uniform(0.25, 0.75)
            for flag in range(0 if self._shifted else len(flags), len(flags) + 1) if imprinted else ():
                snrs[flag if self._shifted else 0 : flag + 1] = self._snrs(imprinted, flag, seed, scales)
            fields = direction, columns, math.nan, untested, untested, untested
            unranked = np.zeros((0, 0), RANKED)
            outcomes.append(
                [
                    TrackOutcomes(
                        *(
                            np.array([field])
                            for field in (
                                *fields,
                                [recovered],
                                scale * snr,
                                in_lines,
                                unchecked[0],
                                unranked,
                                True,
                            )
                        )
                    )
                    for scale, (recovered, unchecked) in zip(scales, snrs.transpose(1, 2, 0), strict=True)
                ]
            )
        return outcomes

    def _imprinted(self, source: Source) -> Iterator[_Imprinted]:
        """Yield a source at each resolution that has it, longest first. All have the first one's span."""
        grids, span = long_grids(self._grid), None
        sides = [imprints_of(self.waveform, source, name, grids, self.searched) for name in self._detectors]
        for grid, *imprints in reversed(list(zip(grids, *sides, strict=True))):
            if all(imprints):
                footprint, reach = Footprint.of(imprints[0], grid), LENGTHS[1] * grid.hop
                span = span or (
                    max(self._span[0], footprint.times[0] - reach),
                    min(self._span[1], footprint.times[-1] + reach),
                )
                blocks = blocks_round(grid, (footprint.lows.min(), footprint.highs.max()), _BEYOND)
                in_i, in_j = (survey.of_blocks(blocks) for survey in read_surveys(self._sweep, grid.segment))
                kept = [self._unfiltered(some, side, grid) for side, some in enumerate(imprints)]
                yield _Imprinted(grid, kept, footprint, span, blocks, (in_i, in_j))

    def _unfiltered(self, imprint: Imprint, side: int, grid: Grid) -> Imprint:
        """Drop the pixels that a filter would have taken; only long columns show a narrow notch."""
        bands, survey = self._filtered[side], read_surveys(self._sweep, grid.segment)[side]
        if self._is_from_files and survey.usable.any():
            frequencies = (grid.bins[0] + np.arange(len(survey.power))) / grid.segment
            power = np.where(survey.usable, survey.power, np.median(survey.power[survey.usable]))
            columns = max(1, int(np.diff(self.searched).sum() / grid.hop))
            bands = bands | segments(dips_in(frequencies, power, columns))
        return imprint[passed(imprint.bins / grid.segment, bands)]

    def _strength(self, imprinted: _Imprinted, flag: int) -> tuple[float, float]:
        """Return the network SNR in the searched time, and the share of its square that lines take."""
        layers = read_layers(self._sweep.chunks, flag, imprinted.grid, imprinted.span, imprinted.blocks)
        taken = np.any([survey.lines | ~survey.usable for survey in imprinted.surveys], axis=0)
        total = lost = 0.0
        for imprint, layer in zip(imprinted.imprints, layers, strict=True):
            _, bins, values = imprint.within(layer)
            # The columns overlap by half, so their pixels add up to the whole SNR², and not to half of it.
            total, lost = total + np.sum(abs(values) ** 2), lost + np.sum(abs(values[taken[bins]]) ** 2)
        return math.sqrt(total), lost / (total or 1)

    def _noise(self, imprinted: Sequence[_Imprinted], flag: int, seed: float) -> Iterator[Pairing]:
        """Yield each resolution of one stretch of noise. The `seed` is the share of a time shift, too."""

        def read(one: _Imprinted) -> Pairing:
            i, j = read_layers(self._sweep.chunks, flag, one.grid, one.span, one.blocks)
            return Pairing(i, j, one.surveys, self._response, self._span)

        edges, pairings = np.array([one.band for one in imprinted]), map(read, imprinted)
        for pairing in in_step(pairings) if self._grid.follows else pairings:
            i, j = pairing.i, pairing.j
            if not self._shifted:
                i, j = (some.gaussian((seed, n), (edges.min(), edges.max())) for n, some in enumerate((i, j)))
            elif len(j.index):
                # The weights stay: a real signal meets the noise's level and the gates of its own time.
                j = replace(j, pixels=j.pixels[pairing.partners(np.arange(len(j.index)), seed)])
            yield replace(pairing, i=i, j=j)

    def _snrs(self, imprinted: Sequence[_Imprinted], flag: int, seed: float, scales: Floats) -> Floats:
        """Return for each scale the best SNR on the signal, with the test for artefacts and without."""
        snrs, footprints = np.zeros((len(scales), 2)), {one.grid.segment: one.footprint for one in imprinted}
        size = 8 * sum(np.ptp(one.span) * np.ptp(one.band) for one in imprinted)
        kept = list(self._noise(imprinted, flag, seed)) if size < _KEPT else None

        def is_on_it(track: Track) -> bool:
            return footprints[track.segment].holds(track)

        for best, scale in zip(snrs, scales, strict=True):
            pairings = self._added(imprinted, kept or self._noise(imprinted, flag, seed), scale)
            ((tracks,),) = search(pairings, np.zeros(1), among=is_on_it, least_z=least_z(self._grid))
            best[:] = [tracks[name].max(initial=0) for name in ("snr", "unchecked")]
        return np.asarray(snrs * (snrs >= snr_of(np.array(LISTED + HEAD_START * bool(self._grid.follows)))))

    def _added(
        self, imprinted: Sequence[_Imprinted], noise: Iterable[Pairing], scale: float
    ) -> Iterator[Pairing]:
        """Add the signal. One that fills most of the searched time may be taken for a line."""
        (starts, ends), span = self.searched.T, imprinted[0].span
        lasting = (ends.clip(*span) - starts.clip(*span)).sum() > _LASTING * (ends - starts).sum()
        for one, pairing in zip(imprinted, noise, strict=True):
            layers = zip(one.imprints, (pairing.i, pairing.j), strict=True)
            i, j = (imprint.added(layer, scale) for imprint, layer in layers)
            in_i, in_j = (
                survey.with_lines_of(survey_of(layer, survey.usable, mains=mains_of(name)))
                if lasting
                else survey
                for survey, layer, name in zip(one.surveys, (i, j), self._detectors, strict=True)
            )
            yield replace(pairing, i=i, j=j, surveys=(in_i, in_j))
