"""Read a span of strain that may be spread over many files."""

import itertools
from collections.abc import Sequence

import numpy as np

from xiveto.errors import InputError
from xiveto.io.strain import StrainFile, format_of, hdf5
from xiveto.science.detectors.holes import split_at_bad_samples
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import transform

_AGREEMENT = 1e-5  # of the amplitude; float32 copies of one series agree to 1e-7
_MISFIT = 0.5  # of a second's spectra, in the median bin; unrelated noise has 1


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

        groups = [list(group) for _, group in itertools.groupby(sorted(parts, key=sampling), sampling)]
        for some, others in itertools.combinations(groups, 2):
            for (file, part), (other, theirs) in itertools.product(some, others):
                if _differ(part, theirs):
                    raise _conflict(file, other)
        return [_merge(group) for group in groups]


def _conflict(file: StrainFile, other: StrainFile) -> InputError:
    return InputError(f"{file.path} overlaps {other.path} with different strain; list only one")


def _differ(one: Strain, other: Strain) -> bool:
    """Compare two series whose samples fall at different times, by their spectra of the same seconds."""
    span = max(one.start, other.start), min(one.end, other.end)
    if span[1] - span[0] < 1:
        return False
    rate = min(one.rate, other.rate)
    # Clear of the filters with which strain is usually high-passed and decimated.
    grid = Grid(1, (min(32, rate / 16), min(400, rate / 3)))
    if not (columns := grid.columns_within(*span)):
        return False
    with np.errstate(all="ignore"):
        a, b = (transform(_sound(some.crop(*span)), grid, columns).values for some in (one, other))
        misfit = np.median(np.abs(a - b) / np.abs(a + b), axis=1)
    return bool(np.any(misfit > _MISFIT))


def _sound(strain: Strain) -> Strain:
    """Return it with NaN in its holes, which leaves those seconds out of a comparison."""
    whole = Strain(strain.start, strain.rate, np.full(len(strain.samples), np.nan))
    for piece in split_at_bad_samples(strain)[0]:
        whole.crop(piece.start, piece.end).samples[:] = piece.samples
    return whole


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
            raise _conflict(file, other)
        target[empty] = part.samples[empty]
    return Strain(start, rate, samples)
