"""A figure with its place on the page, and the look that all share."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import matplotlib as mpl
from matplotlib.figure import Figure

from xiveto.results.text import Table

Axes: TypeAlias = Any
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SNR_XI = "SNR_Ξ"


class Heading(NamedTuple):
    """What stands before a group of figures."""

    title: str
    text: str
    table: Table


@dataclass(frozen=True)
class Exhibit:
    """`name` is made of the parts of its file name. Panels stand side by side on a wide page."""

    section: str
    name: tuple[str, ...]
    caption: str
    figure: Figure
    is_panel: bool = False
    heading: Heading | None = None


def use_style() -> None:
    """Set matplotlib up. Maths is off, so that a name with dollar signs stays text."""
    mpl.rcdefaults()
    mpl.rcParams.update(
        {
            "text.parse_math": False,
            "font.size": 10,
            "axes.titlesize": 10,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#e6e6e6",
            "legend.fontsize": 8.5,
            "legend.framealpha": 0.85,
            "savefig.dpi": 110,
        }
    )


def panels(count: int, columns: int = 2, height: float = 3.6) -> tuple[Figure, list[Axes]]:
    """Return a figure with so many axes, in reading order."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(10 if columns > 1 else 7.5, height * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def colour(n: int) -> str:
    """Return the n-th colour."""
    return COLOURS[n % len(COLOURS)]


def log_axis(axes: Axes, which: str) -> None:
    """Make an axis logarithmic, with plain numbers as labels; call it once the data are drawn."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    decades = math.log10(high) - math.log10(low) if low > 0 else 9
    axis.set_major_locator(
        LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5) if decades > 1 else (1, 1.5, 2, 3, 4, 5, 7))
    )
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e-").replace("e+0", "e"))
    )
    axis.set_minor_formatter(NullFormatter())


def legend(axes: Axes, **options: Any) -> None:
    """Add a legend; matplotlib's own would skip names that start with an underscore."""
    drawn = (*axes.lines, *axes.collections, *axes.patches)
    artists = [a for a in drawn if a.get_label() and not a.get_label().startswith(("_child", "_nolegend"))]
    if artists:
        axes.legend(artists, [artist.get_label() for artist in artists], **options)
