"""The figures that show pixels and columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from xiveto.events.outcomes import CutPoints
from xiveto.results.figures.figure import SNR_XI, Axes, colour, legend, log_axis, panels
from xiveto.science.flags import Xi
from xiveto.science.flags.base import Flag, flag_masks
from xiveto.science.paper.clusters import Pixels
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints

_SNR_RANGE = 8
_MOST_PIXELS = 450, 260  # drawn in time and in frequency; a larger map shows each block's extreme


@dataclass(frozen=True)
class Excerpt:
    """Consecutive columns of a map."""

    title: str
    grid: Grid
    index: Ints
    snr: Floats
    snr_xi: Floats
    flagged: Bools


def _shrunk(values: Floats, *, brightest: bool) -> Floats:
    for axis, most in enumerate(_MOST_PIXELS):
        starts = np.arange(0, values.shape[axis], -(-values.shape[axis] // most))
        values = np.fmax.reduceat(values, starts, axis) if brightest else values.take(starts, axis)
    return values


def draw_map(axes: Axes, excerpt: Excerpt, values: Floats, quantity: str, title: str) -> None:
    """Draw one quantity of an excerpt."""
    grid = excerpt.grid
    origin = np.floor(excerpt.index[0] * grid.hop)
    start, end = np.array(grid.livetime_span(range(excerpt.index[0], excerpt.index[-1] + 1))) - origin
    low, high = grid.frequencies[[0, -1]] + np.array([-0.5, 0.5]) / grid.segment
    is_snr = quantity == "SNR"
    image = axes.imshow(
        _shrunk(np.where(grid.usable, values, np.nan), brightest=is_snr).T,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(start, end, low, high),
        cmap=mpl.colormaps["viridis" if is_snr else "RdBu_r"].with_extremes(bad="#dddddd"),
        vmin=0 if is_snr else -1.5,
        vmax=_SNR_RANGE if is_snr else 1.5,
    )
    axes.figure.colorbar(image, ax=axes, label=quantity, extend="both", pad=0.01)
    times = grid.centres(excerpt.index[excerpt.flagged]) - origin
    on_top_edge = {"transform": axes.get_xaxis_transform(), "clip_on": False, "in_layout": False}
    axes.plot(times, np.ones(len(times)), "v", color="black", markersize=5, **on_top_edge)
    axes.set(
        xlabel=f"Time [s] from GPS {origin:.0f}", ylabel="Frequency [Hz]", xlim=(start, end), title=title
    )
    axes.grid(visible=False)


def side_by_side(axes: Sequence[Axes], excerpt: Excerpt) -> None:
    """Draw SNR and SNR_Ξ."""
    draw_map(axes[0], excerpt, excerpt.snr, "SNR", excerpt.title)
    draw_map(axes[1], excerpt, excerpt.snr_xi, SNR_XI, excerpt.title)


def maps(excerpts: Sequence[Excerpt]) -> Figure:
    """Return SNR and SNR_Ξ side by side, a row an excerpt."""
    figure, axes = panels(2 * len(excerpts), height=2.9)
    for n, excerpt in enumerate(excerpts):
        side_by_side(axes[2 * n :], excerpt)
    return figure


def tracks(excerpt: Excerpt, found: Mapping[str, Pixels]) -> Figure:
    """Return the maps, and below them each set of clustered pixels alone."""
    figure, axes = panels(2 + len(found), height=3.1)
    side_by_side(axes, excerpt)
    for panel, (title, pixels) in zip(axes[2:], found.items(), strict=True):
        values = np.full(excerpt.snr.shape, np.nan)
        values[pixels.column, pixels.bin] = excerpt.snr[pixels.column, pixels.bin]
        draw_map(panel, excerpt, values, "SNR", title)
    return figure


def histograms(samples: Mapping[str, Floats], flag: Xi) -> Figure:
    """Return a histogram of SNR_Ξ for each sample, with the flag's windows marked."""
    figure, all_axes = panels(len(samples), height=2.7)
    for axes, (title, values) in zip(all_axes, samples.items(), strict=True):
        axes.hist(values.ravel(), np.arange(-1.75, 1.76, 0.05), color=colour(1), density=True)
        for sign in (-1, 1):
            axes.axvspan(*(sign * edge for edge in flag.window), color=colour(0), alpha=0.3, linewidth=0)
        axes.set(xlabel=SNR_XI, ylabel="Probability density", title=title)
    return figure


def cut_plane(
    noise: Mapping[str, CutPoints], signals: Mapping[float, CutPoints], study: str, flag: Xi
) -> Figure:
    """Return R against F for noise and, if there are any, for injections by distance."""
    figure, all_axes = panels(2 if signals else 1, height=4)
    for n, (label, points) in enumerate(noise.items()):
        look = {"s": 9, "marker": "x."[n % 2], "linewidths": 0.7, "color": colour(2 * n)}
        all_axes[-1].scatter(100 * points.fraction, points.ratio, label=label, **look)
    all_axes[-1].set_title("Noise")
    for n, (distance, points) in enumerate(sorted(signals.items(), reverse=True)):
        tint = mpl.colormaps["plasma"](0.85 * n / max(1, len(signals) - 1))
        all_axes[0].scatter(
            100 * points.fraction, points.ratio, s=6, linewidths=0, color=tint, label=f"{distance:g} Mpc"
        )
        all_axes[0].set_title(f"Injections: {study}")
    for axes in all_axes:
        axes.axhline(flag.ratio, color="black", linewidth=0.8)
        axes.axvline(100 * flag.fraction, color="black", linewidth=0.8)
        axes.set_xscale(
            "function", functions=(lambda x: np.sign(x) * np.sqrt(np.abs(x)), lambda x: x * np.abs(x))
        )
        axes.set(
            xlabel="F, pixels in the window [%]",
            ylabel="R, of the louder detector",
            xlim=(-0.1, 103),
            xticks=[0, 1, 5, 10, 25, 50, 100],
        )
        log_axis(axes, "y")
        legend(axes, loc="upper left" if axes is all_axes[-1] else "upper right", markerscale=2)
    return figure


def excerpt(title: str, pair: Pair, columns: Ints, flag: Flag | None) -> Excerpt:
    """Return consecutive columns, ready to draw."""
    flagged = flag_masks(pair, [flag])[0, columns]
    return Excerpt(title, pair.grid, pair.i.index[columns], *pair.pixels(columns, columns), flagged)
