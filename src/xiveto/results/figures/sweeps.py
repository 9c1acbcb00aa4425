"""The figure of a candidate of hours or days, which no single column shows."""

from typing import Any, NamedTuple

import numpy as np

from xiveto.jobs.results import Whitened
from xiveto.results.figures.figure import Axes, Exhibit, colour, legend, panels
from xiveto.results.reading import Results, track_of
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Complexes, Floats
from xiveto.science.sweeps.layers import BLOCK, padded_bins
from xiveto.stored.sweeps import read_layers

_REACH = 16  # bins on each side of the track
_STEPS = 32  # in time, over each of which the power is averaged


class Strip(NamedTuple):
    """The pixels of I and J beside a track, as [column, bin], with the track's own in the middle."""

    times: Floats
    frequencies: Floats
    a: Complexes
    b: Complexes


def strip_along(row: Any, whitened: Whitened, flag: int) -> Strip:
    """Read the columns that a row of candidates.csv crosses, as the flag with this number gated them."""
    from scipy.interpolate import PchipInterpolator

    grid, hop = Grid(row.segment, whitened.grid.band), whitened.grid.hop
    sides = [
        [
            c.path
            for c in sorted(whitened.chunks[name])
            if c.first * hop < row.end and c.stop * hop > row.start
        ]
        for name in (row.pair[:2], row.pair[2:])
    ]
    low, high = (int(f * grid.segment - grid.bins[0]) // BLOCK for f in (row.f_low, row.f_high))
    blocks = slice(max(0, low - 1), min(padded_bins(grid) // BLOCK, high + 2))
    i, j = read_layers(sides, flag, grid, (row.start, row.end), blocks)
    times, frequencies = track_of(row)
    times, first = np.unique(times, return_index=True)
    frequencies = PchipInterpolator(times, frequencies[first])(i.centres.clip(times[0], times[-1]))
    bins = (
        np.rint(frequencies * grid.segment).astype(np.int64)[:, None]
        - i.low_bin
        + np.arange(-_REACH, _REACH + 1)
    )
    where = np.arange(len(bins))[:, None], bins.clip(0, i.bins - 1)
    return Strip(i.centres, frequencies, i.at(*where), j.at(*where))


def candidate(results: Results, rank: int, row: Any, whitened: Whitened) -> Exhibit:
    """Draw a row of candidates.csv: its track, and each detector's mean power beside that."""
    strip, (times, frequencies) = strip_along(row, whitened, results.flag_number(row.flag)), track_of(row)
    figure, (whole, mean, *sides) = panels(4, height=3.1)
    unit, name = (86400, "days") if row.end - row.start > 2e5 else (3600, "h")
    label, offsets = (
        f"Time [{name}] from GPS {row.start:.0f}",
        np.arange(-_REACH, _REACH + 1) * 1000 / row.segment,
    )
    whole.plot((times - row.start) / unit, frequencies, color=colour(0))
    for n, before in enumerate(np.flatnonzero(np.diff(strip.times) > row.segment)):
        gap = (strip.times[before : before + 2] - row.start) / unit
        whole.axvspan(*gap, color="#999999", alpha=0.3, linewidth=0, label="No data" * (not n))
    whole.set(xlabel=label, ylabel="Frequency [Hz]", title="The track")
    whole.ticklabel_format(useOffset=False)
    legend(whole)
    for n, (axes, detector, pixels) in enumerate(
        zip(sides, (row.pair[:2], row.pair[2:]), (strip.a, strip.b), strict=True)
    ):
        power = np.abs(pixels) ** 2
        mean.plot(offsets, power.mean(axis=0), color=colour(n + 1), label=detector)
        _draw(axes, power, (strip.times - row.start) / unit, offsets)
        axes.set(xlabel=label, ylabel="From the track [mHz]", title=detector)
    mean.set(xlabel="From the track [mHz]", ylabel="Power over the noise", title="The mean along it")
    legend(mean)
    caption = (
        f"Candidate {rank}, in {results.label(row)}: SNR {row.snr:.1f}, in segments of {row.segment:g} s. "
        "The lower maps are straightened along the track. A signal stands out there in both detectors."
    )
    return Exhibit("Candidates", ("candidate", str(rank)), caption, figure)


def _draw(axes: Axes, power: Floats, times: Floats, offsets: Floats) -> None:
    """Draw how far the mean power in each step of time is above the noise."""
    edges = np.linspace(times[0], times[-1] + 1e-9, min(_STEPS, len(times)) + 1)
    steps, sums = np.searchsorted(edges, times, side="right") - 1, np.zeros((len(edges) - 1, len(offsets)))
    np.add.at(sums, steps, power - 1)
    counts = np.bincount(steps, minlength=len(sums))[:, None]
    excess = sums / np.sqrt(np.where(counts, counts, np.nan))
    rows = np.append(offsets, 2 * offsets[-1] - offsets[-2]) - (offsets[1] - offsets[0]) / 2
    image = axes.pcolormesh(edges, rows, excess.T, vmin=0, vmax=max(5, np.nanquantile(excess, 0.995)))
    axes.figure.colorbar(image, ax=axes, label="Excess power [σ]", extend="both", pad=0.01)
    axes.grid(visible=False)
