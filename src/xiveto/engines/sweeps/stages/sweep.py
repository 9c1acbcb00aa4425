"""Search all the chunks of a sweep at once, at a batch of lags, without and with each flag and veto.

A lag moves J's columns round the ring of all those that are searched, gaps left out. So every lag has the
gaps, the antenna patterns and the lines that zero lag has.
"""

import itertools
from dataclasses import replace

import numpy as np

from xiveto.conditioning.gating import Gates
from xiveto.engines.sweeps.jobs import SweepJob
from xiveto.engines.sweeps.kernels.layers import band_of
from xiveto.engines.sweeps.kernels.pairing import Pairing
from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.engines.sweeps.search import search
from xiveto.engines.sweeps.seeding import least_z
from xiveto.engines.sweeps.stored import counted_columns, long_grids, read_gates, read_pairings
from xiveto.events.tracks import outside
from xiveto.io import store
from xiveto.io.segments import as_array, segments
from xiveto.jobs.search import Noise
from xiveto.pipeline.counting import Counter, Lagged
from xiveto.science.flags import IN_I, IN_J
from xiveto.science.paper.lags import Shifts, scattered
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.stored.flags import FlaggedColumns
from xiveto.stored.ftmaps import read_vetoed
from xiveto.stored.ranking import put_shifts
from xiveto.stored.tallies import put_tallies
from xiveto.stored.tracks import put_signals


def run(job: SweepJob) -> None:
    """Store a tally for each variant; at zero lag, also the signals and the gates."""
    finder = _Finder(job)
    with store.creating(job.path, job.identity) as file:
        if job.lags and job.shifts:
            finder.background(range(*job.lags), job.shifts)
            put_shifts(file, finder.counter.shifts(), job.sweep.number, finder.counter.block)
        else:
            finder.zero_lag(file)
        put_tallies(file, finder.counter.tallies, len(job.search.flags))


class _Finder:
    def __init__(self, job: SweepJob) -> None:
        self.job, self.grid, sweep = job, job.search.grid, job.sweep
        self.flags, self.vetoes = range(len(job.search.flags) + 1), job.vetoes or ([], [])
        self.short_vetoes = [read_vetoed(*paths) for paths in sweep.chunks]
        self.counter = Counter(
            job.search, sweep.number, {str(sweep.number): self.vetoes} if job.vetoes else {}
        )
        self.response = response_of(job.search.detectors, job.search.direction.region)
        self.index = counted_columns(sweep.chunks, sweep.window)
        self.span = self.grid.livetime_span(range(*sweep.window))
        # As [flag][detector].
        self.gates = [[self._own(read_gates(paths, n)) for paths in sweep.chunks] for n in self.flags[:-1]]

    def _own(self, gates: Gates) -> Gates:
        return gates[np.isin(np.rint(gates.centres / self.grid.hop) - 1, self.index)]

    def _tracks(self, noise: Noise, flag: int, shifts: Floats) -> list[list[Structs]]:
        pairings = read_pairings(self.job.sweep, flag, self.grid, self.response, self.job.seen)
        vetoes = list(zip(*self.vetoes, strict=True)) if noise == "timeshift" else []
        pairings = map(self._gaussian, pairings) if noise == "gaussian" else pairings
        return search(pairings, shifts, vetoes, least_z=least_z(self.grid))

    def _gaussian(self, pairing: Pairing) -> Pairing:
        job, band = self.job, band_of(long_grids(self.grid))
        i, j = (
            layer.gaussian(("gaussian columns", job.seed, name, band, job.sweep.window), band)
            for layer, name in zip((pairing.i, pairing.j), job.search.detectors, strict=True)
        )
        return replace(pairing, i=i, j=j)

    def background(self, numbers: range, shifts: Shifts) -> None:
        """Tally each map's best track. A sweep that holes have shortened gives the lags that it can."""
        size, maps = len(self.index), self.counter.maps_of(self.index)
        wanted = scattered(shifts.available(size, own=True))[numbers.start : numbers.stop]
        for noise in self.job.noises if len(wanted) else ():
            # Gaussian noise has no glitches to gate, so all flags share one search of it.
            searched = self.flags[-1:] if noise == "gaussian" else self.flags
            found = {flag: self._tracks(noise, flag, wanted / size) for flag in searched}
            for lag, shift in enumerate(wanted):
                partners = np.roll(np.arange(size), -shift)
                lagged = self._lagged(noise, partners)
                self._count(lagged)
                for variant in self.counter.variants(lagged):
                    tracks = found.get(variant.flag, found[searched[-1]])[lag][variant.category]
                    self.counter.add_tracks(variant, lagged, maps, 0, tracks)

    def _lagged(self, noise: Noise, partners: Ints) -> Lagged:
        chunks = (self.job.sweep.number,) * 2
        return Lagged.of_pair(noise, chunks, self.index, self.index, partners[None], self.short_vetoes)

    def _count(self, lagged: Lagged) -> None:
        """Tally maps and time. A gate takes the middle half of its short column."""
        vetoed, live = self.counter.vetoed(lagged), self.counter.live(lagged)
        self.counter.add_maps(lagged, live, vetoed)
        for variant in self.counter.variants(lagged):
            tally, veto = self.counter.tallies[variant], vetoed[variant.category]
            sides = self.gates[variant.flag - 1] if variant.flag and lagged.noise != "gaussian" else []
            gated = sum(gates.segment.sum() / 2 / self.grid.hop for gates in sides)
            tally.analysed += int(live.sum())
            tally.left_out += int((veto & live).sum()) + round(gated * (1 - veto.mean()))

    def zero_lag(self, file: store.Group) -> None:
        """Store the signals that reach into the sweep's window. A category only labels them."""
        sweep, (start, end) = self.job.sweep, self.span
        vetoed = as_array(segments(np.concatenate(self.short_vetoes)))
        signals = [outside(vetoed, self._tracks("zerolag", flag, np.zeros(1))[0][0]) for flag in self.flags]
        if len(self.index):
            self._count(self._lagged("zerolag", np.arange(len(self.index))))
        put_signals(file, [some[(some["end"] > start) & (some["start"] < end)] for some in signals])
        store.put(file, window=sweep.window, chunk=sweep.number)
        self._listed().put(file)

    def _listed(self) -> FlaggedColumns:
        parts = list(itertools.chain.from_iterable(self.gates))
        gates, sizes = Gates.join([Gates.empty(), *parts]), [len(part) for part in parts]
        flags, sides = np.divmod(np.repeat(np.arange(len(parts)), sizes), 2)
        verdicts = np.where(sides, IN_J, IN_I) * (flags == np.arange(len(self.gates))[:, None])
        order = np.argsort(gates.centres, kind="stable")
        ratio_i, ratio_j = (np.where(sides == side, gates.ratio, np.nan)[order] for side in (0, 1))
        live = self.counter.live(self._lagged("zerolag", np.arange(len(self.index))))[0]
        return FlaggedColumns(
            self.index[live], gates.index[order], verdicts[:, order], ratio_i, ratio_j, gates.segment[order]
        )
