"""The paper's figures that show pixels and columns: 1, 2, 5, 6 and 8."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure

from xiveto.events.outcomes import CutPoints, cut_points
from xiveto.pipeline.ftmaps import stretch_around
from xiveto.pipeline.realisations import Realisations
from xiveto.results.figures import pictures
from xiveto.results.figures.examples import reconstruction
from xiveto.results.figures.figure import Axes
from xiveto.results.figures.pictures import Excerpt, excerpt
from xiveto.results.paper.run import FLAG, MAIN_MAP, Claim, Drawn, PaperRun
from xiveto.results.text import number, percent
from xiveto.science.flags.base import flag_masks
from xiveto.science.paper.clusters import Clustering
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Floats, Ints
from xiveto.stored.injections import read_study

_SHOWN = 20  # columns on each side of a glitch
_BRIGHT = 8  # the SNR of a pixel on a loud track
_NOISE_SECONDS = 2200
_NEAR = 40  # columns round a flagged one, whose PSD it may have raised


def relative_time(figure: Figure) -> Figure:
    """Leave the GPS time out of a figure's axes: that of simulated data says nothing."""
    for axes in figure.axes:
        if axes.get_xlabel().startswith("Time"):
            axes.set_xlabel("Time [s]")
    return figure


def _glitch(run: PaperRun, side: int) -> int:
    return int(np.argmax((run.sample.i, run.sample.j)[side].ratio))


def _quiet(run: PaperRun) -> Ints:
    """Return the columns of the sample that have no flagged one near them."""
    flagged = flag_masks(run.sample, [run.flag])[0]
    return np.flatnonzero(np.convolve(flagged, np.ones(2 * _NEAR + 1), "same") == 0)


def _of_signal(run: PaperRun, title: str, injected: Realisations) -> Excerpt:
    return excerpt(title, injected.pair, injected.pair.unshifted(), run.flag)


def _snr_xi(pair: Pair, columns: Ints) -> Floats:
    return pair.pixels(columns, columns)[1][:, pair.grid.usable]


def _in_window(run: PaperRun, values: Floats) -> str:
    low, high = run.flag.window
    return percent(float(np.mean((abs(values) > low) & (abs(values) < high))))


