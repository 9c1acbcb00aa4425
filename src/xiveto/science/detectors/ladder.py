"""Pointings that follow a region's range of delay as the Earth turns.

A pair resolves only the delay and the phase of ε_IJ. The delays are the rungs of a ladder that moves with the
middle of the region's range, and the phases are equal turns of the circle. A cell is a rung and a turn. In
each moment of the sidereal day, every cell that holds some of the region is given to a pointing, which keeps
it for as long as it is needed. The region is known only through samples of its directions.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from xiveto.science.detectors.geometry import (
    EARTH_RATE,
    Pointing,
    Response,
    antenna,
    baseline,
    pair_response,
    sidereal_time,
    unit_vectors,
)
from xiveto.science.detectors.sky import Region, delay_tolerance
from xiveto.science.support.arrays import Floats, Ints

_MOMENTS = 288  # in a sidereal day
_ANGLES = np.linspace(0, 2 * np.pi, _MOMENTS + 1)  # the sidereal times that bound them
_FINE, _COARSE = 20_000, 1000  # directions that give the range of delay, and that fill the cells
_GAP = 0.04  # between the delays of neighbours among the coarse ones, as a share of the range
_MOST_TURNS = 32
_IDLE = -1


class Ladder:
    """A region's cells, which keep the share `power` of the cross-power up to a frequency."""

    def __init__(self, detectors: tuple[str, ...], region: Region, frequency: float, power: float) -> None:
        self.detectors, self.region, self._slope = detectors, region, 2 * np.pi * frequency
        self._fine = ra, dec = np.radians(region.sample(_FINE))
        self._vectors = unit_vectors(ra, dec)
        # Delays are counted from that of the mean direction, so that they change slowly.
        self._mean = self._vectors.mean(axis=1)
        about_mean = self._vectors - self._mean[:, None]
        delays = (axis @ about_mean for axis in baseline(detectors, _ANGLES))
        self._low, self._high = np.array([(some.min(), some.max()) for some in delays]).T
        self._tolerance, widest = delay_tolerance(frequency, power), (self._high - self._low).max()
        self.rungs = max(1, math.ceil(widest / (2 * self._tolerance)))
        self._step = widest * (1 + 1e-9) / self.rungs if self.rungs > 1 else 2 * self._tolerance
        self._turns = min(2 * math.ceil(np.pi / 2 / np.arccos(power)), _MOST_TURNS)

    def pointings(self, most: int) -> list[Pointing]:
        """Return as many as the busiest moment needs, up to `most`; but every rung gets one."""
        region, schedule = self.region, _Schedule.of(self._needs(max(most, self.rungs)))
        return [
            _Follower(region.ra, region.dec, region.inclination, region.psi, route=(self, schedule, n))
            for n in range(schedule.cells.shape[1])
        ]

    def _seen(self, directions: Floats, angle: float) -> Response:
        ra, dec = directions
        i, j = (antenna(name, ra - angle, dec, np.radians(self.region.psi)) for name in self.detectors)
        return pair_response(i, j, self.region.inclination)

    def _rung(self, from_middle: Floats) -> Ints:
        """Return the rungs of delays, counted from 1: a phase may call for one more at each end."""
        return np.floor(from_middle / self._step + self.rungs / 2).astype(np.int64) + 1

    def _sums(self, coarse: Floats, bound: int) -> Floats:
        """Return [rung, turn, 4]: the sums of 1, ε_II, ε_JJ and |ε_IJ| over a cell, weighted by |ε_IJ|."""
        seen, low, high = self._seen(coarse, _ANGLES[bound]), self._low[bound], self._high[bound]
        delay = (seen.delay - baseline(self.detectors, _ANGLES[[bound]]) @ self._mean).clip(low, high)
        phase, weight, middle = np.angle(seen.ij), np.abs(seen.ij) + 1e-12, (low + high) / 2
        turn = np.rint(phase / (2 * np.pi) * self._turns).astype(np.int64)
        # The delay makes up at the top of the band for what the turn misses, so the two errors never add.
        rung = self._rung(delay - middle - (phase - 2 * np.pi * turn / self._turns) / self._slope)
        rung = rung.clip(0, self.rungs + 1)
        sums = np.zeros((self.rungs + 2, self._turns, 4))
        terms = np.array([np.ones(len(weight)), seen.ii, seen.jj, weight]) * weight
        np.add.at(sums, (rung, turn % self._turns), terms.T)
        # A direction stands for its surroundings, which may span several rungs.
        reached = np.append(rung, self._rung(np.array([low, high]) - middle))
        rungs, near = np.arange(reached.min(), reached.max() + 1), round(_GAP * np.ptp(reached))
        running = np.cumsum(np.pad(sums, ((near + 1, near), (0, 0), (0, 0))), axis=0)
        sums[rungs] = running[rungs + 2 * near + 1] - running[rungs]
        return sums

    def _needs(self, most: int) -> list[tuple[Ints, Floats]]:
        """Return each moment's cells, with their ε_II, ε_JJ and |ε_IJ|.

        Each rung's best-heard cell comes first, and then the others by how well they are heard.
        """
        coarse, needs = np.radians(self.region.sample(_COARSE)), []
        after = self._sums(coarse, 0)
        for moment in range(_MOMENTS):
            before, after = after, self._sums(coarse, moment + 1)
            sums = before + after
            heard, rungs = sums[..., 0], np.arange(1, self.rungs + 1)
            is_best = np.zeros(heard.shape, bool)
            is_best[rungs, heard[rungs].argmax(axis=1)] = True
            cells = np.flatnonzero(heard)
            cells = cells[np.lexsort((-heard.flat[cells], ~is_best.flat[cells]))][:most]
            chosen = sums.reshape(-1, 4)[cells]
            needs.append((cells, chosen[:, 1:] / chosen[:, :1]))
        return needs

    def steering(self, cells: Ints, angles: Floats) -> tuple[Floats, Floats]:
        """Return the delays and phases of cells at sidereal times. No delay leaves the region's range."""
        low, high = (np.interp(angles, _ANGLES, edge) for edge in (self._low, self._high))
        rung, turn = np.divmod(cells, self._turns)
        delay = (low + high) / 2 + (rung - (self.rungs + 1) / 2) * self._step
        inside, phase = delay.clip(low, high), 2 * np.pi * turn / self._turns
        if self.region.inclination is not None:
            phase = phase + self._slope * (inside - delay)
        return inside + baseline(self.detectors, angles) @ self._mean, phase

    def direction(self, delay: float, ij: complex, angle: float) -> tuple[float, float]:
        """Return the direction, in degrees, that is best heard with a delay and the phase of `ij`."""
        distance = np.abs(baseline(self.detectors, np.array([angle]))[0] @ self._vectors - delay)
        ring = self._fine[:, distance <= max(self._tolerance / 50, distance.min())]
        best = int((self._seen(ring, angle).ij * np.conj(ij)).real.argmax())
        ra, dec = np.degrees(ring[:, best])
        return float(ra), float(dec)


