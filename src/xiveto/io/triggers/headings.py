"""What a heading in a table of triggers means."""

import functools
import itertools
import re
from typing import Literal, NamedTuple

from xiveto.io.triggers.qualifiers import Qualifiers, field_of, qualifiers, qualifying_words, words_of
from xiveto.io.units import SECONDS

Meaning = Literal[
    "name", "time", "ra", "dec", "radius", "skymap", "credible", "distance",
    "window", "window_start", "window_end", "off_source", "inclination", "psi",
]  # fmt: skip

_TIME = "time|t0|date|epoch|stamp|gps|utc?|m?jd|met|unix|isot?|gmt|jst|tt|tai"
_LONGEST = 200  # characters
_EVENT = "grb|event|trigger|source|burst|object"
_PLACE = "(best|source|src|obj|object|cent(er|re))?"
_LONGITUDE, _LATITUDE = (
    "glon|gl|lii|gal(actic)?(l|lon|long|longitude)",
    "glat|gb|bii|gal(actic)?(b|lat|latitude)",
)
# A heading without its case, punctuation and qualifiers. A later pattern counts only if no earlier one does.
_PATTERNS: dict[Meaning, tuple[str, ...]] = {
    "name": (
        f"({_EVENT})?name",
        "grb|event|trigger|source|object|label",
        "(event|trigger|grb)?id",
        "(tns|iau|frb|sn)name",
    ),
    "time": (
        f"(trigger|trig|event|burst|obs)?({_TIME}|t)+(trigger|trig)?",
        f"(discovery|disc|detection|start|onset|peak|arrival|merger|grb)?({_TIME})+(inf|obs|start|peak)?",
    ),
    "ra": ("ra|rightascension", f"{_PLACE}ra{_PLACE}", "alpha", _LONGITUDE),
    "dec": ("dec?|decl|declination", f"{_PLACE}decl?{_PLACE}", "delta", _LATITUDE),
    "radius": ("(pos|position|loc|sky)?((err|error)?radius|(err|error|uncertainty)(rad)?)",),
    "window": ("(onsource|on)?window|onsource",),
    "window_start": ("(window|win|onsource|on)(start|begin|min|lo|low|from)",),
    "window_end": ("(window|win|onsource|on)(end|stop|max|hi|high|to)",),
    "skymap": ("(sky|healpix)?map(file|path)?|healpix|fits(file)?",),
    "distance": ("(luminosity)?dist(ance)?|dl",),
    "off_source": ("offsource",),
    "credible": ("credible",),
    "inclination": ("inclination",),
    "psi": ("psi",),
}
_GLUED = re.compile(r"(?i)^(ra|decl?|de)(?=[jb]?\d{4}|icrs|deg|rad\b)|(?-i:(?<=[a-z])(?=[A-Z]))")


class Column(NamedTuple):
    """The column at a `place`. Of those with one meaning, the lowest `rank` counts."""

    place: int
    heading: str
    meaning: Meaning
    rank: int
    words: tuple[str, ...]  # that qualify it
    defaults: tuple[str, ...] = ()  # such words from elsewhere in the file

    @property
    def said(self) -> Qualifiers:
        """How it is to be read."""
        return _said(self.words, self.defaults, self.meaning)

    @property
    def label(self) -> str:
        """Its heading, and those qualifiers that the heading does not show."""
        return _label(self)


@functools.lru_cache(maxsize=256)
def _said(words: tuple[str, ...], defaults: tuple[str, ...], meaning: Meaning) -> Qualifiers:
    return qualifiers(words, meaning).over(qualifiers(defaults, meaning))


@functools.lru_cache(maxsize=256)
def _label(column: Column) -> str:
    said, shown = column.said, column.heading.lower()
    words = said.unit, said.frame, said.equinox, said.zone.upper(), said.order
    more = " ".join(word for word in words if word.lower() not in shown and word != "UTC")
    return f"{column.heading} [{more}]" if more else column.heading


def _words(heading: str, meaning: Meaning) -> list[str]:
    """Split the part of a heading that is outside brackets, also where words are run together."""
    name = re.sub(r"[\[(].*?([\])]|$)", " ", heading).strip()
    words = words_of(_GLUED.sub(r"\1 ", name.replace("Pc", "pc")))
    if meaning != "time":
        return words
    return [part for w in words for part in (re.findall(_TIME, w) if re.fullmatch(f"({_TIME})+", w) else [w])]


def _qualifying(words: list[str], meaning: Meaning) -> list[str]:
    """Return the qualifiers among such words. A unit is never the first: d or h may be a name."""
    fields = (field_of(word, meaning) for word in words)
    found = [
        w
        for n, (w, field) in enumerate(zip(words, fields, strict=True))
        if field is not None and (n or field != "unit")
    ]
    galactic = meaning in ("ra", "dec") and re.fullmatch(f"[lb]|{_LONGITUDE}|{_LATITUDE}", "".join(words[:1]))
    return found + ["galactic"] * bool(galactic)


@functools.lru_cache(maxsize=4096)
def _told(heading: str) -> tuple[Meaning, int, tuple[str, ...]] | None:
    """Return a heading's meaning, its pattern's number, and its qualifiers outside brackets."""
    # Whole names first: neither err_rad nor window_min ends in a unit.
    for whole, (meaning, patterns) in itertools.product((True, False), _PATTERNS.items()):
        found = _qualifying(words := _words(heading, meaning), meaning)
        name = "".join(
            word
            for word in words
            if whole or word not in found or (meaning == "time" and re.fullmatch(_TIME, word))
        )
        for number, pattern in enumerate(patterns):
            if re.fullmatch(pattern, name):
                return meaning, number, tuple(w for w in found if not whole or field_of(w, meaning) != "unit")
    return None


def meaning_of(heading: str) -> Meaning | None:
    """Return what a heading means, if that can be told."""
    return told[0] if len(heading) < _LONGEST and (told := _told(heading)) else None


def column_of(place: int, heading: str, unit: str, chosen: Meaning | None = None) -> Column | None:
    """Return a column with the meaning that is `chosen` for it, or else with that of its heading."""
    told = (chosen, 0, tuple(_qualifying(_words(heading, chosen), chosen))) if chosen else _told(heading)
    if not told:
        return None
    meaning, number, words = told
    texts = [*re.findall(r"[\[(](.*?)(?:[\])]|$)", heading), unit]
    words += tuple(word for text in texts for word in qualifying_words(text, meaning))
    said = qualifiers(words, meaning)
    # Of two columns, that counts which needs no converting.
    converted = (
        said.equinox not in ("", "J2000") or said.frame not in ("", "icrs") or said.zone not in ("", "utc")
    )
    doubtful = meaning == "time" and (
        said.counts == "unix" or SECONDS.spelt(said.unit or "s") not in (1, 86400)
    )
    return Column(place, heading, meaning, 0 if chosen else 2 * number + (converted or doubtful), words)
