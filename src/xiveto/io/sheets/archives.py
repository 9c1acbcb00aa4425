"""The tables that astropy reads: FITS, ECSV, VOTable, IPAC, TDAT, CDS, RDB and HDF5."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xiveto.errors import InputError
from xiveto.io.sheets.base import MAX_HEAD, MAX_ROWS, Cells, Sheet, Vocabulary, too_long
from xiveto.io.text import read_text

# What marks each format, near the start of a file.
_FORMATS = {
    "fits": rb"\ASIMPLE  =",
    "hdf5": rb"\A\x89HDF",
    "votable": rb"<(\w+:)?VOTABLE",
    "ascii.ecsv": rb"(?s)\A\W*%ECSV.*\n# datatype:",
    "ascii.tdat": rb"(?m)^<HEADER>",
    "ascii.rdb": rb"(?m)^\d*[NS](\t\d*[NS])+\r?$",
    "ascii.cds": rb"(?i)Byte-by-byte Description",
    "ascii.ipac": rb"(?m)^\|.*\|\s*\n(\|[ -]*(char|int|long|double|float|real|date|[cildfr])[ -]*)+\|\s*$",
}
_SNIFFED = 2**20  # bytes


class _Column(NamedTuple):
    heading: str
    unit: str
    cells: list[str]


def read_archive(path: str, content: bytes, vocabulary: Vocabulary) -> Sheet | None:
    """Read a file's table, or of several the first whose header fits best; None for any other format."""
    head = content[:_SNIFFED].replace(b"\0", b"")
    if not (kind := next((kind for kind, mark in _FORMATS.items() if re.search(mark, head)), None)):
        return None
    from astropy.utils import iers

    try:
        with warnings.catch_warnings(action="ignore"), iers.conf.set_temp("auto_download", value=False):
            sheets = [_sheet(path, table) for table in _tables(path, content, kind)]
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - astropy's readers raise errors of every kind
        name = kind.removeprefix("ascii.").upper()
        raise InputError(f"{path}: cannot be read as {name} ({' '.join(str(error).split())[:200]})") from None
    if not sheets:
        raise InputError(f"{path}: holds no table")
    return max(sheets, key=lambda sheet: vocabulary.headings(sheet.header.cells))


def _tables(path: str, content: bytes, kind: str) -> Iterator[Any]:
    from astropy.table import Table

    if kind.startswith("ascii"):
        if content.count(b"\n") > MAX_ROWS + MAX_HEAD:
            raise too_long(path)
        yield Table.read(read_text(path).splitlines(), format=kind)
    else:
        yield from {"fits": _of_fits, "votable": _of_votable, "hdf5": _of_hdf5}[kind](path, content)


def _of_fits(path: str, content: bytes) -> Iterator[Any]:
    from astropy.io import fits
    from astropy.table import Table

    with fits.open(io.BytesIO(content)) as file:
        for part in (part for part in file if isinstance(part, fits.BinTableHDU | fits.TableHDU)):
            if part.header["NAXIS2"] > MAX_ROWS:
                raise too_long(path)
            # Astropy would take any column named TIME for one that has an epoch.
            table = Table.read(part, astropy_native=bool(part.header["TCTYP*"]), unit_parse_strict="silent")
            cards = dict(file[0].header) | dict(part.header)
            # Astropy takes out of the comments those that only it should read.
            table.meta = cards | {"COMMENT": table.meta.get("comments", []), "HISTORY": []}
            yield table


def _of_hdf5(path: str, content: bytes) -> Iterator[Any]:
    import h5py
    from astropy.table import Table

    with h5py.File(io.BytesIO(content)) as file:
        items: list[Any] = []
        file.visititems(lambda _, item: items.append(item))
        for item in (item for item in items if isinstance(item, h5py.Dataset) and item.dtype.names):
            if item.size > MAX_ROWS:
                raise too_long(path)
            yield Table.read(file, path=item.name, format="hdf5")


def _of_votable(path: str, content: bytes) -> Iterator[Any]:
    from astropy.io import votable

    stated = [int(count) for count in re.findall(rb'nrows="(\d+)"', content)]
    if max([content.count(b"<TR"), *stated]) > MAX_ROWS:
        raise too_long(path)
    file = votable.parse(io.BytesIO(content), verify="ignore")
    frames = {
        system.ID: f"{(system.system or '').removeprefix('eq_')} {system.equinox or ''}"
        for system in file.iter_coosys()
    }
    clocks = {system.ID: system for system in file.iter_timesys()}
    for element in file.iter_tables():
        table = element.to_table(use_names_over_ids=True)
        table.meta = {param.name: param.value for param in element.params}
        if len(frames) == 1:
            table.meta["RADESYS"] = next(iter(frames.values()))
        for field, column in zip(element.fields, table.itercols(), strict=True):
            column.meta = {"qualifiers": frames.get(field.ref, "")}
            if clock := clocks.get(field.ref):
                origin = {"MJD-origin": 2400000.5, "JD-origin": 0}.get(clock.timeorigin, clock.timeorigin)
                column.meta["TIMESYS"] = column.meta["qualifiers"] = clock.timescale
                column.meta |= {"TIMEREF": clock.refposition} | ({"JDREF": origin} if origin else {})
        yield table


