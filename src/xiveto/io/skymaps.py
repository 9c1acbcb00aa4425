"""HEALPix sky maps in FITS: flat or multi-order, ring or nested, whole or in part, gzipped or not."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.dates import utc_of
from xiveto.io.healpix import DEEPEST, Layout, layout_of
from xiveto.io.text import gunzipped
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.support.arrays import Floats, Ints

_FINEST = 9  # the level, 0.11°, to which finer flat maps are summed
_MJD_0 = datetime.fromisoformat("1858-11-17")
_BLOCK = 2**22  # pixels at a time
_BLOCK_BYTES = 2**27
_RECORD = 2880  # bytes, to which FITS pads its data
_UNSEEN = -1e30  # HEALPix marks a pixel without a value by a number below this
_PLATEAU = 0.2  # the mean of a scan of χ² over the sky is above this share of its greatest value


def read_skymap(path: str) -> SkyMap:
    """Read the first HEALPix table of a file, a block at a time."""
    with gunzipped(path) as stream, warnings.catch_warnings(action="ignore"):
        if stream.read(6) != b"SIMPLE":
            raise InputError(f"{path}: not a FITS file; a sky map must be HEALPix in FITS")
        stream.seek(0)
        try:
            primary, header = _headers(path, stream)
            layout = layout_of(path, header, primary)
            level, index, values = (_multi_order if layout.nside is None else _flat)(
                path, layout, _blocks(stream, header, layout)
            )
        except InputError:
            raise
        except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
            raise InputError(f"{path}: the sky map is damaged or cut short ({error})") from None
    probability = _probability(path, layout, level, values)
    order = np.argsort(index << 2 * (DEEPEST - level))
    order = order[probability[order] > 0]
    return SkyMap(
        level[order], index[order], probability[order] / probability.sum(), layout.galactic, layout.column
    )


def write_skymap(path: Path, sky: SkyMap, name: str, detectors: Sequence[str], gps: float) -> None:
    """Write a multi-order map of the whole sky, with the cards that ligo.skymap reads and writes."""
    from astropy.io import fits

    utc = datetime.fromisoformat(utc_of(gps))
    columns = [
        fits.Column("UNIQ", "K", array=4 ** (sky.level + 1) + sky.index),
        fits.Column("PROBDENSITY", "D", "sr-1", array=sky.probability / sky.areas),
    ]
    table, content = fits.BinTableHDU.from_columns(columns), io.BytesIO()
    table.header.update(
        {
            "PIXTYPE": "HEALPIX",
            "ORDERING": "NUNIQ",
            "COORDSYS": "C",
            "MOCORDER": int(sky.level.max()),
            "INDXSCHM": "EXPLICIT",
            "OBJECT": name,
            "INSTRUME": ",".join(detectors),
            "DATE-OBS": utc.isoformat(timespec="microseconds"),
            "MJD-OBS": (utc - _MJD_0) / timedelta(days=1),
            "CREATOR": "xiveto",
        }
    )
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(content)
    write_bytes(path, content.getvalue())


def is_plain(path: str) -> bool:
    """Tell whether a map's header leaves only one way to read it. One that cannot be read is not plain."""
    with gunzipped(path) as stream, warnings.catch_warnings(action="ignore"):
        try:
            primary, header = _headers(path, stream)
            return layout_of(path, header, primary).is_plain
        except (InputError, OSError, EOFError, ValueError, TypeError, KeyError):
            return False


def _headers(path: str, stream: io.BufferedIOBase) -> tuple[Any, Any]:
    """Return the primary header and that of the map, and leave the stream at the map's data."""
    from astropy.io import fits

    primary = header = fits.Header.fromfile(stream)
    while header.get("XTENSION") != "BINTABLE" or not {"PIXTYPE", "ORDERING", "NSIDE"} & set(header):
        stream.seek(header.data_size_padded, io.SEEK_CUR)
        try:
            header = fits.Header.fromfile(stream)
        except EOFError:
            raise InputError(f"{path}: holds no HEALPix table") from None
    return primary, header


