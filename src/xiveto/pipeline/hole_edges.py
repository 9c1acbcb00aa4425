"""Whiten strain right up to its holes.

Whole columns, clear of the high-pass's transients, would end seconds short of a hole. Strain that is faded
out before it is filtered has no transients, and ends as any whitened series does.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from xiveto.conditioning.layout import WHITENING, fade_of
from xiveto.io.segments import Segments, segments, within
from xiveto.io.strain.stitching import FileReader
from xiveto.jobs.strain import StrainJob
from xiveto.science.detectors.holes import ZEROED
from xiveto.science.detectors.strain import GATE_TAPER, Strain
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.simulation.projection import add_signal


class HoleEdges:
    """The `holes` of a job's strain. The fade of the strain beside a gate covers the gate's own taper."""

    def __init__(self, job: StrainJob, by_cause: Mapping[str, Segments]) -> None:
        self._job, self._grid = job, job.grid.whitening
        self.holes = segments(
            (start + (taper := GATE_TAPER * (cause == ZEROED)), end - taper)
            for cause, spans in by_cause.items()
            for start, end in spans
        )

    def filled(self, spectra: Spectra) -> Spectra:
        """Return a job's spectra with the columns at the edges of its holes too."""
        if not (self.holes and len(spectra.index)):
            return spectra
        return Spectra.join([*self._columns(), spectra], self._grid).distinct()

    def cut(self, white: Sequence[Strain]) -> list[Strain]:
        """Return the parts of whitened series that lie between the holes, if they hold a column."""
        parts = ((one, segments([(one.start, one.end)]) - self.holes) for one in white)
        return [one.crop(*span) for one, spans in parts for span in spans if abs(span) >= WHITENING]

    def _columns(self) -> Iterator[Spectra]:
        job, grid = self._job, self._grid
        reader = FileReader(list(job.origin.files), until=job.pieces[-1].end)
        signals = [(item.signal.model.generate(), item.source) for item in job.injections]
        reach = max(WHITENING / 2, GATE_TAPER + grid.settling)
        near = (grid.columns_touching(edge - reach, edge + reach) for hole in self.holes for edge in hole)
        planned = segments(piece[:2] for piece in job.pieces)
        for first, stop in segments((some.start, some.stop) for some in near) & planned:
            columns = range(int(first), int(stop))
            for series in reader.read(*grid.strain_span(columns)):
                strain = Strain(series.start, series.rate, series.samples.astype(float))
                for signal, source in signals:
                    add_signal(strain, signal, source, job.detector)
                # A series may be missing where one at another rate is not.
                if np.isfinite((faded := self._faded(strain)).samples).all():
                    yield filtered_spectra(faded, grid, columns)

    def _faded(self, strain: Strain) -> Strain:
        faded = Strain(strain.start, strain.rate, np.zeros_like(strain.samples))
        around = strain.start - WHITENING, strain.end + WHITENING
        for start, end in segments([around]) - within(self.holes, around):
            part = strain.crop(start + 1 / strain.rate, end - 1 / strain.rate)
            times = part.start - start + np.arange(len(part.samples)) / part.rate
            faded.add(Strain(part.start, part.rate, part.samples * fade_of(times, end - start)))
        return faded