def three_maps(run: PaperRun) -> Drawn:
    """Return Fig. 1."""
    pair, at, quiet = run.sample, _glitch(run, 0), _quiet(run)
    rows = [
        excerpt("A glitch", pair, stretch_around(pair, at, _SHOWN), run.flag),
        excerpt(
            "Stationary noise", pair, stretch_around(pair, int(quiet[len(quiet) // 2]), _SHOWN), run.flag
        ),
        _of_signal(run, "An ADI signal at 5 Mpc", run.injected("adi", 5)),
    ]
    flagged = [f"{np.count_nonzero(row.flagged)} of {len(row.flagged)} columns are flagged" for row in rows]
    median = float(np.median(abs(_snr_xi(pair, np.array([at])))))
    on_track = rows[2].snr_xi[rows[2].snr > _BRIGHT]
    claims = [
        Claim("Glitch", "Its column has |SNR_Ξ| near 1", f"The median there is {median:.2f}; {flagged[0]}"),
        Claim(
            "Signal",
            "Its track has SNR_Ξ near 0",
            f"Its mean there is {on_track.mean():.2f}, with a spread of {on_track.std():.2f}; {flagged[2]}",
        ),
    ]
    caption = "SNR and SNR_Ξ. The top two rows are time-shifted. Triangles mark flagged columns."
    return Drawn("A glitch, noise and a signal", caption, relative_time(pictures.maps(rows)), claims)


def histograms(run: PaperRun) -> Drawn:
    """Return Fig. 2."""
    hop, detectors = run.sample.grid.hop, run.results.config.detectors
    gaussian, quiet = (
        some[: round(_NOISE_SECONDS / hop)] for some in (run.gaussian.unshifted(), _quiet(run))
    )
    samples = {
        f"{len(gaussian) * hop:.0f} s of Gaussian noise": _snr_xi(run.gaussian, gaussian),
        f"{len(quiet) * hop:.0f} s of well-behaved time shifts": _snr_xi(run.sample, quiet),
    }
    for side in (0, 1):
        near = stretch_around(run.sample, _glitch(run, side), 1)
        samples[f"2 s round a glitch in {detectors[side]}"] = _snr_xi(run.sample, near)
    for distance in (30, 5):
        injected = run.injected("adi", distance)
        samples[f"An ADI signal at {distance} Mpc"] = _snr_xi(
            injected.pair, injected.pair.unshifted()[injected.inside]
        )
    shares = [_in_window(run, values) for values in samples.values()]
    here = [
        f"{a} and {b} of the pixels are in the windows"
        for a, b in zip(shares[::2], shares[1::2], strict=True)
    ]
    claims = [
        Claim("Noise", "Time shifts are nearly Gaussian", here[0]),
        Claim("Glitches", "Pixels pile up at ±1", here[1]),
        Claim("Signals", "Loud ones pile up at 0, not at ±1", here[2]),
    ]
    caption = "The SNR_Ξ of pixels. The shaded windows are those that the flag counts."
    return Drawn("The distribution of SNR_Ξ", caption, pictures.histograms(samples, run.flag), claims)


def long_signal(run: PaperRun) -> Drawn:
    """Return Fig. 5."""
    method = cast("Clustering", next(iter(run.results.config.clustering.values())))
    exhibit = reconstruction(run.reconstruction, FLAG, run.flag, method)
    caption, start, facts = exhibit.caption.partition("No flag: ")
    claims = [Claim("The track", "The flag keeps the glitch out of it", start + facts)]
    return Drawn("A long signal across a glitch", caption, relative_time(exhibit.figure), claims)


def fragmentation(run: PaperRun) -> Drawn:
    """Return Fig. 6."""
    shown = _of_signal(run, "A fragmentation signal at 1 Mpc", run.injected("fragmentation", 1))

    def here(*distances: float) -> str:
        rows = (run.at_distance("fragmentation", distance) for distance in distances)
        return "; ".join(
            f"{percent(row.false_dismissal)} at {row.distance:g} Mpc, with SNR {row.brightest_snr:.0f}"
            for row in rows
        )

    claims = [
        Claim("Very loud signals flagged", "21% at 1 Mpc", here(1, 5)),
        Claim("Realistic signals flagged", "Under 1% beyond 2.4 Mpc, where the SNR is 12", here(2.4, 10)),
    ]
    caption = (
        "SNR and SNR_Ξ. The waveform is a reconstruction with about five times the paper's amplitude, so the "
        "table also has greater distances. Its SNR is that of the brightest column."
    )
    return Drawn(
        "A signal of one second", caption, relative_time(pictures.maps([shown])), claims, needs_s5=False
    )


def _beyond(run: PaperRun, *some: CutPoints) -> str:
    beyond = [(points.ratio > run.flag.ratio) & (points.fraction >= run.flag.fraction) for points in some]
    return f"{sum(map(np.count_nonzero, beyond))} of {sum(map(len, beyond))} columns"


def cut_plane(run: PaperRun) -> Drawn:
    """Return Fig. 8."""
    study = run.study("adi")
    stored = read_study(study.settings.distances, study.results).at
    signals = {distance: some.samples for distance, some in stored.items() if 5 <= distance <= 40}
    pairs = {"Time shifts": run.sample, "Gaussian": run.gaussian}
    noise = {title: cut_points(pair, pair.unshifted(), run.flag) for title, pair in pairs.items()}
    rate = run.rows("false_glitches", map=MAIN_MAP, flag=FLAG).iloc[0]
    bounds = f"{number(rate.per_day_low)} to {number(rate.per_day_high)}"
    claims = [
        Claim(
            "Time shifts, upper right", "The cut takes their glitch tail", _beyond(run, noise["Time shifts"])
        ),
        Claim("Gaussian noise, upper right", "It is seldom flagged", _beyond(run, noise["Gaussian"])),
        Claim("Signals, upper right", "The cut keeps most of them", _beyond(run, *signals.values())),
        Claim(
            "False glitches a day",
            "At most about 0.001",
            f"{number(rate.per_day)} ({bounds}), in {rate.days:.3g} days",
        ),
    ]
    figure = pictures.cut_plane(noise, signals, "ADI", run.flag)
    caption = (
        "A point a column. Those at the upper right are flagged, unless both detectors are above the line."
    )
    return Drawn("The plane of the cut", caption, figure, claims)


def low_band(run: PaperRun, axes: Axes) -> None:
    """Draw the last panel of Fig. 4."""
    pair = run.time_shift("low-4s", 150)
    shown = excerpt("Time shifts, 40–100 Hz", pair, pair.unshifted(), run.flag)
    pictures.draw_map(axes, shown, shown.snr_xi, "SNR_Ξ", shown.title)
