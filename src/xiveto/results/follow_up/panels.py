"""Draw a scene, as small figures that a page lays side by side or one under another."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from xiveto.io.skymaps import read_skymap
from xiveto.results.figures.figure import Axes, colour, legend
from xiveto.results.figures.sky import Place, close_view, reach_of, whole_sky
from xiveto.results.follow_up.scenes import REACH, SKY, Scene
from xiveto.results.follow_up.subjects import Subject
from xiveto.science.detectors.geometry import light_time
from xiveto.science.support.arrays import Floats

_MOST_PIXELS = 300, 160  # drawn in time and in frequency; a larger map shows each block's brightest
_STEPS = 32  # in time, over each of which a straightened map is averaged
_TRACK = "#ff5050"


class Panel(NamedTuple):
    """`name` ends its file name."""

    name: tuple[str, ...]
    caption: str
    figure: Figure


def draw(scene: Scene, only: Sequence[str] = (), others: Sequence[Scene] = ()) -> Iterator[Panel]:
    """Yield every panel, or `only` those with some names. The `others` have further detectors as J."""

    def of(own: Scene, drawer: Callable[..., str], **options: int) -> Callable[[Figure], str]:
        return lambda figure: drawer(figure.add_subplot(), own, **options)

    subject, drawers = scene.subject, dict[tuple[str, ...], Callable[[Figure], str]]()
    if scene.is_straightened:
        drawers = {("track",): of(scene, whole_track), ("mean",): of(scene, mean_power)}
    drawers |= {(name,): of(scene, own_power, side=n) for n, name in enumerate(subject.detectors)}
    drawers |= {other.subject.detectors[1:]: of(other, own_power, side=1) for other in others}
    drawers |= {
        ("cross",) * bool(subject.cluster): of(scene, cross_power),
        ("build-up",): of(scene, build_up),
    }
    drawers |= {("delay",): of(scene, delay_scan)}
    drawers |= {("delay", "".join(other.subject.detectors)): of(other, delay_scan) for other in others}
    drawers |= _sky_maps(subject) or {("sky",): of(scene, sky)}
    for name, drawer in drawers.items():
        if only and not set(name) & set(only):
            continue
        # Fixed margins: a layout engine would double the time that a report takes.
        figure = Figure(figsize=(4.8, 3.3))
        figure.subplots_adjust(left=0.155, right=0.965, bottom=0.145, top=0.87)
        yield Panel(name, drawer(figure), figure)


def _sky_maps(subject: Subject) -> dict[tuple[str, ...], Callable[[Figure], str]]:
    if not (subject.skymap and subject.skymap.exists()):
        return {}
    drawn, region, row = read_skymap(str(subject.skymap)), subject.direction.region, subject.search
    place = None if subject.direction.sky else Place(row.direction, region.ra, region.dec, row.credible_level)
    drawers: dict[tuple[str, ...], Callable[[Figure], str]] = {
        ("sky",): functools.partial(whole_sky, sky=drawn, place=place)
    }
    if reach := reach_of(drawn):
        drawers["sky", "close"] = functools.partial(close_view, sky=drawn, place=place, reach=reach)
    return drawers


def _clock(axes: Axes, scene: Scene, shift: float = 0) -> Callable[[Floats], Floats]:
    """Label the time axis, and return the function that puts I's GPS times on it."""
    origin, length = np.floor(scene.times[0]), np.ptp(scene.times)
    unit, name = (86400, "days") if length > 2e5 else (3600, "h") if length > 7200 else (1, "s")
    edges = (scene.times[[0, -1]] + np.array([-0.25, 0.25]) * scene.subject.segment - origin) / unit
    axes.set(xlabel=f"Time [{name}] from GPS {origin + shift:.15g}", xlim=edges)
    return lambda times: np.asarray((times - origin) / unit)


def _offsets(scene: Scene) -> Floats:
    return np.arange(-REACH, REACH + 1) * 1000 / scene.subject.segment


