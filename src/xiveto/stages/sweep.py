"""Search all the chunks of a sweep at once, at a batch of lags, without and with each flag and veto.

A lag moves J's columns round the ring of all those that are searched, gaps left out. So every lag has the
gaps, the antenna patterns and the lines that zero lag has.
"""

import itertools

import numpy as np

from xiveto.conditioning.gating import Gates
from xiveto.engines.sweeps.kernels.pairing import Pairing
from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.engines.sweeps.merging import merged, signals_of
from xiveto.engines.sweeps.ranking import Track
from xiveto.engines.sweeps.search import Sweeper
from xiveto.engines.tracks.merging import snr_of
from xiveto.io import store
from xiveto.io.segments import as_array, segments
from xiveto.jobs.base import Spans
from xiveto.jobs.search import Noise, Vetoes
from xiveto.jobs.sweeps import SweepJob
from xiveto.science.flags import IN_I, IN_J
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts, scattered
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Bools, Floats, Ints, in_ranges
from xiveto.stages.counting import Counter, Lagged
from xiveto.stored.clusters import put_tallies
from xiveto.stored.flags import FlaggedColumns
from xiveto.stored.sweeps import counted_columns, long_grids, read_gates, read_layers, read_surveys
from xiveto.stored.tracks import put_signals
from xiveto.studies.tally import Variant


def run(job: SweepJob) -> None:
    """Store a tally for each variant; at zero lag, also the signals and the gates."""
    finder = _Finder(job)
    with store.creating(job.path, job.identity) as file:
        if job.lags and job.shifts:
            finder.background(range(*job.lags), job.shifts)
        else:
            finder.zero_lag(file)
        put_tallies(file, finder.counter.tallies, len(job.search.flags))


def _widened(spans: Spans, hop: float) -> Spans:
    """Return the time of the longest columns that some spans touch; a veto takes them whole."""
    edges = np.reshape(spans, (-1, 2)) / hop - 0.5
    return list(as_array(segments(hop * (np.c_[np.floor(edges[:, 0]), np.ceil(edges[:, 1])] + 0.5))).tolist())


class _Finder:
    def __init__(self, job: SweepJob) -> None:
        self.job, self.grid, sweep = job, job.search.grid, job.sweep
        self.flags, hop = range(len(job.search.flags) + 1), self.grid.resolutions[-1] / 2
        self.vetoes = Vetoes(*([_widened(spans, hop) for spans in side] for side in job.vetoes or ([], [])))
        self.counter = Counter(
            job.search, sweep.number, {str(sweep.number): self.vetoes} if job.vetoes else {}
        )
        self.response = response_of(job.search.detectors, job.search.direction.region)
        self.index, self.span = (
            counted_columns(sweep.chunks, sweep.window),
            self.grid.livetime_span(range(*sweep.window)),
        )
        # As [flag][detector].
        self.gates = [[self._own(read_gates(paths, n)) for paths in sweep.chunks] for n in self.flags[:-1]]

    def _own(self, gates: Gates) -> Gates:
        return gates[np.isin(np.rint(gates.centres / self.grid.hop) - 1, self.index)]

    def _tracks(self, noise: Noise, flag: int, shifts: Floats) -> list[list[Track]]:
        """Return the tracks of each lag. One resolution is in memory at a time."""
        found: list[list[Track]] = [[] for _ in shifts]
        span = self.grid.livetime_span(range(*(self.job.seen or self.job.sweep.window)))
        for grid in long_grids(self.grid):
            layers = read_layers(self.job.sweep.chunks, flag, grid, span)
            for side, name in enumerate(self.job.search.detectors if noise == "gaussian" else ()):
                rng = stream(
                    "gaussian columns", self.job.seed, name, grid.segment, grid.band, self.job.sweep.window
                )
                layers[side] = layers[side].gaussian(rng)
            surveys = read_surveys(self.job.sweep, grid.segment)
            sweeper = Sweeper(Pairing(layers[0], layers[1], surveys, self.response, self.span))
            vetoes = self._vetoed(grid, layers[0].index) if noise == "timeshift" else []
            for tracks, shift in zip(found, shifts, strict=True):
                tracks.extend(sweeper.tracks(shift, vetoes))
            del layers, sweeper
        return found

    def _vetoed(self, grid: Grid, index: Ints) -> list[tuple[Bools, Bools]]:
        def inside(spans: Spans) -> Bools:
            return in_ranges(grid.centres(index), [(start, end) for start, end in spans])

        return [(inside(in_i), inside(in_j)) for in_i, in_j in zip(*self.vetoes, strict=True)]

    def background(self, numbers: range, shifts: Shifts) -> None:
        """Tally each map's best track. A sweep that holes have shortened gives the lags that it can."""
        size = len(self.index)
        wanted = scattered(shifts.available(size, own=True))[numbers.start : numbers.stop]
        for noise in self.job.noises if len(wanted) else ():
            # Gaussian noise has no glitches to gate, so all flags share one search of it.
            searched = self.flags[-1:] if noise == "gaussian" else self.flags
            found = {flag: self._tracks(noise, flag, wanted / size) for flag in searched}
            for lag, shift in enumerate(wanted):
                partners = np.roll(np.arange(size), -shift)
                lagged = Lagged(noise, self.job.sweep.number, self.index, self.index, partners[None])
                for variant in self._count(lagged):
                    tracks = found.get(variant.flag, found[searched[-1]])[lag]
                    self._tally(variant, lagged, merged(tracks, variant.category))

    def _tally(self, variant: Variant, lagged: Lagged, tracks: list[Track]) -> None:
        middles = [track.middle for track in tracks]
        columns = np.searchsorted(self.grid.centres(self.index), middles).clip(max=len(self.index) - 1)
        first = np.unique(self.counter.maps_of(self.index)[columns], return_index=True)[1]
        snr = snr_of(np.array([track.log_odds[variant.category] for track in tracks]))
        self.counter.add_peaks(
            variant, lagged, snr[first], columns[first], lagged.partners[0, columns[first]]
        )

    def _count(self, lagged: Lagged) -> list[Variant]:
        """Tally maps and time. A gate takes the middle half of its short column."""
        vetoed = self.counter.vetoed(lagged)
        variants = self.counter.add_maps(lagged, lagged.partners >= 0, vetoed)
        for variant in variants:
            tally, veto = self.counter.tallies[variant], vetoed[variant.category]
            sides = self.gates[variant.flag - 1] if variant.flag and lagged.noise != "gaussian" else []
            gated = sum(gates.segment.sum() / 2 / self.grid.hop for gates in sides)
            tally.analysed += veto.size
            tally.left_out += int(veto.sum()) + round(gated * (1 - veto.mean()))
        return variants

    def zero_lag(self, file: store.Group) -> None:
        """Store the signals that reach into the sweep's window. A category only labels them."""
        sweep, (start, end) = self.job.sweep, self.span
        found = (merged(self._tracks("zerolag", flag, np.zeros(1))[0]) for flag in self.flags)
        signals = [signals_of(tracks, self.response.position) for tracks in found]
        if len(self.index):
            self._count(
                Lagged("zerolag", sweep.number, self.index, self.index, np.arange(len(self.index))[None])
            )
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
        return FlaggedColumns(
            self.index, gates.index[order], verdicts[:, order], ratio_i, ratio_j, gates.segment[order]
        )
