"""The words that say how to read a column: its unit, zone, time scale, epoch or frame."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xiveto.io.dates import OFFSET, SCALES, ZONES
from xiveto.io.units import DEGREES, MEGAPARSECS, SECONDS

MEASURES = {
    **dict.fromkeys(("ra", "dec", "radius", "inclination", "psi"), DEGREES),
    **dict.fromkeys(("time", "window", "window_start", "window_end", "off_source"), SECONDS),
    "distance": MEGAPARSECS,
}
_REGION = r"(?:africa|america|asia|atlantic|australia|europe|pacific|us)/[a-z_/]+"
_ORDER = r"(?:y+|m+|mon|d+)[-/.](?:m+|mon|d+)[-/.](?:y+|d+)|y+:m+:d+"
_LEVEL = r"[\d.]+[ -]?(?:%|sigma|σ)"
_WORD = re.compile(
    rf"(?:utc?|gmt) ?[+-]\d[\d:]*|[+-]\d\d:?\d\d|{_REGION}|{_ORDER}|{_LEVEL}"
    r"|t?[hd]+(?::m+(?::s+)?| m+ s+|m+s+)(?:\.s+)?|iso.8601|c\.l\b|[^\W_]+(?:\.\d+)?|''|[°'′\"″]"
)
# For each meaning, the patterns of words and the field that they fill. A word that fills none is harmless.
_OF_TIME = {
    "gps|unix|posix|m?jd": "counts",
    "|".join([*ZONES, *SCALES, OFFSET.pattern, _REGION]): "zone",
    # These are known so that they can be refused.
    "met|sclk|[bht]jd|mbjd|bmjd|(bary|helio)[a-z]*|local|lt|lst|ut1|[abcehim]st|cdt|et": "zone",
    _ORDER: "order",
    r"iso(t|.?8601)?|t?h+[:m][:ms.]*": "",
}
_OF_PLACE = {
    r"[jb]?(19|20)\d\d(\.\d+)?": "equinox",
    "icrs|fk[45]|gal(actic)?|ecl(iptic)?|apparent|date|cirs|gcrs|tete": "frame",
    r"[hd]+[: m][: ms.]*": "form",
    "equatorial|eq|decimal|sexagesimal|equinox|epoch": "",
}
_PATTERNS = {"time": _OF_TIME, "ra": _OF_PLACE, "dec": _OF_PLACE, "radius": {rf"{_LEVEL}|c\.?l|stat": ""}}
_IDLE = re.compile("in|of|from|trigger|fermi|gbm|lat|swift|bat|xrt|uvot|gcn")  # in brackets
# The names of metadata and of columns that qualify others. The first sort can mean nothing else.
_KEYS = {
    "time": ("time(sys(tem)?|scale|zone|standard|format)|tz", "zone|scale|system|format"),
    **dict.fromkeys(("ra", "dec"), ("equinox|radec?sys|coo(rd)?sys", "frame|epoch|system")),
}
_PLACE = r"coord[a-z]*|coosys|position(?!s? (?:err|unc|acc|angle))|equinox|angles"
_SUBJECTS = {
    "time": "time|date",
    "ra": f"right ascension|{_PLACE}",
    "dec": f"declination|{_PLACE}",
    "radius": "radius|radii|position error|angles",
}
_CLOCKS = "|".join(sorted({*ZONES, *SCALES} - {"z"})).upper()
# The words of a sentence that surely qualify a column which it names.
_IN_PROSE = {
    "time": rf"\b((?:UTC?|GMT) ?[+-]\d[\d:]*|{_CLOCKS}|[CEIM]ST|[Ll]ocal)\b",
    **dict.fromkeys(("ra", "dec"), r"(?<![A-Za-z\d])(B19\d\d|FK4|(?<=[Ee]quinox )[JB]?\d{4})\b"),
}
_UNIT_IN_PROSE = r"(?:\bin (?:units of )?|[\[(]|[:=] ?)([A-Za-z]+)\b(?! ?[/^=\d])"


class Qualifiers(NamedTuple):
    """How a column is to be read. A field is blank if nothing says."""

    unit: str = ""
    form: str = ""  # of a sexagesimal angle: "h" or "d"
    frame: str = ""
    equinox: str = ""
    zone: str = ""  # or time scale
    counts: str = ""  # what a number in a column of times counts: "gps", "jd" or "unix"
    order: str = ""  # of a date's parts, such as "dmy"
    fault: str = ""  # what is not understood, or contradicts itself

    def over(self, defaults: "Qualifiers") -> "Qualifiers":
        """Fill the blank fields. A frame and its equinox go together."""
        if self.frame in ("icrs", "fk5") or self.equinox:
            defaults = defaults._replace(frame="", equinox="")
        if self.counts in ("gps", "unix"):
            defaults = defaults._replace(zone="")
        if self.counts == "jd":
            defaults = defaults._replace(unit="")
        return Qualifiers(*(own or default for own, default in zip(self, defaults, strict=True)))


def words_of(text: str) -> list[str]:
    """Split a heading or a unit, in lower case."""
    return _WORD.findall(re.sub("arc[ -](?=min|sec)", "arc", text.lower().replace("−", "-")))


def field_of(word: str, meaning: str) -> str | None:
    """Return the field that a word fills; it is blank for a harmless word, and None for an unknown one."""
    for pattern, field in _PATTERNS.get(meaning, {}).items():
        if re.fullmatch(pattern, word):
            return field
    return "unit" if meaning in MEASURES and MEASURES[meaning].spelt(word) else None


def qualifying_words(text: str, meaning: str) -> list[str]:
    """Split what stands in brackets or as a unit. One that only astropy knows stays whole."""
    if meaning not in MEASURES:
        return []
    text = re.sub(r'^"(.+)"$', r"\1", re.sub(r"° ?['′] ?[\"″]", "d:m:s", text.strip(" []()")))
    words = [word for word in words_of(text) if not _IDLE.fullmatch(word)]
    unknown = [word for word in words if field_of(word, meaning) is None]
    if unknown and MEASURES[meaning].size(text):
        return [text]
    # Plain words after the unit or the zone only describe the column, as in (deg, from optical).
    settled = words and field_of(words[0], meaning) == ("zone" if meaning == "time" else "unit")
    return [w for w in words if not (settled and w in unknown and re.fullmatch("(?!log|squ)[a-z]{3,}", w))]


def qualifiers(words: Iterable[str], meaning: str) -> Qualifiers:
    """Gather what some words say."""
    found: dict[str, str] = {}
    for word in words:
        if (field := field_of(word, meaning)) is None:
            field = "unit" if MEASURES[meaning].size(word) else "fault"
        if field == "fault":
            found.setdefault(field, f"{word!r} is unknown")
        elif field:
            both = found.setdefault(field, value := _plain(field, word)), value
            if len(set(map(MEASURES[meaning].size, both)) if field == "unit" else set(both)) > 1:
                found["fault"] = f"both {both[0]} and {both[1]} are given"
    return Qualifiers(**found)


def _plain(field: str, word: str) -> str:
    if field == "order":
        return "".join(dict.fromkeys(re.findall("[ymd]", word)))
    if field == "equinox":
        year = float(word.lstrip("jb"))
        return f"{word[0].upper() if word[0] in 'jb' else 'B' if year < 1984 else 'J'}{year:g}"
    same = {"mjd": "jd", "posix": "unix", "gal": "galactic"} | dict.fromkeys(("ut", "gmt", "z"), "utc")
    return word[0] if field == "form" else same.get(word, word)


def is_qualifier(cell: str) -> bool:
    """Tell whether a cell holds only such words, as one in a row of units does."""
    words = words_of(cell)
    fields = ([field_of(word, meaning) for word in words] for meaning in ("time", "ra", "distance"))
    return any(any(some) and None not in some for some in fields)


def stated(key: str, value: str, heading: str, meaning: str) -> list[str]:
    """Return what an item of metadata, or a cell under the heading `key`, says of a column."""
    key, (sure, maybe) = "".join(words_of(key)), _KEYS.get(meaning, ("(?!)", "(?!)"))
    own = key.removesuffix("s") in (
        "".join(words_of(heading)) + "unit",
        f"{meaning}unit",
        f"{meaning[:4]}unit",
    )
    if not (own or re.fullmatch(f"{sure}|{maybe}", key)):
        return []
    words = qualifying_words(value, meaning)
    return words if not re.fullmatch(maybe, key) or all(field_of(w, meaning) for w in words) else []


def remarked(remarks: Iterable[str], heading: str, meaning: str) -> Iterator[str]:
    """Yield what a file's titles, comments and metadata say of a column."""
    subject = re.compile(
        rf"\b(?:{re.escape(heading)}|{_SUBJECTS.get(meaning, meaning)})s?\b(.*)", re.IGNORECASE
    )
    for remark in remarks if meaning in MEASURES else ():
        item = re.fullmatch(r"\W*([\w ]+?)\s*[=:]\s*'?([^',;\t]*?)\s*'?(?: / .*)?[,;\s]*", remark)
        if item and (words := stated(item[1], item[2], heading, meaning)):
            yield from words
            continue
        # A sentence that gives a time of day is about that time, such as when the file was made.
        for clause in re.split(r"[,;]|\. ", re.sub(r"(?i)\bra, ?dec", "ra and dec", remark)):
            if (about := subject.search(clause)) and not re.search(r"\d:\d\d:\d", clause):
                yield from (word.lower() for word in re.findall(_IN_PROSE.get(meaning, "(?!)"), clause)[:1])
                units = [
                    w.lower() for w in re.findall(_UNIT_IN_PROSE, about[1]) if MEASURES[meaning].spelt(w)
                ]
                yield from units[:1] if meaning != "time" else ()
