"""The whitened noise that an injection is added to: the data in place, or Gaussian noise like them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.filters import dips_in
from xiveto.conditioning.layout import WHITENING, TrackGrid, fade_of
from xiveto.conditioning.overlaps import Alignment
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.whitening import Noise, can_spare, outside, power_of, without_lines
from xiveto.io.segments import Segments, segments, within
from xiveto.jobs.studies import ChunkNoise, InPlace, SignalInNoise
from xiveto.pipeline.in_place import SHIFTS, Site, Spot
from xiveto.pipeline.passband import passed
from xiveto.pipeline.realisations import blank_strain
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra, transform
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.support.arrays import Floats, in_ranges
from xiveto.stored.whitened import read_noise, read_recording, read_series

LINE_SHARE = 1 / 8  # of the time in which lines are judged; a shorter signal is never taken for one
_FADING = WHITENING / 2  # seconds at each end of a whitened series
_NOTCHES = 4.0, 16.0  # the segments in which notches are sought
_NOTCH_SECONDS = 512
_NOTCH_EDGE = 0.75  # Hz beside a band that whitening left out


class Judged(NamedTuple):
    """All the `white` strain in which a detector's lines are found, and what it has of a `signal`."""

    white: Sequence[Strain]
    signal: Sequence[Floats]

    def noise_with(self, noise: Noise, scale: float) -> Noise:
        """Return the noise with any lines that the signal would make."""
        both = zip(self.white, self.signal, strict=True)
        return without_lines(noise, [replace(w, samples=w.samples + np.float32(scale) * s) for w, s in both])[
            0
        ]


@dataclass(frozen=True)
class Heard:
    """One detector's `samples` of noise, which are `sound` in some spans and `fade` at their ends."""

    noise: Noise
    samples: Floats
    sound: Segments
    fade: Floats | float = 1
    judged: Judged | None = None
    vetoed: Segments = ()

    def with_signal(self, signal: Strain, scale: float, grid: TrackGrid) -> Recording:
        """Add a whitened signal of the same times, and take out any line that it makes."""
        white = replace(signal, samples=signal.samples * np.float32(scale) * self.fade + self.samples)
        noise = self.judged.noise_with(self.noise, scale) if self.judged else self.noise
        if new := tuple(line for line in noise.lines if line not in self.noise.lines):
            white = Noise(Grid(WHITENING, grid.band), noise.asd, new).notched(white)
        parts = [white.crop(*span) for span in self.sound]
        return Recording.of(parts, noise, grid, (white.start, white.end), self.vetoed)


class Surroundings(NamedTuple):
    """The noise round a source in each detector that has any, and the GPS time of it that is `searched`.

    The noise is that of so many seconds `later`.
    """

    sides: list[Heard | None]
    searched: list[Alignment]
    later: float = 0


def heard(
    wave: Wave, source: Source, detector: str, grid: Grid, columns: range, filtered: Segments
) -> Spectra:
    """Return what some columns have of a signal, outside the bands that are `filtered`."""
    strain = blank_strain(grid, columns)
    add_signal(strain, wave, source, detector)
    spectra = transform(strain, grid, columns)
    spectra.values[:, ~passed(grid.frequencies, filtered)] = 0
    return spectra


def gaussian_round(signal: Strain, noises: Sequence[Noise | None], rng: np.random.Generator) -> Surroundings:
    """Return Gaussian noise at the times of a signal, with these detectors' lines left out."""
    span, size = segments([(signal.start, signal.end)]), len(signal.samples)
    sides = [
        Heard(own, own.notched(Strain(0, signal.rate, rng.standard_normal(size, np.float32))).samples, span)
        if own
        else None
        for own in noises
    ]
    return Surroundings(
        sides, [Alignment(signal.start, signal.end, tuple(0.0 if own else None for own in noises))]
    )


