"""HEALPix sky maps in FITS: flat or multi-order, ring or nested, whole or in part, gzipped or not."""

import io
import math
import warnings
from typing import Any

import numpy as np

from xiveto.errors import InputError
from xiveto.io.text import read_bytes
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.support.arrays import Floats, Ints

_FINEST = 9  # the level, 0.11°, to which finer flat maps are summed
_DEEPEST = 29
_BLOCK = 2**22  # pixels at a time
_UNSEEN = -1e30  # HEALPix marks a pixel without a value by a number below this
_DENSITIES = ("PROBDENSITY", "PROB_DENSITY", "DENSITY")
_PROBABILITIES = ("PROB", "PROBABILITY", *_DENSITIES)
_INDICES = ("UNIQ", "PIXEL")


def read_skymap(path: str) -> SkyMap:
    """Read the first HEALPix table of a file."""
    from astropy.io import fits

    content = read_bytes(path)
    if not content.startswith(b"SIMPLE"):
        raise InputError(f"{path}: not a FITS file; a sky map must be HEALPix in FITS")
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(content)) as file:
            for table in file:
                if isinstance(table, fits.BinTableHDU) and {"PIXTYPE", "ORDERING"} & set(table.header):
                    return _pixels(path, table)
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"{path}: the sky map is damaged or cut short ({error})") from None
    raise InputError(f"{path}: holds no HEALPix table")


def _pixels(path: str, table: Any) -> SkyMap:
    header, names = table.header, [name.upper() for name in table.columns.names]
    ordering, frame = (str(header.get(key, "")).strip().upper() for key in ("ORDERING", "COORDSYS"))
    if frame not in ("", "C", "Q", "CELESTIAL", "EQUATORIAL", "ICRS", "FK5", "J2000", "G", "GALACTIC"):
        raise InputError(f"{path}: COORDSYS is {frame}; give a map in equatorial or galactic coordinates")
    if "UNIQ" not in names and ordering not in ("RING", "NESTED", "NEST"):
        raise InputError(f"{path}: ORDERING is {ordering or 'missing'}; it must be RING, NESTED or NUNIQ")
    others = [name for name in names if name not in _INDICES]
    if not (column := next((name for name in (*_PROBABILITIES, *others) if name in names), None)):
        raise InputError(f"{path}: holds pixels but no probabilities")
    values = table.data[column].ravel()
    if "UNIQ" in names:
        from astropy_healpix import uniq_to_level_ipix

        level, index = uniq_to_level_ipix(table.data["UNIQ"].ravel().astype(np.int64))
        probability = _checked(path, values) / (4.0**level if column in _DENSITIES else 1)
    else:
        listed = table.data["PIXEL"].ravel() if "PIXEL" in names else None
        level, index, probability = _flat(path, header, values, listed, ring=ordering == "RING")
    if not probability.any():
        raise InputError(f"{path}: the column {column} is zero throughout")
    order = np.argsort(index << 2 * (_DEEPEST - level))
    order = order[probability[order] > 0]
    return SkyMap(level[order], index[order], probability[order] / probability.sum(), frame.startswith("G"))


def _checked(path: str, values: Floats) -> Floats:
    values = np.where(np.isnan(values) | (values < _UNSEEN), 0, values.astype(float))
    if np.isinf(values).any() or values.min(initial=0) < -1e-6 * values.max(initial=0):
        raise InputError(f"{path}: holds negative or infinite values, so it is no map of probability")
    return values.clip(0)


def _flat(
    path: str, header: Any, values: Floats, listed: Ints | None, *, ring: bool
) -> tuple[Ints, Ints, Floats]:
    """Return levels, nested indices and probabilities; `listed` are the pixels of a partial map."""
    from astropy_healpix import HEALPix

    nside = int(header.get("NSIDE") or math.isqrt(len(values) // 12))
    level, size = nside.bit_length() - 1, 12 * nside**2
    if nside != 2**level or (len(values) != size if listed is None else listed.max() >= size):
        raise InputError(
            f"{path}: {len(values)} pixels do not fit NSIDE = {nside}, which must be a power of 2"
        )
    kept = min(level, _FINEST)
    sums = np.zeros(12 * 4**kept)
    for first in range(0, len(values), _BLOCK):
        some = _checked(path, values[first : first + _BLOCK])
        seen = np.flatnonzero(some)
        index = first + seen if listed is None else listed[first + seen].astype(np.int64)
        index = HEALPix(nside).ring_to_nested(index) if ring else index
        sums += np.bincount(index >> 2 * (level - kept), some[seen], len(sums))
    return np.full(len(sums), kept), np.arange(len(sums)), sums
