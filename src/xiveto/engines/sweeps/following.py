"""Grow seeds into whole tracks, in the shortest columns, whose pixels hold any slope."""

from collections.abc import Iterable, Sequence

import numpy as np

from xiveto.conditioning.layout import OUTLASTS
from xiveto.engines.sweeps.coherence import odds_of
from xiveto.engines.sweeps.kernels.branching import turns
from xiveto.engines.sweeps.kernels.columns import PARTS, Columns, demodulate
from xiveto.engines.sweeps.kernels.curves import Seed
from xiveto.engines.sweeps.kernels.follower import follow, share_on, start_of
from xiveto.engines.sweeps.kernels.pairing import Pairing
from xiveto.engines.sweeps.kernels.power_law import advanced
from xiveto.engines.sweeps.kernels.taps import table_of_taps
from xiveto.engines.sweeps.merging import LISTED
from xiveto.engines.sweeps.ranking import Track
from xiveto.science.support.arrays import Bools, Structs

_LEAST = 3.0, 9.0, 12.0  # the evidence that each of the first passes must find
_MOST_PASSES, _GAIN = 8, 1.1  # times the evidence, for a pass or a track to count as better
_MOSTLY = 0.7
_TRIALS = 3.0  # what the choice among all seeds costs, so that noise gives about the odds of other tracks
_SEED_ENERGY, _SEED_ERROR = 48.0, 1.0  # of the part of a track that is a seed; in bins
_DOUBT = 9.0  # times the covariance with which a pass ends, for the next one
_CLIPPED = 4.0  # the mean power of a line that fills its bin in the shortest columns
_END_PIECES = 2.5  # on each side of the last piece's edge, in which the end is sought


def seed_of(track: Track) -> Seed:
    """Return the middle of a track of straight pieces."""
    columns = max(_SEED_ENERGY / max(track.power, 0.05), 16)
    reach = min(columns * track.segment / 4, np.ptp(track.times) / 2)
    middle = np.clip(track.middle, track.times[0] + reach, track.times[-1] - reach)
    times, z = middle + reach * np.array([-1, 0, 1]), np.sqrt(2 * track.unchecked)
    energy = 0.8 * track.power * 4 * reach / track.segment
    return Seed(
        z, times, np.interp(times, track.times, track.frequencies), _SEED_ERROR / track.segment, energy
    )


class Follower:
    """Follows seeds in the `shortest` pairing, round the lines that the `finest` resolution shows.

    That has `open` bins from the frequency `lowest` up. A track is drawn at one of the `segments`.
    """

    def __init__(self, shortest: Pairing, open_bins: Bools, lowest: float, segments: Sequence[float]) -> None:
        layer, geometry, finest = shortest.i, shortest.geometry, max(segments)
        places = np.rint((lowest + np.arange(len(open_bins)) / finest) * layer.segment) - layer.low_bin
        clipped = np.any([some.lines & (some.power > _CLIPPED) for some in shortest.surveys], axis=0)
        open_bins = open_bins & ~clipped[places.astype(np.int64).clip(0, layer.bins - 1)]
        self._pairing, self._segments = shortest, np.array(segments)
        in_i, in_j, cross = shortest.response.means
        self._columns = Columns(
            pixels_i=layer.pixels,
            pixels_j=shortest.j.pixels,
            weights_i=layer.weights,
            weights_j=shortest.j.weights,
            segment=layer.segment,
            low_bin=layer.low_bin,
            times=layer.centres,
            partners=np.arange(len(layer.index)),
            delays=geometry.delay,
            spread=geometry.spread,
            moments=geometry.moment,
            in_i=in_i,
            in_j=in_j,
            cross=cross,
            open=open_bins,
            finest=finest,
            finest_bin=round(lowest * finest),
            taps=table_of_taps(),
        )

    def tracks(
        self, seeds: Iterable[Seed], shift: float, vetoes: Sequence[tuple[Bools, Bools]]
    ) -> list[Track]:
        """Return those that are worth listing; `vetoes` are by row of I and of J."""
        rows = np.arange(len(self._columns.times))
        columns = self._columns._replace(partners=self._pairing.partners(rows, shift))
        known = list[Structs]()
        for seed in sorted(seeds, key=lambda seed: -seed.z):
            if any(share_on(pieces, seed.times, seed.frequencies, seed.error) == 1 for pieces in known):
                continue
            if len(pieces := _grown(columns, seed, known)):
                known = [*(other for other in known if not _repeats(other, pieces)), pieces]
        return [track for pieces in known for track in self._ranked(columns, pieces, vetoes)]

    def _ranked(
        self, columns: Columns, pieces: Structs, vetoes: Sequence[tuple[Bools, Bools]]
    ) -> list[Track]:
        evidence, pairing = _evidence(pieces), self._pairing
        if np.sum(pieces["length"]) < OUTLASTS:
            return []
        cost = max(pieces["ratio"].sum() - evidence, 0) + _TRIALS
        log_odds, unchecked = odds_of(pieces, cost, pairing.response)
        if unchecked < LISTED:
            return []
        vetoed = []
        for in_i, in_j in vetoes:
            before = np.concatenate([[0], np.cumsum(in_i | in_j[columns.partners])])
            taken = 2 * (before[pieces["stop"]] - before[pieces["first"]]) > pieces["stop"] - pieces["first"]
            vetoed.append(odds_of(pieces[~taken], cost, pairing.response)[0] if taken.any() else log_odds)
        start, end = (_end(columns, pieces[n], way) for n, way in ((0, -1), (-1, 1)))
        inner = pieces[(pieces["time"] > start[0]) & (pieces["time"] < end[0])]
        times, frequencies = np.vstack([start, np.column_stack([inner["time"], inner["state"][:, 0]]), end]).T
        weight = np.cumsum(pieces["ratio"].clip(0))
        peak = pieces[np.searchsorted(weight, weight[-1] / 2)]
        middle = (peak["first"] + peak["stop"]) // 2
        segment = self._segments[: max(1, np.sum(self._segments**2 * abs(peak["state"][1]) <= 2))][-1]
        count = round(2 * np.sum(pieces["length"]) / segment)
        energy = np.sum(abs(pieces["a"]) ** 2 + abs(pieces["b"]) ** 2 - 2)
        return [
            Track(
                *(np.array([log_odds, *vetoed]), unchecked, times, frequencies, float(columns.times[middle])),
                *(float(columns.delays[middle]), float(columns.spread[middle]), float(segment), count),
                power=float(energy / max(count, 1)),
                is_followed=True,
                energy=float(2 * energy),
            )
        ]


