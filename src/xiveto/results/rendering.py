"""Turn figures and tables into pages that need no other file."""

import base64
import io
import warnings
from typing import Any, NamedTuple

import jinja2

from xiveto.io.names import slug
from xiveto.results.figures.figure import Exhibit, Heading


class Picture(NamedTuple):
    """An exhibit, drawn."""

    file: str
    caption: str
    png: bytes
    is_panel: bool
    heading: Heading | None

    @property
    def source(self) -> str:
        """What an image element needs to show it."""
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


def picture_of(exhibit: Exhibit, data: str) -> Picture:
    """Draw an exhibit, marked with the kind of its `data` unless they are real, and free its figure."""
    if data != "real":
        exhibit.figure.suptitle(f"Data: {data}", x=0.995, ha="right", fontsize=8, color="#666666")
    png = io.BytesIO()
    # The font lacks some scripts; the caption and the tables still show such names.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        exhibit.figure.savefig(png, format="png")
    exhibit.figure.clear()
    return Picture(
        f"{slug(*exhibit.name)}.png", exhibit.caption, png.getvalue(), exhibit.is_panel, exhibit.heading
    )


def render(template: str, **values: Any) -> str:
    """Fill a page in. Every value is escaped."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("xiveto.results", "pages"), autoescape=True)
    return environment.get_template(template).render(**values)
