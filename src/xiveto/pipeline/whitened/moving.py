"""Shift all detectors of a search against each other.

The first that a chunk has stays. Each of the others moves round the ring of its own columns, and so fills the
very times that it has at zero lag. So a lag has as much of each kind of time as zero lag does.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from xiveto.jobs.search import OffSourceChunk, Search
from xiveto.pipeline.counting import Lagged, Moved
from xiveto.pipeline.shifts import available_shifts, columns_of, off_source, partners_of
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.arrays import Ints

_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Held:
    """A `chunk` with its columns off source: the `index` of all, and each detector's `own`."""

    chunk: OffSourceChunk
    index: Ints
    own: list[Ints]

    @classmethod
    def of(cls, search: Search, chunk: OffSourceChunk) -> "Held":
        """Read them."""
        index = off_source(chunk, search.grid)
        return cls(chunk, index, [np.intersect1d(some, index) for some in columns_of(chunk, search.grid)])


def unshifted(chunk: int, own: Ints, index: Ints) -> Moved:
    """Return a detector with these `own` columns, which stays at the columns `index` of a search."""
    return Moved(
        chunk, own, np.where(np.isin(index, own), np.searchsorted(own, index), -1)[None], np.empty((0, 2))
    )


def spread(first: Ints, count: int, ring: int, shifts: Shifts, *, own: bool) -> Ints:
    """Return [detector, lag] for so many that move, given the `first` one's shifts of a ring.

    Each next one lands in the widest arc that is free, at a place that differs from lag to lag.
    """
    taken = [np.zeros_like(first)] * own + [first]
    for n in range(1, count):
        edges = np.sort(taken, axis=0)
        arcs = np.diff(edges, axis=0, append=edges[:1] + ring)
        start, room = edges[arcs.argmax(axis=0), np.arange(len(first))], arcs.max(axis=0) - 2 * shifts.minimum
        place = first // shifts.step * n * _GOLDEN % 1
        taken.append((start + shifts.minimum + np.rint(place * room.clip(0)).astype(np.int64)) % ring)
    return np.array(taken[own:])


def shifted(
    search: Search, shifts: Shifts, index: Ints, home: Held, lender: Held, wanted: Ints
) -> Lagged | None:
    """Return the columns `index` of a chunk at the `wanted` shifts of a lender, which may be itself.

    A detector that the lender lacks moves within its own chunk. If that is so for all, these lags are lost.
    """
    _, *moving = (n for n, own in enumerate(home.own) if len(own))
    sources = {n: lender if len(lender.own[n]) else home for n in moving}
    if not any(source is lender for source in sources.values()):
        return None
    every = Shifts(shifts.minimum, 1)
    whole = available_shifts(search, every, index, lender.index, own=lender is home)
    is_ring = lender is home and not search.whole_trials
    places = spread(
        wanted, len(moving), whole.stop - 1 + (shifts.minimum if is_ring else 1), shifts, own=is_ring
    )
    sides = [unshifted(home.chunk.number, own, index) for own in home.own]
    for (n, source), own_places in zip(sources.items(), places, strict=True):
        has, own = sides[n].partners[0] >= 0, source.own[n]
        partners = np.full((len(wanted), len(index)), -1, np.int32)
        if ring := available_shifts(search, every, index, own, own=source is home):
            # A shorter ring is shifted by as great a share of itself.
            scaled = np.rint(np.interp(own_places, (whole[0], whole[-1]), (ring[0], ring[-1]))).astype(
                np.int64
            )
            moved = partners_of(search, shifts, index if search.whole_trials else index[has], own, scaled)
            partners[:, has] = moved[:, has] if search.whole_trials else moved
        sides[n] = replace(sides[n], chunk=source.chunk.number, index=own, partners=partners)
    maps = (np.arange(len(index)) if search.whole_trials else index) // search.map_columns
    for one, other in itertools.combinations(moving, 2):
        _part(sides[one], sides[other], maps, shifts.minimum)
    return Lagged("timeshift", index, sides)


def _part(one: Moved, other: Moved, maps: Ints, minimum: int) -> None:
    """Take the `other` out of each map in which it comes too close to the one."""
    for own, theirs in zip(one.partners, other.partners, strict=True):
        close = (np.minimum(own, theirs) >= 0) & (np.abs(one.index[own] - other.index[theirs]) < minimum)
        theirs[np.isin(maps, maps[close])] = -1
