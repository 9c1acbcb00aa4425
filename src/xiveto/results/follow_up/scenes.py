"""The pixels round a subject in both detectors, and what they say of its delay and direction.

These sums are plain ones, over the pixels of its course. They show where its SNR comes from, and are not the
search's own statistic.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xiveto.errors import InputError
from xiveto.pipeline.follow_up import Course
from xiveto.results.follow_up.subjects import Subject
from xiveto.science.detectors.geometry import Pointing, baseline, light_time, sidereal_time, unit_vectors
from xiveto.science.detectors.orbit import precession
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Bools, Complexes, Floats

REACH = 16  # bins on each side of a straightened track
SKY = np.meshgrid(np.linspace(0, 360, 145), np.linspace(-90, 90, 73))  # right ascensions and declinations
_SKY_VECTORS = unit_vectors(*np.radians(SKY).reshape(2, -1))
_CORRELATED = 1.8  # times the variance of a sum of independent pixels' powers
_GROUPS = 400  # into which a long track's pixels are added, before the sky is scanned


@dataclass(frozen=True)
class Scene:
    """Whitened pixels `a` and `b` as [column, bin], with those `on` the subject's course.

    `frequencies` are by bin, or by pixel if the map is straightened along a track.
    """

    subject: Subject
    times: Floats
    frequencies: Floats
    a: Complexes
    b: Complexes
    on: Bools

    @property
    def is_straightened(self) -> bool:
        """Whether the track runs along the middle bin."""
        return self.frequencies.ndim == 2

    @cached_property
    def _own(self) -> tuple[Floats, Floats, Complexes]:
        """The columns and frequencies of the pixels that are summed, and their a* b."""
        frequencies = np.broadcast_to(self.frequencies, self.on.shape)[self.on]
        return np.nonzero(self.on)[0], frequencies, self.a[self.on].conj() * self.b[self.on]

    def _delays(self, times: Floats, towards: Floats) -> Floats:
        """Return [time, direction], for some unit vectors; long segments take their places of the date."""
        if self.is_straightened:
            towards = precession(self.subject.time) @ towards
        return np.asarray(baseline(self.subject.detectors, sidereal_time(times)) @ towards)

    @cached_property
    def position(self) -> tuple[float, float] | None:
        """The direction that was searched, if a point; or for a long track, the best on the sky."""
        direction = self.subject.direction
        if direction.is_point:
            return direction.region.ra, direction.region.dec
        best = np.unravel_index(self.sky.argmax(), self.sky.shape) if self.is_straightened else None
        return (float(SKY[0][best]), float(SKY[1][best])) if best else None

    @cached_property
    def _drift(self) -> Floats:
        """The change in delay from the peak to each column."""
        if not self.position:
            return np.zeros(len(self.times))
        delays = self._delays(
            np.append(self.times, self.subject.time), unit_vectors(*np.radians([self.position]).T)
        )[:, 0]
        return np.asarray(delays[:-1] - delays[-1])

    @cached_property
    def _signs(self) -> Floats:
        """The sign of ε_IJ in each column, which changes in the hours of a long track."""
        if not (self.position and self.is_straightened):
            return np.ones(len(self.times))
        return np.asarray(
            np.sign(Pointing(*self.position).response(self.subject.detectors, self.times).ij.real)
        )

    @cached_property
    def scan(self) -> tuple[Floats, Floats]:
        """Delays at the peak, and the size of the summed cross-power at each, in units of its scatter."""
        (columns, frequencies, cross), reach = self._own, 1.2 * light_time(self.subject.detectors) + 1e-4
        cross = cross * self._signs[columns] * np.exp(2j * np.pi * frequencies * self._drift[columns])
        steps, which = np.unique(np.round(frequencies * 2) / 2, return_inverse=True)
        sums = np.bincount(which, cross.real) + 1j * np.bincount(which, cross.imag)
        delays = np.linspace(-reach, reach, 601)
        return delays, np.abs(np.exp(2j * np.pi * np.outer(delays, steps)) @ sums) * np.sqrt(
            2 / max(len(cross), 1)
        )

    @cached_property
    def delay(self) -> float:
        """The delay at the peak: that of its position, or the search's, or else the best."""
        if self.position:
            return float(
                self._delays(np.array([self.subject.time]), unit_vectors(*np.radians([self.position]).T))[
                    0, 0
                ]
            )
        return float(
            self.scan[0][self.scan[1].argmax()] if self.subject.delay is None else self.subject.delay
        )

    @cached_property
    def sky_delays(self) -> Floats:
        """The delay of each direction of `SKY`, at the peak."""
        return self._delays(np.array([self.subject.time]), _SKY_VECTORS).reshape(SKY[0].shape)

    @cached_property
    def sky(self) -> Floats:
        """The scan over `SKY`. Over hours, each direction has its own course of delays."""
        if not self.is_straightened:
            return np.asarray(np.interp(self.sky_delays, *self.scan))
        (columns, frequencies, cross), total = self._own, np.zeros(SKY[0].size, complex)
        # A group ends at each gap, as the delay has moved on by then.
        steps = (self.times[columns] - self.times[0]) // (np.ptp(self.times) / _GROUPS + 1e-9)
        for own in np.split(np.arange(len(cross)), np.flatnonzero(np.diff(steps)) + 1):
            delays = self._delays(self.times[columns[own]].mean(keepdims=True), _SKY_VECTORS)[0]
            total += cross[own].sum() * np.exp(2j * np.pi * frequencies[own].mean() * delays)
        return np.asarray(np.abs(total).reshape(SKY[0].shape) * np.sqrt(2 / len(cross)))

    @cached_property
    def cross(self) -> Floats:
        """The cross-power's SNR in each pixel, at the subject's delay and phase."""
        turns = self.frequencies * (self.delay + self._drift)[:, None]
        turned = self.a.conj() * self.b * np.exp(2j * np.pi * turns) * self._signs[:, None]
        return np.asarray(np.sqrt(2) * (turned * np.exp(-1j * np.angle(turned[self.on].sum()))).real)

    def own_snr(self, side: int) -> tuple[float, float]:
        """Return one detector's matched-filter SNR as its excess power gives it, and one standard deviation.

        Columns that overlap by half add up to the whole SNR². The window spreads a track over three bins,
        and a band of noise fills its box, so the pixels are those of whichever shows more clearly.
        """
        from scipy.ndimage import binary_dilation

        def excess(pixels: Bools, values: Complexes) -> float:
            return float(np.sum(np.abs(values[pixels]) ** 2 - 1))

        choices, (low, high) = [binary_dilation(self.on, np.ones((1, 3), bool))], self.subject.band
        if not self.is_straightened:
            choices.append(
                np.any(self.on, axis=1, keepdims=True)
                & (self.frequencies >= low)
                & (self.frequencies <= high)
            )
        pixels = max(
            choices, key=lambda some: (excess(some, self.a) + excess(some, self.b)) / np.sqrt(some.sum() + 1)
        )
        squared = max(excess(pixels, (self.a, self.b)[side]), 0)
        scatter = np.sqrt(_CORRELATED * pixels.sum() + 4 * squared)
        return float(np.sqrt(squared)), float(np.sqrt(squared + scatter) - np.sqrt(squared))

    def build_up(self) -> list[Floats]:
        """Return the running sums, by column, of the cross-power and of each detector's excess power."""
        parts = self.cross, np.abs(self.a) ** 2 - 1, np.abs(self.b) ** 2 - 1
        return [np.cumsum((part * self.on).sum(axis=1)) / np.sqrt(max(self.on.sum(), 1)) for part in parts]