def _blocks(stream: io.BufferedIOBase, header: Any, layout: Layout) -> Iterator[tuple[Ints, Floats]]:
    """Yield the indices and values of some pixels."""
    from astropy.io import fits

    rows, width, part = header["NAXIS2"], header["NAXIS1"], header.copy()
    each = layout.size // rows
    step = max(1, min(_BLOCK // each, _BLOCK_BYTES // width))
    for first in range(0, rows, step):
        part["NAXIS2"], part["PCOUNT"] = min(step, rows - first), 0
        if len(content := stream.read(part["NAXIS2"] * width)) < part["NAXIS2"] * width:
            raise ValueError("it ends before its last pixel")
        data = fits.BinTableHDU.fromstring(
            part.tostring().encode() + content + bytes(-len(content) % _RECORD), uint=True
        ).data
        values = data[layout.column].ravel()
        yield (
            data[layout.indices].ravel().astype(np.int64)
            if layout.indices
            else first * each + np.arange(len(values)),
            values,
        )


def _checked(path: str, layout: Layout, values: Floats) -> Floats:
    values = np.where(np.isnan(values) | (values < _UNSEEN), 0, values.astype(float))
    if np.isinf(values).any() or values.min(initial=0) < -1e-6 * values.max(initial=0):
        raise InputError(
            f"{path}: {layout.column} holds negative or infinite values, so it is no probability"
        )
    return values.clip(0)


def _multi_order(
    path: str, layout: Layout, blocks: Iterator[tuple[Ints, Floats]]
) -> tuple[Ints, Ints, Floats]:
    """Return levels, nested indices and values."""
    from astropy_healpix import uniq_to_level_ipix

    uniq, values = map(
        np.concatenate, zip(*((index, _checked(path, layout, some)) for index, some in blocks), strict=True)
    )
    if uniq.min() < 4 or uniq.max() >= 4 ** (DEEPEST + 2):
        raise InputError(f"{path}: {layout.indices} holds numbers that are no multi-order pixels")
    level, index = uniq_to_level_ipix(uniq)
    return level, index, values


def _flat(path: str, layout: Layout, blocks: Iterator[tuple[Ints, Floats]]) -> tuple[Ints, Ints, Floats]:
    """Return the same, with values summed to the finest level that is kept."""
    from astropy_healpix import HEALPix

    nside = layout.nside or 1
    level = nside.bit_length() - 1
    kept = min(level, _FINEST)
    sums = np.zeros(12 * 4**kept)
    for listed, values in blocks:
        if listed.min() < 0 or listed.max() >= 12 * nside**2:
            raise InputError(f"{path}: the pixels in {layout.indices} do not fit NSIDE = {nside}")
        some = _checked(path, layout, values)
        seen = np.flatnonzero(some)
        index = HEALPix(nside).ring_to_nested(listed[seen]) if layout.ring else listed[seen]
        sums += np.bincount(index >> 2 * (level - kept), some[seen], len(sums))
    return np.full(len(sums), kept), np.arange(len(sums)), sums


def _probability(path: str, layout: Layout, level: Ints, values: Floats) -> Floats:
    """Return what is in proportion to each pixel's probability. Where no name says, the values must."""
    if not values.any():
        raise InputError(f"{path}: the column {layout.column} is zero throughout")
    if layout.is_density is not None:
        return values / 4.0**level if layout.is_density and layout.nside is None else values
    areas = np.pi / 3 / (4.0**level if layout.nside is None else float(layout.nside) ** 2)
    as_density = values * areas
    if math.isclose(values.sum(), 1, rel_tol=0.02):
        return values
    if any(math.isclose(as_density.sum() * per, 1, rel_tol=0.02) for per in (1, math.degrees(1) ** 2)):
        return np.asarray(as_density) if layout.nside is None else values
    if np.ptp(level):
        raise InputError(
            f"{path}: {layout.column} may be a probability or a density; name it PROB or PROBDENSITY"
        )
    if values.sum() / (12 * 4.0 ** level[0]) > _PLATEAU * values.max() > values.min():
        raise InputError(
            f"{path}: {layout.column} does not add up to 1 and is high over most of the sky, as a likelihood "
            "scan is; if it is a probability, name it PROB"
        )
    return values
