"""Read a span of strain that may be spread over many files."""

import itertools
from collections.abc import Sequence

import numpy as np

from xiveto.errors import InputError
from xiveto.io.strain import StrainFile, format_of, hdf5
from xiveto.science.detectors.strain import Strain

_AGREEMENT = 1e-5  # of the amplitude; float32 copies of one series agree to 1e-7


class FileReader:
    """Reads forwards through the files of one detector, up to GPS time `until`."""

    def __init__(self, files: Sequence[StrainFile], until: float) -> None:
        self._files, self._until = files, until
        self._held: dict[StrainFile, Strain] = {}

    def _part(self, file: StrainFile, start: float, end: float) -> Strain:
        reader = format_of(file.path)
        if reader is hdf5:
            return hdf5.read(file, start, end)
        # Frames and text are decoded whole whatever the span, so each is decoded once.
        if file not in self._held or self._held[file].start > max(start, file.start):
            self._held[file] = reader.read(file, start, self._until)
        return self._held[file].crop(start, end)

    def read(self, start: float, end: float) -> list[Strain]:
        """Return a series for each sample rate, fastest first, with NaN where no file has data."""
        self._held = {file: held for file, held in self._held.items() if file.end > start}
        parts = [(f, self._part(f, start, end)) for f in self._files if f.start < end and f.end > start]

        def sampling(item: tuple[StrainFile, Strain]) -> tuple[float, float]:
            return -item[1].rate, round(item[1].start % 1 * item[1].rate, 1) % 1

        return [_merge(list(group)) for _, group in itertools.groupby(sorted(parts, key=sampling), sampling)]


def _merge(parts: list[tuple[StrainFile, Strain]]) -> Strain:
    if len(parts) == 1:
        return parts[0][1]
    start, rate = min(part.start for _, part in parts), parts[0][1].rate
    samples = np.full(round((max(part.end for _, part in parts) - start) * rate), np.nan)
    for file, part in parts:
        target = samples[round((part.start - start) * rate) :][: len(part.samples)]
        empty = ~np.isfinite(target)
        both = ~empty & np.isfinite(part.samples)
        if both.any() and np.abs(target - part.samples)[both].max() > _AGREEMENT * np.abs(target[both]).max():
            other = next(f for f, _ in parts if f is not file and f.start < file.end and file.start < f.end)
            raise InputError(f"{file.path} overlaps {other.path} with different strain; list only one")
        target[empty] = part.samples[empty]
    return Strain(start, rate, samples)
