"""A whole engine, for docs/development.md: it seeks steady tones by their cross-power in blocks of time."""

from typing import Literal

import numpy as np

from xiveto.conditioning.transforms import white_spectra
from xiveto.events.tracks import KNOTS, TRACK
from xiveto.pipeline.whitened.engine import WhitenedEngine
from xiveto.science.support.settings import Count, Method

LEAST_SNR = 3


class Tones(Method):
    """Its fields are its keys in a config."""

    method: Literal["tones"] = "tones"
    columns: Count = 16  # in a block


class ToyEngine(WhitenedEngine):
    methods = (Tones,)
    revision = 1

    @property
    def pixels(self):
        return self.grid.at(self.grid.resolutions[0])

    def prepare(self, recording):
        """Transform one detector, once for all lags."""
        columns = self.pixels.columns_within(recording.white.start, recording.white.end)
        return white_spectra(recording.white, self.pixels, columns)

    def searcher(self, prepared, sky):  # noqa: ARG002 - a tone's delay is only a phase
        def tracks_at(lag):
            return [
                self.tones(*prepared, lag.overlaps, lag.flagged.index[lag.flagged.flag == flag], vetoed)
                for vetoed in (np.empty((0, 2)), *lag.vetoed)
                for flag in range(-1, lag.flags)
            ]

        return tracks_at

    def tones(self, i, j, overlaps, flagged, vetoed):
        """Return a row for each block's loudest bin, best first."""
        grid, width, rows = self.pixels, self.method.columns, [np.empty(0, TRACK)]
        for start, end, offset in overlaps:
            columns = np.array(grid.columns_within(start, end), int)
            columns = columns[: len(columns) // width * width]
            a = i.values[columns - i.index[0]]
            b = j.values[columns + round(offset / grid.hop) - j.index[0]]
            kept = ~np.isin(columns, flagged) & ~grid.overlapping(columns, vetoed)
            cross = (a.conj() * b * kept[:, None]).reshape(-1, width, len(grid.bins))
            snr = np.abs(cross.sum(axis=1)) * np.sqrt(2 / width)
            rows.append(self.table(columns[::width] * grid.hop, snr.argmax(axis=1), snr.max(axis=1)))
        rows = np.sort(np.concatenate(rows), order="snr")[::-1]
        return rows[rows["snr"] > LEAST_SNR]

    def table(self, starts, bins, snr):
        grid, rows = self.pixels, np.zeros(len(starts), TRACK)
        frequencies, ends = grid.frequencies[bins], starts + (self.method.columns + 1) * grid.hop
        rows["snr"] = rows["unchecked"] = snr
        rows["start"], rows["end"], rows["time"] = starts, ends, (starts + ends) / 2
        rows["f_low"], rows["f_high"] = frequencies - 0.5 / grid.segment, frequencies + 0.5 / grid.segment
        rows["segment"], rows["pixels"] = grid.segment, self.method.columns
        rows["times"], rows["frequencies"] = np.linspace(starts, ends, KNOTS, axis=1), frequencies[:, None]
        return rows