def _grown(columns: Columns, seed: Seed, known: list[Structs]) -> Structs:
    """Follow a seed to its end, and then to and fro while that gains; give up on noise or a known track."""
    start, until, way = (
        start_of(columns, seed.times, seed.frequencies, seed.error, seed.energy),
        seed.times[2],
        1,
    )
    best = start[:0]
    for number in range(_MOST_PASSES if start["level"][0] > 0 else 0):
        pieces, before = follow(columns, turns(), start, way, until), _evidence(best)
        if _evidence(pieces) < _LEAST[min(number, len(_LEAST) - 1)]:
            return best if number >= len(_LEAST) else best[:0]
        start, until = pieces[-1:].copy(), pieces["time"][0]
        start["first"] = start["stop"] - 1 if way > 0 else start["first"]
        start["covariance"] *= _DOUBT
        pieces, way = pieces[::way], -way
        if any(_evidence(pieces) < _GAIN * _evidence(other) and _repeats(pieces, other) for other in known):
            return best[:0]
        best = pieces if _evidence(pieces) > before else best
        if number + 1 >= len(_LEAST) and _evidence(pieces) < _GAIN * before:
            break
    return best


def _evidence(pieces: Structs) -> float:
    return float(pieces["evidence"].max(initial=0))


def _repeats(pieces: Structs, other: Structs) -> bool:
    """Tell whether most of a path lies on another."""
    return share_on(other, pieces["time"], pieces["state"][:, 0], 0.0) > _MOSTLY


def _end(columns: Columns, piece: Structs, way: int) -> tuple[float, float]:
    """Return the time and frequency at which a signal ends one `way`, given the last piece that has it.

    A piece may last for minutes, so the columns round its edge are added in phase up to each possible end.
    """
    edge = columns.times[piece["stop"] - 1 if way > 0 else piece["first"]]
    reach, (f, slope, curvature) = _END_PIECES * piece["length"], piece["state"]
    first, stop = np.searchsorted(columns.times, [edge - reach, edge + reach])
    (early, late), parts = columns.times[[first, stop - 1]], np.empty((2, PARTS), complex)
    state = advanced(f, slope, curvature, (early + late) / 2 - piece["time"])
    in_i, in_j = demodulate(columns, first, stop, state, parts)
    moment = columns.moments[piece["first"]]
    cross = columns.cross[moment] * np.exp(
        -0.5 * (2 * np.pi * state[0] * columns.spread[piece["first"]]) ** 2
    )
    c_i, c_j = in_i * columns.in_i[moment], in_j * columns.in_j[moment]
    times = early + (np.arange(PARTS) + 0.5) / PARTS * (late - early)
    # Courses that stray from the last piece's by up to half a turn in a piece, and bend a little.
    along = (times - piece["time"]) / piece["length"]
    offsets, bends = np.linspace(-0.6, 0.6, 25)[:, None, None], np.linspace(-0.4, 0.4, 9)[:, None]
    turned = np.exp(-2j * np.pi * (offsets * along + bends * along**2 / 2))
    a, b = np.cumsum((parts[:, None, None] * turned)[..., ::way], axis=-1)
    power = (
        c_i * abs(a) ** 2 + c_j * abs(b) ** 2 + 2 * np.sqrt(in_i * in_j) * (cross.conj() * a.conj() * b).real
    )
    has_data = np.asarray(parts.any(axis=0))[::way]
    shares = np.cumsum(has_data) / max(1, has_data.sum())
    odds = 2 * np.sqrt(piece["level"] * power.clip(0)) - piece["level"] * (c_i + c_j) * shares
    odds -= (offsets / 0.3) ** 2 / 2 + (bends / 0.2) ** 2 / 2
    chances = np.cumsum(np.exp(odds - odds.max()).sum(axis=(0, 1)) * has_data)
    time = float(times[::way][np.searchsorted(chances, chances[-1] / 2)]) if chances[-1] else float(edge)
    return time, advanced(f, slope, curvature, time - piece["time"])[0]