@dataclass(frozen=True)
class _Schedule:
    """A day's `cells` and their `efficiencies`, [moment, place]. `next_day` is where each place goes on."""

    cells: Ints
    efficiencies: Floats
    next_day: Ints

    @classmethod
    def of(cls, needs: list[tuple[Ints, Floats]]) -> "_Schedule":
        """Leave each cell in one place while it is needed; an idle place repeats the first cell."""
        held = np.full((len(needs) + 1, max(len(cells) for cells, _ in needs)), _IDLE)
        cells, efficiencies = np.empty_like(held), np.empty((*held.shape, 3))
        for moment, (needed, values) in enumerate([*needs, needs[0]]):
            now = held[moment] = np.where(np.isin(held[moment - 1], needed), held[moment - 1], _IDLE)
            fresh = np.setdiff1d(needed, now)
            held[moment, np.flatnonzero(now == _IDLE)[: len(fresh)]] = fresh
            cells[moment], order = np.where(held[moment] == _IDLE, needed[0], held[moment]), needed.argsort()
            efficiencies[moment] = values[order[np.searchsorted(needed, cells[moment], sorter=order)]]
        next_day = np.empty(held.shape[1], np.int64)
        next_day[held[-1].argsort(kind="stable")] = held[0].argsort(kind="stable")
        return cls(cells[:-1], efficiencies[:-1], next_day)

    def places(self, number: int, days: Ints) -> Ints:
        """Return a pointing's place on each of some days."""
        cycle = [number]
        while (following := int(self.next_day[cycle[-1]])) != number:
            cycle.append(following)
        return np.take(cycle, days % len(cycle))


@dataclass(frozen=True)
class _Follower(Pointing):
    """One of the pointings that move about the region at `ra` and `dec`."""

    route: tuple[Ladder, _Schedule, int] = field(kw_only=True)

    def response(self, detectors: tuple[str, ...], gps: Floats) -> Response:
        ladder, schedule, number = self.route
        if detectors != ladder.detectors:
            raise ValueError(f"this pointing is for {ladder.detectors}, not {detectors}")
        angles = sidereal_time(gps) % (2 * np.pi)
        days = np.rint((EARTH_RATE * gps - angles) / (2 * np.pi)).astype(np.int64)
        at = np.digitize(angles, _ANGLES[1:-1]), schedule.places(number, days)
        delay, phase = ladder.steering(schedule.cells[at], angles)
        ii, jj, ij = schedule.efficiencies[at].T.copy()
        return Response(delay, ii, jj, ij * np.exp(1j * phase))

    def position(self, gps: float) -> tuple[float, float]:
        ladder, times = self.route[0], np.array([gps])
        response = self.response(ladder.detectors, times)
        return ladder.direction(response.delay[0], response.ij[0], sidereal_time(times)[0])