def _image(axes: Axes, scene: Scene, values: Floats, label: str, shift: float = 0) -> None:
    """Draw a map with its gaps; a straightened one as sums over steps of time, over their scatter."""
    segment, _ = scene.subject.segment, _clock(axes, scene, shift)
    columns = np.rint((scene.times - scene.times[0]) * 2 / segment).astype(np.int64)
    if scene.is_straightened:
        steps = columns * min(_STEPS, columns[-1] + 1) // (columns[-1] + 1)
        shown, counts = np.zeros((steps[-1] + 1, values.shape[1])), np.bincount(steps)[:, None]
        np.add.at(shown, steps, values)
        shown /= np.sqrt(np.where(counts, counts, np.nan))
        band, least = _offsets(scene)[[0, -1]] * (1 + 0.5 / REACH), 5
    else:
        shown = np.full((columns[-1] + 1, values.shape[1]), np.nan)
        shown[columns] = values
        for axis, most in enumerate(_MOST_PIXELS):
            shown = np.fmax.reduceat(
                shown, np.arange(0, shown.shape[axis], -(-shown.shape[axis] // most)), axis
            )
        band, least = scene.frequencies[[0, -1]] + np.array([-0.5, 0.5]) / segment, 8
    image = axes.imshow(
        shown.T,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(*axes.get_xlim(), *band),
        cmap=mpl.colormaps["viridis"].with_extremes(bad="#dddddd"),
        vmin=0,
        vmax=np.clip(np.nanquantile(shown, 0.999), least, 10 * least),
    )
    axes.figure.colorbar(image, ax=axes, label=label, extend="max", pad=0.015)
    axes.set(ylabel="From the track [mHz]" if scene.is_straightened else "Frequency [Hz]", ylim=band)
    axes.grid(visible=False)


def own_power(axes: Axes, scene: Scene, side: int) -> str:
    """Draw one detector's spectrogram, and return its caption, as all these functions do."""
    name, power = scene.subject.detectors[side], np.abs((scene.a, scene.b)[side]) ** 2
    axes.set_title(f"{name} alone")
    if scene.is_straightened:
        _image(axes, scene, power - 1, "Excess power [σ]")
        return f"{name}'s excess power, straightened along the track and added over steps of time."
    _image(axes, scene, power, "Power over the noise", side * scene.subject.shift)
    return (
        f"{name}'s own spectrogram, in segments of {scene.subject.segment:g} s. A glitch shows in only one."
    )


def cross_power(axes: Axes, scene: Scene) -> str:
    """Draw the cross-power, with the track or the cluster."""
    _image(axes, scene, scene.cross, "SNR")
    axes.set_title(
        f"{'–'.join(scene.subject.detectors)} cross-power, at a delay of {1000 * scene.delay:.2f} ms"
    )
    if not (course := scene.subject.course):
        return "The cross-power: what the two detectors have in common, pixel by pixel."
    times = _clock(axes, scene)(course.times)
    if scene.is_straightened:
        return "The cross-power, in the same way. The track runs along the middle."
    if course.is_line:
        # Beside the track, so that its pixels stay in view.
        apart = max(2 / scene.subject.segment, np.ptp(scene.frequencies) / 25)
        for side in (-1, 1):
            axes.plot(times, course.frequencies + side * apart, color=_TRACK, linewidth=1.1)
        return "The cross-power, with the track between the red lines. A weak one shows only in the sum."
    axes.plot(times, course.frequencies, ".", color=_TRACK, markersize=2)
    return "The cross-power, with the cluster's pixels in red."


def build_up(axes: Axes, scene: Scene) -> str:
    """Draw the running sums."""
    times = _clock(axes, scene)(scene.times)
    labels = "Cross-power", *(f"{name}'s excess power" for name in scene.subject.detectors)
    for n, (label, running) in enumerate(zip(labels, scene.build_up(), strict=True)):
        axes.plot(times, running, color=colour(n), label=label, linewidth=1.2 if n else 2)
    axes.set(ylabel="Running sum [σ]", title="How it builds up")
    legend(axes, loc="best")
    over = "the signal's pixels" if scene.subject.course else "the whole band"
    return f"Sums over {over}. A signal makes all three rise together, and a glitch makes one jump."


def delay_scan(axes: Axes, scene: Scene) -> str:
    """Draw the cross-power against the delay."""
    (delays, sizes) = scene.scan
    (i, j) = scene.subject.detectors
    most = 1000 * light_time(scene.subject.detectors)
    axes.plot(1000 * delays, sizes, color=colour(1))
    axes.axvline(1000 * scene.delay, color=colour(0), linewidth=1, label="As drawn")
    for n, side in enumerate((-1, 1)):
        axes.axvspan(
            side * most,
            side * 1000 * delays[-1],
            color="#999999",
            alpha=0.3,
            linewidth=0,
            label="Impossible" * n,
        )
    axes.set(xlabel=f"Arrival at {j} after {i} [ms]", ylabel="Summed cross-power [σ]", title="Delay scan")
    axes.set(xlim=1000 * delays[[0, -1]], ylim=(0, 1.3 * max(sizes.max(), 1)))
    legend(axes, loc="upper right", ncols=2)
    chosen = " A cluster's pixels were chosen at one delay, and favour it." * bool(scene.subject.cluster)
    return f"The size of that sum at each delay. Only a wide band gives a sharp peak.{chosen}"


def sky(axes: Axes, scene: Scene) -> str:
    """Draw the scan on the sky, with the ring of the delay."""
    image = axes.pcolormesh(*SKY, scene.sky, vmin=0, rasterized=True)
    axes.figure.colorbar(image, ax=axes, label="Summed cross-power [σ]", pad=0.015)
    if scene.sky_delays.min() < scene.delay < scene.sky_delays.max():
        axes.contour(*SKY, scene.sky_delays, [scene.delay], colors=_TRACK, linestyles="solid", linewidths=1.2)
    if (direction := scene.subject.direction).ra is not None:
        axes.plot(
            direction.ra % 360, direction.dec, "*", color="white", markeredgecolor="black", markersize=13
        )
    axes.set(
        xlabel="Right ascension [°]",
        ylabel="Declination [°]",
        xlim=(360, 0),
        ylim=(-90, 90),
        title="On the sky",
    )
    axes.grid(visible=False)
    turning = " Over hours, the Earth's turn picks places on it." * scene.is_straightened
    star = " The star is the direction that was searched." * (direction.ra is not None)
    return f"The red ring has that delay, at the peak.{turning}{star}"


def whole_track(axes: Axes, scene: Scene) -> str:
    """Draw a long track from end to end."""
    clock = _clock(axes, scene)
    axes.plot(clock(scene.times), scene.frequencies[:, REACH], color=colour(0))
    for n, before in enumerate(np.flatnonzero(np.diff(scene.times) > scene.subject.segment)):
        axes.axvspan(
            *clock(scene.times[before : before + 2]),
            color="#999999",
            alpha=0.3,
            linewidth=0,
            label="No data" * (not n),
        )
    axes.set(ylabel="Frequency [Hz]", title="The track")
    axes.ticklabel_format(useOffset=False)
    legend(axes)
    return f"The whole track, as it was followed in segments of {scene.subject.segment:g} s."


def mean_power(axes: Axes, scene: Scene) -> str:
    """Draw each detector's mean spectrum beside a long track."""
    for n, (name, pixels) in enumerate(zip(scene.subject.detectors, (scene.a, scene.b), strict=True)):
        axes.plot(_offsets(scene), (np.abs(pixels) ** 2).mean(axis=0), color=colour(n + 1), label=name)
    axes.set(xlabel="From the track [mHz]", ylabel="Power over the noise", title="The mean along it")
    legend(axes)
    return "The mean power beside the track. A signal stands out in both detectors."
