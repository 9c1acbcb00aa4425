"""The figures of the `tracks` search: a candidate in both detectors, and the lines that were left out."""

from typing import Any

import numpy as np

from xiveto.jobs.results import Whitened
from xiveto.results.figures.figure import Axes, Exhibit, colour, legend, log_axis, panels
from xiveto.results.reading import Results, track_of
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT
from xiveto.science.support.arrays import Complexes, Floats
from xiveto.science.tracks.layout import is_long
from xiveto.science.tracks.transforms import white_spectra
from xiveto.stored.whitened import read_noise, read_recording

_MOST_PIXELS = 300, 160  # drawn in time and in frequency; a larger map shows each block's brightest
_CURVES = 24  # chunks whose noise is drawn


def candidate(results: Results, rank: int, row: Any, whitened: Whitened) -> Exhibit:
    """Draw a row of candidates.csv: each detector's power, their coherent sum, and the track on that."""
    detectors, length, height = (row.pair[:2], row.pair[2:]), row.end - row.start, row.f_high - row.f_low
    margin, slack = max(3 * row.segment, length / 8), max(12 / row.segment, height / 5)
    span = np.floor(row.start - margin), np.ceil(row.end + margin)
    low, high = whitened.grid.band
    grid = Grid(row.segment, (max(low, row.f_low - slack), min(high, row.f_high + slack)))
    a, b = (_pixels(whitened, detector, grid, span) for detector in detectors)
    times, frequencies = track_of(row)
    offsets = times - row.start
    b = b * np.exp(2j * np.pi * grid.frequencies * row.delay)
    # The phase between the detectors is the one that the pixels on the track have.
    centres = grid.centres(np.array(grid.columns_within(*span))) - row.start
    columns = np.flatnonzero((centres >= 0) & (centres <= length))
    bins = np.abs(grid.frequencies - np.interp(centres[columns], offsets, frequencies)[:, None]).argmin(
        axis=1
    )
    both = (a + b * np.exp(-1j * np.angle(np.sum(a[columns, bins].conj() * b[columns, bins])))) / np.sqrt(2)
    figure, axes = panels(4, height=3.1)
    titles = *detectors, "Both, added in phase", "The same, with the track"
    brightest = max(10, np.quantile(np.abs(both) ** 2, 0.9995))
    for panel, title, values in zip(axes, titles, (a, b, both, both), strict=True):
        _draw(panel, np.abs(values) ** 2, grid, span, brightest)
        panel.set_title(title)
    axes[-1].plot(offsets + row.start - span[0], frequencies, color="#ff5050", linewidth=1.3)
    caption = (
        f"Candidate {rank}, in {results.label(row)}: SNR {row.snr:.1f}, at a delay of "
        f"{1000 * row.delay:.2f} ms, shown in segments of {row.segment:g} s. The search adds pixels in phase "
        "along the track, so it finds signals that single pixels do not show."
    )
    return Exhibit("Candidates", ("candidate", str(rank)), caption, figure)


def _pixels(whitened: Whitened, detector: str, grid: Grid, span: tuple[float, float]) -> Complexes:
    hop = whitened.grid.hop
    paths = [c.path for c in whitened.chunks[detector] if c.first * hop < span[1] and c.stop * hop > span[0]]
    recording = read_recording(paths[0], paths, whitened.grid, span)
    return white_spectra(recording.white, grid, grid.columns_within(*span)).values


def _draw(axes: Axes, power: Floats, grid: Grid, span: tuple[float, float], brightest: float) -> None:
    columns = grid.columns_within(*span)
    for axis, most in enumerate(_MOST_PIXELS):
        power = np.maximum.reduceat(
            power, np.arange(0, power.shape[axis], -(-power.shape[axis] // most)), axis
        )
    times = np.subtract(grid.livetime_span(columns), span[0])
    band = grid.frequencies[[0, -1]] + np.array([-0.5, 0.5]) / grid.segment
    image = axes.imshow(
        power.T,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(*times, *band),
        vmin=0,
        vmax=brightest,
    )
    axes.figure.colorbar(image, ax=axes, label="Power over the noise", extend="max", pad=0.01)
    axes.set(xlabel=f"Time [s] from GPS {span[0]:.0f}", ylabel="Frequency [Hz]", xlim=times, ylim=band)
    axes.grid(visible=False)


def lines(name: str, whitened: Whitened) -> Exhibit:
    """Draw each detector's smooth noise curve, with the lines that stand over it."""
    figure, all_axes = panels(len(whitened.with_lines), height=3.6)
    for axes, (detector, chunks) in zip(all_axes, whitened.with_lines.items(), strict=True):
        noises = [read_noise(chunk.path, whitened.grid) for chunk in chunks[:: -(-len(chunks) // _CURVES)]]
        for n, noise in enumerate(noise for noise in noises if noise.asd.any()):
            axes.plot(
                noise.grid.frequencies,
                noise.asd * UNIT,
                color=colour(1),
                linewidth=0.8,
                label="Noise" * (not n),
            )
            if noise.lines:
                places, heights = np.array([(line.frequency, line.height) for line in noise.lines]).T
                floor = noise.at(places) * UNIT
                axes.vlines(
                    places,
                    floor,
                    floor * np.sqrt(heights),
                    color=colour(0),
                    linewidth=1,
                    label="Lines left out" * (not n),
                )
        for n, notch in enumerate(whitened.grid.notches):
            axes.axvspan(*notch, color="#999999", alpha=0.4, label="Notches" * (not n))
        axes.set(
            xlabel="Frequency [Hz]",
            ylabel="ASD [1/√Hz]",
            title=f"{name} / {detector}",
            xlim=whitened.grid.band,
        )
        log_axis(axes, "x")
        log_axis(axes, "y")
        legend(axes, loc="best")
    caption = (
        f"The smooth noise curve that whitens the strain, for up to {_CURVES} chunks, and the lines that "
        "were found in each. A signal is not seen at their frequencies."
    )
    if is_long(whitened.grid):
        caption = (
            "The smooth noise curve, and the lines that last through the searched time. A signal counts at "
            "their frequencies only if it is as steady as they are, and follows the sky."
        )
    return Exhibit("Lines", ("lines", name), caption, figure)
