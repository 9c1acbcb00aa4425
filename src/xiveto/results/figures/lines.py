"""The figure of the lines that a search left out."""

import numpy as np

from xiveto.engines import engine_for
from xiveto.plan.record import StoredForm
from xiveto.results.figures.figure import Exhibit, colour, legend, log_axis, panels
from xiveto.science.paper.spectra import UNIT
from xiveto.stored.whitened import read_noise

_CURVES = 24  # chunks whose noise is drawn


def lines(name: str, form: StoredForm) -> Exhibit:
    """Draw each detector's smooth noise curve, with the lines that stand over it."""
    searched = {detector: chunks for detector, chunks in form.lines.items() if chunks}
    figure, all_axes = panels(len(searched), height=3.6)
    for axes, (detector, chunks) in zip(all_axes, searched.items(), strict=True):
        noises = [read_noise(chunk.path, form.grid) for chunk in chunks[:: -(-len(chunks) // _CURVES)]]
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
        for n, notch in enumerate(form.grid.notches):
            axes.axvspan(*notch, color="#999999", alpha=0.4, label="Notches" * (not n))
        axes.set(
            xlabel="Frequency [Hz]",
            ylabel="ASD [1/√Hz]",
            title=f"{name} / {detector}",
            xlim=form.grid.band,
        )
        log_axis(axes, "x")
        log_axis(axes, "y")
        legend(axes, loc="best")
    caption = engine_for(form.method, form.grid).on_lines.format(curves=_CURVES)
    return Exhibit("Lines", ("lines", name), caption, figure)
