"""What the header of a HEALPix table says: its pixels, its frame, and which column is the probability."""

import math
import re
from typing import Any, NamedTuple

from xiveto.errors import InputError

DEEPEST = 29  # the last level that HEALPix numbers
_MAX_NSIDE, _MAX_LISTED = 4096, 2**24  # of a whole flat map; the pixels of a multi-order one
_MAX_ROW = 2**28  # bytes
_EQUATORIAL = re.compile(r"|C|Q|CEL(ESTIAL)?|EQU?(ATORIAL)?|ICRS|FK5|J2000|RADEC")
_GALACTIC = re.compile(r"G(AL(ACTIC)?)?")
_UNIQ, _PIXEL = re.compile(r"N?UNIQ"), re.compile(r"I?PIX(ELS?)?(_?(ID|INDEX))?|INDEX|HPX|HEALPIX(_?INDEX)?")
# The names of columns of probability, best first, and whether they hold a density.
_PROBABILITIES = {"PROB": False, "PROBABILITY": False} | dict.fromkeys(
    ("PROBDENSITY", "PROB_DENSITY", "DENSITY"), True
)
_STATISTIC = re.compile(
    r"CHI|LLH|NLL|LOG|DELTA|SIGMA|SIGNIF|CRED|CONF|CUMUL|P ?VAL|EXPOS|DIST(MU|NORM|ANCE)"
    r"|(?<![A-Z])(2?LN|TS\b|CL\b|SNR)"
)
_PER_AREA = re.compile(
    r"(/|per) ?(sr|ster|sq|(deg|rad|arcmin|arcsec))|(sr|ster[a-z]*|deg|rad|arcmin|arcsec)[*^(]*-[12]"
)


class Layout(NamedTuple):
    """`size` values in a `column`, for the pixels in the column `indices`, or else for all in turn.

    A multi-order map has no `nside`. `is_density` is None if neither the column's name nor its unit says.
    """

    column: str
    indices: str | None
    size: int
    nside: int | None
    ring: bool
    galactic: bool
    is_density: bool | None

    @property
    def is_plain(self) -> bool:
        """Whether it is laid out as LIGO's and Fermi's maps are, where no card or unit changes its sense."""
        names = self.column.upper(), (self.indices or "PIXEL").upper(), self.is_density
        usual = ("PROB", "PIXEL", False), ("PROBABILITY", "PIXEL", False), ("PROBDENSITY", "UNIQ", True)
        return names in usual and not self.galactic


class _Field(NamedTuple):
    name: str
    repeat: int
    whole: bool
    unit: str


def layout_of(path: str, header: Any, primary: Any) -> Layout:
    """Read a table's header, or refuse it before any pixel is read."""
    try:
        return _layout({key: str(value).strip() for part in (primary, header) for key, value in part.items()})
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _layout(cards: dict[str, str]) -> Layout:
    fields, ordering = _fields(cards), cards.get("ORDERING", "").upper()
    uniq = next((field for field in fields if _UNIQ.fullmatch(field.name.upper())), None)
    if not uniq and ordering not in ("RING", "NESTED", "NEST", "NUNIQ"):
        raise ValueError(f"ORDERING is {ordering or 'missing'}; it must be RING, NESTED or NUNIQ")
    index = uniq or next(
        (
            field
            for field in fields
            if _PIXEL.fullmatch(field.name.upper()) and (field.whole or len(fields) > 1)
        ),
        None,
    )
    explicit = ordering == "NUNIQ" or cards.get("INDXSCHM", "").upper() == "EXPLICIT"
    index = index or next((field for field in fields[:1] if explicit and field.whole), None)
    if ordering == "NUNIQ" and not index:
        raise ValueError("ORDERING is NUNIQ, but there is no column UNIQ")
    column = _probability([field for field in fields if field != index])
    if not (count := column.repeat * int(cards["NAXIS2"])):
        raise ValueError("holds no pixels")
    nside = None if uniq or ordering == "NUNIQ" else _nside(cards, count, listed=bool(index))
    if count > (most := 12 * _MAX_NSIDE**2 if nside else _MAX_LISTED) or int(cards["NAXIS1"]) > _MAX_ROW:
        raise ValueError(
            f"{count:,} pixels{f' of NSIDE {nside}' * bool(nside)} are over the limit of {most:,}, or of "
            f"{_MAX_ROW >> 20} MiB in a row; give a coarser map, or a multi-order one"
        )
    unit, by_name = column.unit.lower(), _PROBABILITIES.get(column.name.upper())
    is_density = True if _PER_AREA.search(unit) else False if "pix" in unit else by_name
    return Layout(
        column.name,
        index.name if index else None,
        count,
        nside,
        ordering == "RING",
        _is_galactic(cards),
        is_density,
    )


def _fields(cards: dict[str, str]) -> list[_Field]:
    forms = {n: re.match(r"(\d*)(\w)", cards[f"TFORM{n}"]) for n in range(1, int(cards["TFIELDS"]) + 1)}
    return [
        _Field(cards.get(f"TTYPE{n}", ""), int(form[1] or 1), form[2] in "IJK", cards.get(f"TUNIT{n}", ""))
        for n, form in forms.items()
        if form
    ]


def _probability(fields: list[_Field]) -> _Field:
    if not fields:
        raise ValueError("holds pixels but no probabilities")
    named = [field for name in _PROBABILITIES for field in fields if field.name.upper() == name]
    likely = [field for field in fields if re.search("PROB|POST|PDF", field.name.upper())]
    for field in (*named, *likely, fields[0]):
        if not _STATISTIC.search(f"{field.name} {field.unit}".upper().replace("_", " ")):
            return field
    raise ValueError(
        f"the column {field.name} is no probability; give one named PROB, such as exp(−χ²/2) for a scan of χ²"
    )


def _nside(cards: dict[str, str], count: int, *, listed: bool) -> int:
    nside = int(float(cards.get("NSIDE") or 0)) or math.isqrt(count // 12)
    if listed and "NSIDE" not in cards and count != 12 * nside**2:
        raise ValueError("NSIDE is missing, and a partial map needs it")
    if nside > 2**DEEPEST:
        raise ValueError(f"NSIDE = {nside} is over the limit of HEALPix, 2^{DEEPEST}")
    if nside.bit_count() != 1 or nside < 0 or (not listed and count != 12 * nside**2):
        raise ValueError(f"{count} pixels do not fit NSIDE = {nside}, which must be a power of 2")
    return nside


def _is_galactic(cards: dict[str, str]) -> bool:
    keys = ("COORDSYS", "COORD", "COORDTYP", "SKYCOORD", "FRAME")
    frames = {key: cards[key].upper() for key in keys if cards.get(key)}
    galactic = {bool(_GALACTIC.fullmatch(frame)) for frame in frames.values()}
    if len(galactic) > 1:
        raise ValueError(f"{' and '.join(frames)} name different frames; remove one")
    if galactic == {True}:
        return True
    frames |= {key: cards[key].upper() for key in ("RADESYS", "RADECSYS") if key in cards}
    if not re.fullmatch(r"J?2000(\.0*)?|", cards.get("EQUINOX", "")):
        frames["EQUINOX"] = cards["EQUINOX"]
    for key, frame in frames.items():
        if not _EQUATORIAL.fullmatch(frame):
            raise ValueError(f"{key} is {frame}; give a map in equatorial J2000 or galactic coordinates")
    return False