def _sheet(path: str, table: Any) -> Sheet:
    if len(table) > MAX_ROWS:
        raise too_long(path)
    keywords = table.meta.get("keywords", {})  # of IPAC and TDAT
    meta = {
        str(key).upper(): value.get("value") if isinstance(value, dict) else value
        for key, value in (dict(table.meta) | (keywords if isinstance(keywords, dict) else {})).items()
    }
    columns = [column for name in table.colnames for column in _columns(name, table[name], meta)]
    remarks = [f"{key} = {value}" for key, value in meta.items() if isinstance(value, str | int | float)]
    remarks += [str(line) for line in np.ravel(meta.get("COMMENTS") or meta.get("COMMENT") or [])]
    remarks += [f"{c.info.name} {c.info.description}" for c in table.itercols() if c.info.description]
    rows = zip(*(column.cells for column in columns), strict=True)
    return Sheet(
        Cells("header", [column.heading for column in columns]),
        [column.unit for column in columns],
        [Cells(f"row {n}", list(cells)) for n, cells in enumerate(rows, 1)],
        remarks,
    )


def _columns(name: str, column: Any, meta: dict[str, Any]) -> Iterator[_Column]:
    from astropy.coordinates import SkyCoord
    from astropy.time import Time

    if isinstance(column, SkyCoord):
        place = column.icrs
        yield _Column("ra", "deg icrs", _cells(place.spherical.lon.deg))
        yield _Column("dec", "deg icrs", _cells(place.spherical.lat.deg))
        if place.spherical.distance.unit.is_equivalent("Mpc"):
            yield _Column("distance", "Mpc", _cells(place.spherical.distance.to_value("Mpc")))
        return
    meta = meta | dict(column.info.meta or {})
    far = re.search("SOLARSYSTEM|BARY|HELIO", f"{meta.get('TIMEREF')} {meta.get('TREFPOS')}".upper())
    if not isinstance(column, Time) and (since := _since_epoch(name, column, meta)) is not None:
        column = since
    if isinstance(column, Time):
        time = Time(column.tai if column.scale == "ut1" else column, format="isot", precision=6)
        yield _Column(name, "barycentric" if far else time.scale, _cells(time.value))
    elif column.ndim == 1 or column.shape[1:] == (2,):
        is_time = "TIMESYS" in (column.info.meta or {}) or re.search("time|jd", name.lower())
        own = "barycentric" if far and is_time else meta.get("qualifiers", "")
        unit = re.sub(r'^"(.+)"$', r"\1", str(getattr(column, "unit", None) or ""))
        yield _Column(name, f"{unit} {own}".strip(), _cells(column))
    else:
        yield _Column(name, "", [""] * len(column))


def _since_epoch(name: str, column: Any, meta: dict[str, Any]) -> Any:
    """Return a column of times that count from an epoch in the metadata, as mission time does."""
    from astropy.time import Time, TimeDelta

    unit = getattr(column, "unit", None) or meta.get("TIMEUNIT", "s")
    named = "JDREF" in (column.info.meta or {}) or re.fullmatch(r"(trig(ger)?_?)?(time|met)", name.lower())
    if not named or column.dtype.kind not in "fiu":
        return None
    scale = str(meta.get("TIMESYS", "utc")).strip().lower()
    for key, form in (("MJDREF", "mjd"), ("JDREF", "jd")):
        if whole := float(meta.get(f"{key}I", meta.get(key, 0))):
            epoch = Time(whole, float(meta.get(f"{key}F", 0)), format=form, scale=scale)
            values = np.ma.filled(np.ma.asarray(column, float), np.nan) + meta.get("TIMEZERO", 0)
            elapsed = TimeDelta(np.ma.masked_invalid(values), format={"s": "sec", "d": "jd"}[str(unit)])
            # Days of UTC are not all equally long.
            return (
                epoch + elapsed
                if str(unit) == "s"
                else Time(epoch.jd1, epoch.jd2 + elapsed.jd, format="jd", scale=scale)
            )
    return None


def _cells(column: Any) -> list[str]:
    values = getattr(column, "unmasked", column)
    values, missing = np.asarray(values), np.broadcast_to(getattr(column, "mask", False), np.shape(values))
    return [
        "" if gap.any() else " ".join(map(_cell, np.ravel(v))) for v, gap in zip(values, missing, strict=True)
    ]


def _cell(value: Any) -> str:
    if isinstance(value, np.float32) and abs(value) > 2**24:
        return np.format_float_scientific(value)  # so that its few digits show
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
