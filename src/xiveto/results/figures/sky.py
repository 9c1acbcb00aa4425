"""An event's sky map: on Mollweide's projection, and from close by."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xiveto.results.figures.figure import Axes
from xiveto.results.text import number, percent
from xiveto.science.detectors.geometry import unit_vectors
from xiveto.science.detectors.sky import round_about
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.support.arrays import Floats

_REGIONS = {0.5: "#b3300f", 0.9: "#f4a766"}
_STAR: dict[str, Any] = {
    "marker": "*",
    "color": "#56B4E9",
    "markeredgecolor": "black",
    "markersize": 12,
    "linestyle": "none",
}
_CLOSE, _WIDEST = 0.9, 40.0  # the share that a close view must hold, within so many degrees


class Place(NamedTuple):
    """A trigger's or a direction's place in degrees, with its `name` and its credible `level`."""

    name: str
    ra: float
    dec: float
    level: float


def _regions(axes: Axes, x: Floats, y: Floats, levels: Floats) -> None:
    axes.contourf(x, y, levels, [0, *_REGIONS], colors=list(_REGIONS.values()))
    # The outline keeps a thin region in view.
    if levels.min() < max(_REGIONS) < levels.max():
        axes.contour(x, y, levels, [max(_REGIONS)], colors=_REGIONS[0.5], linewidths=0.5)


def _legend(figure: Figure, sky: SkyMap, place: Place | None) -> None:
    handles: list[Any] = [
        Patch(color=tint, label=f"{share:.0%}: {number(float(f'{sky.area(share):.3g}'), 'g')} deg²")
        for share, tint in _REGIONS.items()
    ]
    handles += [Line2D([], [], label=f"{place.name[:20]}: {percent(place.level)}", **_STAR)] if place else []
    figure.legend(
        handles=handles, loc="lower center", ncols=3, frameon=False, columnspacing=1, handletextpad=0.4
    )


def whole_sky(figure: Figure, sky: SkyMap, place: Place | None) -> str:
    """Draw the credible regions, with right ascension growing to the left; return the caption."""
    axes = figure.add_axes((0.09, 0.12, 0.89, 0.78), projection="mollweide")
    x, y = np.meshgrid(np.linspace(-np.pi, np.pi, 721), np.linspace(-np.pi / 2, np.pi / 2, 361))
    _regions(axes, x, y, sky.levels_at(180 - np.degrees(x), np.degrees(y).clip(-90, 90)))
    if sky.area(0.9) < 20:
        ra, dec = sky.peak
        axes.plot(*np.radians([180 - ra, dec]), "o", color=_REGIONS[0.5], fillstyle="none", markersize=9)
    if place:
        axes.plot(*np.radians([180 - place.ra % 360, place.dec]), **_STAR)
    axes.set_xticks(np.radians(np.arange(-120, 121, 60)), [f"{ra}°" for ra in range(300, 0, -60)], fontsize=8)
    axes.set_yticks(np.radians(np.arange(-60, 61, 30)))
    axes.tick_params(axis="y", labelsize=8)
    axes.grid(color="#bbbbbb", linewidth=0.5)
    axes.set_title("On the sky, in right ascension and declination")
    _legend(figure, sky, place)
    star = (
        f" The star is {place.name}, which the region of {percent(place.level)} just holds." if place else ""
    )
    return f"The smallest regions that hold the source with a probability of 50% and of 90%.{star}"


def reach_of(sky: SkyMap) -> float | None:
    """Return the degrees from the peak within which a close view holds the map, if it can."""
    towards = unit_vectors(*np.radians(sky.credible(_CLOSE).draw(512)))
    apart = np.degrees(np.arccos((unit_vectors(*np.radians(sky.peak)) @ towards).clip(-1, 1))).max()
    return float(max(1.25 * apart, 0.5)) if apart < _WIDEST else None


def close_view(figure: Figure, sky: SkyMap, place: Place | None, reach: float) -> str:
    """Draw the same round the peak, in degrees from it along the sky."""
    axes, (ra, dec) = figure.add_axes((0.155, 0.24, 0.8, 0.66), aspect="equal"), sky.peak
    east, north = np.meshgrid(*[np.linspace(-reach, reach, 301)] * 2)
    places = round_about(ra, dec, np.radians(np.hypot(east, north)), np.arctan2(east, north))
    _regions(axes, east, north, sky.levels_at(*places))
    if place:
        apart = unit_vectors(*np.radians([place.ra - ra, place.dec]))
        up = np.cos(np.radians(dec)) * apart[2] - np.sin(np.radians(dec)) * apart[0]
        angle = np.degrees(np.arccos(np.minimum(1, unit_vectors(*np.radians([0, dec])) @ apart)))
        axes.plot(*angle * np.array([apart[1], up]) / (np.hypot(apart[1], up) or 1), **_STAR)
    axes.set(xlim=(reach, -reach), ylim=(-reach, reach), xlabel="East [°]", ylabel="North [°]")
    axes.set_title(f"Round ra {ra:.1f}°, dec {dec:.1f}°")
    _legend(figure, sky, place)
    return "The same regions, round the likeliest place."
