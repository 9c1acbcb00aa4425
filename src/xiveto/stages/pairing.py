"""Load the ft-maps of a search job, and pair them lag by lag; the flag and cluster stages share this."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xiveto.config.search import Direction
from xiveto.io import store
from xiveto.plan.jobs import Spec
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import Whitened, whiten, with_neighbours
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Floats, Ints

_LAGS_AT_ONCE = 32


def read_spectra(path: str, first: float = -np.inf, stop: float = np.inf) -> Spectra:
    """Return the columns of a stored ft-map, or those in a range."""
    with store.opening(path) as file:
        index = file["index"][()]
        rows = slice(*np.searchsorted(index, [first, stop]))
        return Spectra(index[rows], file["values"][rows])


def read_asd(path: str) -> Floats:
    """Return the typical ASD of a stored ft-map."""
    with store.opening(path) as file:
        return np.asarray(file["asd"][()])


def _read_index(path: str) -> Ints:
    with store.opening(path) as file:
        return np.asarray(file["index"][()])


@dataclass(frozen=True)
class Lot:
    """Some lags of one noise; `key` names them in the flag stage's result."""

    key: str
    noise: str
    other: int  # the number of J's chunk
    index_i: Ints
    index_j: Ints
    partners: Ints


class Pairing:
    """Goes through a job's lots; `pairs` points the current one at each pointing in turn."""

    def __init__(self, spec: Spec) -> None:
        self.spec, self.grid = spec, Grid.from_json(spec["grid"])
        self.detectors: tuple[str, str] = tuple(spec["detectors"])
        self.pointings = Direction(**spec["direction"]).pointings(self.detectors, self.grid.band[1])
        self._sides: list[Whitened] = []
        self._only: Pair | None = None

    def _columns(self, chunk: Spec, *, halo: bool = False) -> Ints:
        i, j = (with_neighbours(_read_index(path), self.grid) for path in chunk["ftmaps"])
        index = np.intersect1d(i, j, assume_unique=True)
        if halo:
            return index
        (first, stop), (skip, resume) = chunk["window"], chunk["without"] or (0, 0)
        return np.asarray(index[(index >= first) & (index < stop) & ((index < skip) | (index >= resume))])

    def _load(self, chunk: Spec, side: int, noise: str, columns: Ints) -> Whitened:
        path = chunk["ftmaps"][side]
        if noise != "gaussian":
            return whiten(read_spectra(path), self.grid, columns)
        index = _read_index(path)
        rng = stream(
            "gaussian",
            self.spec["seed"],
            self.detectors[side],
            self.grid.segment,
            self.grid.band,
            chunk["window"],
        )
        return whiten(
            Spectra(index, gaussian_spectra(rng, read_asd(path), len(index), self.grid)), self.grid, columns
        )

    def zero_lag(self) -> Lot:
        """Return the unshifted data, with the chunk's halo."""
        chunk = self.spec["chunk"]
        index = self._columns(chunk, halo=True)
        self._sides = [self._load(chunk, side, "zerolag", index) for side in (0, 1)]
        return Lot(
            "zerolag", "zerolag", chunk["number"], index, index, np.arange(len(index), dtype=np.int32)[None]
        )

    def background(self) -> Iterator[Lot]:
        """Yield the shifted data. A chunk that holes have shortened gives the lags that it can."""
        own, shifts = self.spec["chunk"], Shifts(**self.spec["shifts"])
        index_i = self._columns(own)
        for noise in self.spec["noises"] if len(index_i) else ():
            self._sides, self._only = [], None
            self._sides = [self._load(own, 0, noise, index_i)]
            for n, leg in enumerate(self.spec["legs"]):
                other = leg["chunk"]
                index_j = self._columns(other)
                wanted = shifts.available(len(index_j), own=other == own)[leg["first"] :][: leg["count"]]
                self._sides, self._only = self._sides[:1], None
                self._sides.append(self._load(other, 1, noise, index_j))
                for first in range(0, len(wanted), _LAGS_AT_ONCE):
                    partners = shifts.partners(
                        index_i, index_j, wanted[first : first + _LAGS_AT_ONCE], self.spec["map_columns"]
                    )
                    yield Lot(f"{noise}/{n}-{first}", noise, other["number"], index_i, index_j, partners)

    def pairs(self) -> Iterator[Pair]:
        """Yield the current lot's data, pointed at each pointing."""
        if self._only:
            yield self._only
            return
        i, j = self._sides
        for pointing in self.pointings:
            pair = Pair.towards(
                self.grid, i, j, pointing.response(self.detectors, self.grid.centres(i.index))
            )
            self._only = pair if len(self.pointings) == 1 else None
            yield pair
