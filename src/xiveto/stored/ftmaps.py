"""A stored ft-map: one detector's spectra in one chunk."""

from collections.abc import Sequence

import numpy as np

from xiveto.errors import InputError
from xiveto.io import store
from xiveto.io.segments import Segments, as_array, segments
from xiveto.jobs.base import Spans
from xiveto.science.detectors.strain import could_be_strain
from xiveto.science.paper.spectra import UNIT, Spectra
from xiveto.science.support.arrays import Floats, Ints


def put_ftmap(file: store.Group, spectra: Spectra, asd: Floats, lost: dict[str, Segments]) -> None:
    """Store spectra, their typical ASD, and the time that was lost by cause."""
    store.put(file, values=spectra.values)
    put_columns(file, spectra.index, asd, lost)


def put_columns(file: store.Group, index: Ints, asd: Floats, lost: dict[str, Segments]) -> None:
    """Store all but the spectra."""
    store.put(file, index=index, asd=asd)
    store.put_json(file, "lost", {cause: as_array(spans).tolist() for cause, spans in lost.items() if spans})


def put_vetoed(file: store.Group, spans: Sequence[Sequence[float]]) -> None:
    """Store any short vetoes."""
    if spans:
        store.put(file, vetoed=np.array(spans, float))


def read_vetoed(*paths: str) -> Floats:
    """Return the short vetoes of some chunks, as sorted and disjoint (start, end) rows."""
    spans: Spans = []
    for path in paths:
        with store.opening(path) as file:
            spans += file["vetoed"][()].tolist() if "vetoed" in file else []
    return as_array(segments(spans))


def read_spectra(path: str, first: float = -np.inf, stop: float = np.inf) -> Spectra:
    """Return the columns, or those in a range."""
    with store.opening(path) as file:
        index = file["index"][()]
        rows = slice(*np.searchsorted(index, [first, stop]))
        return Spectra(index[rows], file["values"][rows])


def read_index(path: str) -> Ints:
    """Return the numbers of the columns."""
    with store.opening(path) as file:
        return np.asarray(file["index"][()])


def read_asd(path: str) -> Floats:
    """Return the typical ASD, in `UNIT`."""
    with store.opening(path) as file:
        return np.asarray(file["asd"][()])


def read_lost(path: str) -> dict[str, Spans]:
    """Return the time that was lost, by cause."""
    with store.opening(path) as file:
        return dict(store.get_json(file, "lost"))


def require_strain(asd: Floats, detector: str, purpose: str) -> None:
    """Refuse an ft-map's ASD if no detector has it: signals are in strain, so their noise must be too."""
    if not could_be_strain(asd * UNIT):
        raise InputError(
            f"data: the {detector} data cannot be strain, as their ASD is "
            f"{np.median(asd[asd > 0]) * UNIT:.1e} per root hertz; {purpose} need strain that is "
            "neither rescaled nor whitened"
        )
