"""The figures of the flag alone: when and where the glitches come, and pictures of the loudest."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.colors import LogNorm

from xiveto.pipeline.pixels import StoredPixels
from xiveto.plan.record import StoredMap
from xiveto.results.figures.events import time_axis
from xiveto.results.figures.figure import Axes, Exhibit, log_axis, panels
from xiveto.results.reading import Frame, Results
from xiveto.science.paper.grid import Grid

SECTION = "Glitches"
_LOUDEST = 3  # of each detector
_BESIDE = 12  # segments on each side of a glitch's peak


def glitches(results: Results, maps: Mapping[str, StoredMap]) -> Iterator[Exhibit]:
    """Yield both figures for each map, under the main flag."""
    for name, rows in results.among("glitches").groupby("map", sort=False):
        pixels = maps[name].pixels(maps[name].main.method, 0)
        yield _overview(results, name, rows, pixels.grid.band)
        for detector, own in rows.groupby("detector", sort=False):
            yield _loudest(results, own.nlargest(_LOUDEST, "snr"), pixels, (name, detector))


def _overview(results: Results, name: str, rows: Frame, band: tuple[float, float]) -> Exhibit:
    detectors = results.config.detectors
    figure, all_axes = panels(len(detectors), columns=1, height=2.6)
    start, end, norm = np.floor(rows.start.min()), rows.end.max(), LogNorm(6, max(100, rows.snr.max()))
    for axes, detector in zip(all_axes, detectors, strict=True):
        own, unit = rows[rows.detector == detector].sort_values("snr"), time_axis(axes, start, end)
        points = axes.scatter(
            (own.time - start) / unit,
            own.frequency,
            8 + 40 * norm(own.snr.to_numpy()).clip(0),
            own.snr,
            norm=norm,
            cmap="viridis_r",
            linewidths=0,
        )
        span = (end - start) / unit
        axes.set(ylabel="Frequency [Hz]", ylim=band, xlim=(-0.02 * span, 1.02 * span))
        axes.set_title(f"{detector}: {len(own)} glitch(es) in {name}, with the flag {results.main_flag}")
        log_axis(axes, "y")
    _colour_bar(points, all_axes, "SNR")
    caption = "Each glitch, at the time and frequency of its clearest tile. Times without data are empty too."
    return Exhibit(SECTION, ("glitches", name), caption, figure)


def _colour_bar(image: Axes, all_axes: list[Axes], label: str) -> None:
    bar = all_axes[0].figure.colorbar(image, ax=all_axes, label=label, shrink=0.8, format="%g")
    bar.minorticks_off()


def _loudest(results: Results, rows: Frame, pixels: StoredPixels, key: tuple[str, str]) -> Exhibit:
    detectors, norm = results.config.detectors, LogNorm(1, 100)
    figure, all_axes = panels(len(rows) * len(detectors), columns=len(detectors), height=2.3)
    places = iter(all_axes)
    for row in rows.itertuples():
        reach = max(_BESIDE * row.segment, 0.5)
        grid = Grid(row.segment, (max(pixels.grid.band[0], 1 / row.segment), pixels.grid.band[1]))
        for detector, axes in zip(detectors, places, strict=False):
            white = pixels.read(detector, grid, (row.time - reach, row.time + reach))
            columns = grid.columns_within(row.time - reach, row.time + reach)
            power = np.full((len(columns), len(grid.bins)), np.nan)
            power[white.index - columns.start] = np.abs(white.values) ** 2
            times = grid.centres(np.array(columns)) - row.time
            image = axes.pcolormesh(times, grid.frequencies, power.T.clip(1), norm=norm, rasterized=True)
            title = f", SNR {row.snr:.0f} at GPS {row.time:.2f}" * (detector == row.detector)
            axes.set(
                title=detector + title,
                xlabel="Time from the glitch [s]",
                ylabel="Frequency [Hz]",
                ylim=grid.band,
            )
            axes.grid(visible=False)
            log_axis(axes, "y")
    _colour_bar(image, all_axes, "Power over the noise")
    caption = f"The loudest glitches of {key[1]}, each with what the other detectors have then."
    return Exhibit(SECTION, ("loudest", *key), caption, figure)