def scene_of(subject: Subject) -> Scene:
    """Read a subject's pixels."""
    if beside := subject.pixels.engine.straightened(subject, REACH):
        return Scene(subject, *beside[:4], np.broadcast_to(np.arange(-REACH, REACH + 1) == 0, beside.a.shape))
    (start, end), (low, high), segment = subject.span, subject.band, subject.segment
    margin = max(3 * segment, (end - start) / 8) * bool(subject.course)
    slack = max(12 / segment, (high - low) / 5)
    whole = subject.pixels.grid.band
    grid = Grid(segment, (max(whole[0], low - slack), min(whole[1], high + slack)))
    span = (start - margin, end + margin)
    steps = round(subject.shift / grid.hop)
    i, j = (
        subject.pixels.read(name, grid, (span[0] + later, span[1] + later))
        for name, later in zip(subject.detectors, (0, steps * grid.hop), strict=True)
    )
    index, in_i, in_j = np.intersect1d(i.index, j.index - steps, return_indices=True)
    if not len(index):
        raise InputError(
            f"no data of both {' and '.join(subject.detectors)} were searched at GPS {subject.time:.15g}"
        )
    # What is left of the shift, under a column, shows as a delay.
    b = j.values[in_j] * np.exp(2j * np.pi * grid.frequencies * (subject.shift - steps * grid.hop))
    times = grid.centres(index)
    return Scene(subject, times, grid.frequencies, i.values[in_i], b, _on(subject.course, times, grid))


def scenes_beside(subject: Subject) -> list[Scene | None]:
    """Return the scene of each of a subject's other detectors, if it has data then."""
    scenes: list[Scene | None] = []
    for name in subject.others:
        try:
            scenes.append(scene_of(subject.seen_in(name)))
        except InputError:
            scenes.append(None)
    return scenes


def _on(course: Course | None, times: Floats, grid: Grid) -> Bools:
    on = np.full((len(times), len(grid.bins)), not course)
    if course and course.is_line:
        inside = (times > course.times[0] - grid.hop / 2) & (times < course.times[-1] + grid.hop / 2)
        edges = (
            np.sort([np.interp(times + side * grid.hop / 2, *course[:2]) for side in (-1, 1)], axis=0)
            * grid.segment
        )
        on = (
            inside[:, None]
            & (grid.bins >= np.rint(edges[0, :, None]))
            & (grid.bins <= np.rint(edges[1, :, None]))
        )
    elif course:
        columns = np.searchsorted(times, course.times - grid.hop / 2).clip(max=len(times) - 1)
        on[columns, np.rint(course.frequencies * grid.segment).astype(np.int64) - grid.bins[0]] = True
    return on