class WhiteInPlace:
    """Cuts from stored chunks the noise that a source meets."""

    def __init__(
        self, study: SignalInNoise, place: InPlace, grid: TrackGrid, filtered: Sequence[Segments]
    ) -> None:
        self._study, self._site, self._grid, self._filtered = study, Site(place, grid), grid, filtered
        self._paths = [list(filter(None, own)) for own in zip(*(c.ftmaps for c in place.chunks), strict=True)]
        self._judged = [own and self._judged_in(own, place.judged) for own in self._paths if place.judged]
        # A signal that outlasts the window is cut for the search, but not for the lines.
        self._whole = study.signal.model.generate() if place.judged else None

    def _judged_in(self, paths: Sequence[str], span: tuple[float, float]) -> Sequence[Strain]:
        recording, window = read_recording(paths[0], paths, self._grid, span), self._site.place.window
        white, sound = [recording.white.crop(*some) for some in recording.sound], segments(recording.sound)
        inside = float(abs(within(sound, window))) if window else 0
        return outside(white, window) if can_spare(inside, float(abs(sound)) - inside) else white

    def paths_at(self, source: Source) -> tuple[str, ...] | None:
        """Return the chunk whose noise curve whitens a source, if it meets the data of its own time."""
        middle = source.time + (self._study.seconds or self._study.signal.duration) / 2
        return None if self._site.place.starts else self._site.chunk_at(middle).ftmaps

    def round(
        self, source: Source, signal: Strain, noises: Sequence[Noise | None], rng: np.random.Generator
    ) -> Surroundings:
        """Return the data at the times of a source's whitened signal."""
        spot = self._site.spot(source.time, rng)
        later = spot.later * self._grid.hop
        span = signal.start + later, signal.end + later
        sides = [
            replace(self._cut(side, noise, span, spot), judged=self._with_signal(side, noise, source, later))
            if noise and self._paths[side]
            else None
            for side, noise in enumerate(noises)
        ]
        return Surroundings(sides, self._site.aligned(span, [bool(side) for side in sides], later), later)

    def _cut(self, side: int, noise: Noise, span: tuple[float, float], spot: Spot) -> Heard:
        grid, paths = self._grid, self._paths[side]
        shift, beyond = (
            spot.shift_of(side, len(self._paths)),
            2 * _FADING + SHIFTS[1] * grid.hop * (len(self._paths) - 1),
        )
        recording = read_recording(paths[0], paths, grid, (span[0] - beyond, span[1] + beyond))
        white = recording.white
        fade, ramp = replace(white, samples=np.zeros_like(white.samples)), round(_FADING * white.rate)
        for some in recording.sound:
            part = white.crop(*some)
            places = np.arange(len(part.samples))
            own = fade_of(places / part.rate, part.end - part.start)
            fade.crop(*some).samples[:] = own
            if not shift:
                continue
            if len(places) <= 2 * ramp:
                part.samples[:] = part.samples[::-1]
                continue
            # The ends are too quiet to be moved inwards.
            first, each = round(part.start * part.rate) + ramp, round(grid.hop * part.rate)
            order = self._site.shifted(first, first + len(places) - 2 * ramp, shift, each)
            silent = in_ranges(part.start + places[ramp:-ramp] / part.rate, recording.vetoed)
            # A veto's silence stays at its own time, and hands on the noise that would land there.
            order[silent[order] & ~silent] = order[silent & ~silent[order]]
            part.samples[:] = np.pad(part.samples[ramp:-ramp][order], ramp, "wrap") * own
        sound, vetoed = (
            within(segments(spans), span).shift(-spot.later * grid.hop)
            for spans in (recording.sound, recording.vetoed)
        )
        return Heard(noise, white.crop(*span).samples, sound, fade.crop(*span).samples, vetoed=vetoed)

    def _with_signal(self, side: int, noise: Noise, source: Source, later: float) -> Judged | None:
        if not self._whole:
            return None
        white, grid = self._judged[side], self._grid.whitening
        spans = segments((some.start, some.end) for some in white)
        shared = within(spans, [time + later for time in source.span(self._whole.duration)])
        if not shared or abs(shared) < LINE_SHARE * abs(spans):
            return None
        columns = grid.columns_touching(shared[0][0] - later, shared[-1][1] - later)
        spectra = heard(self._whole, source, self._study.detectors[side], grid, columns, self._filtered[side])
        (whole,) = noise.whiten(spectra)
        signals = [replace(some, samples=np.zeros_like(some.samples)) for some in white]
        for some in signals:
            some.add(replace(whole, start=whole.start + later))
        return Judged(white, [some.samples for some in signals])


def narrow_notches(study: SignalInNoise, grid: TrackGrid) -> list[Segments]:
    """Return the bands of each detector in which the whitened strain of files has too little noise."""
    if not (study.ceiling and isinstance(study.noise, ChunkNoise)):
        return [segments() for _ in study.detectors]
    return [_notches_in(path, grid) if path else segments() for path in study.noise.ftmaps]


def _notches_in(path: str, grid: TrackGrid) -> Segments:
    if not (series := read_series(path, grid)):
        return segments()
    longest = max(series, key=lambda some: len(some.samples))
    left_out = segments((a - _NOTCH_EDGE, b + _NOTCH_EDGE) for a, b in read_noise(path, grid).left_out)
    bands = []
    for fine in (Grid(segment, grid.band) for segment in _NOTCHES):
        power = power_of([longest.crop(longest.start + _FADING, longest.start + _NOTCH_SECONDS)], fine)
        if len(power) and (clear := passed(fine.frequencies, left_out)).any():
            # Each column counts alike, however loud it is.
            power = (power / np.median(power[:, clear], axis=1, keepdims=True).clip(1e-9)).clip(max=8)
            mean = power.mean(axis=0)
            bands += dips_in(fine.frequencies, np.where(clear, mean, np.median(mean[clear])), len(power))
    return segments(bands)
