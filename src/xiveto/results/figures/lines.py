"""The figure of the lines that `tracks` left out."""

import numpy as np

from xiveto.conditioning.layout import is_long
from xiveto.jobs.results import Whitened
from xiveto.results.figures.figure import Exhibit, colour, legend, log_axis, panels
from xiveto.science.paper.spectra import UNIT
from xiveto.stored.whitened import read_noise

_CURVES = 24  # chunks whose noise is drawn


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
