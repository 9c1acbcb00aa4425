"""Sky maps of von Mises-Fisher lobes, in every layout."""

import gzip
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy_healpix import HEALPix


def angles_from(ra, dec, centre):
    return SkyCoord(ra, dec, unit="deg").separation(SkyCoord(*centre, unit="deg")).deg


def density(nside, order, lobes, frame="icrs"):
    """Return the value in each pixel, for lobes of (ra, dec, width in degrees, weight)."""
    pixels = HEALPix(nside, order)
    where = SkyCoord(*pixels.healpix_to_lonlat(np.arange(pixels.npix)), frame=frame).icrs
    total = 0
    for ra, dec, width, weight in lobes:
        cosine = np.cos(np.radians(angles_from(where.ra.deg, where.dec.deg, (ra, dec))))
        total += weight / width**2 * np.exp((cosine - 1) / np.radians(width) ** 2)
    return total


def write_table(path, columns, **header):
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column(name, f"{values[0].size}{'K' if values.dtype.kind == 'i' else 'D'}", array=values)
            for name, values in columns.items()
        ]
    )
    table.header.update({"PIXTYPE": "HEALPIX", "COORDSYS": "C"} | header)
    table.writeto(path, overwrite=True)
    return str(Path(path).absolute())


def write_skymap(path, lobes, layout="nested", nside=64):
    if layout == "multi-order":
        coarse, fine = (density(n, "nested", lobes) for n in (nside // 2, nside))
        split = coarse > coarse.max() / 5
        index = np.flatnonzero(~split), np.flatnonzero(np.repeat(split, 4))
        uniq = np.concatenate([nside**2 + index[0], 4 * nside**2 + index[1]])
        values = np.concatenate([coarse[index[0]], fine[index[1]]])
        return write_table(path, {"UNIQ": uniq, "PROBDENSITY": values}, ORDERING="NUNIQ")
    order = "ring" if layout in ("ring", "partial") else "nested"
    values = density(nside, order, lobes, "galactic" if layout == "galactic" else "icrs")
    columns, header = {"PROB": values}, {"ORDERING": order.upper(), "NSIDE": nside}
    if layout == "partial":
        index = np.flatnonzero(values > 1e-6 * values.max())
        columns = {"PIXEL": index, "PROB": values[index]}
    elif layout == "healpy":
        columns = {"T": np.where(values > 1e-6 * values.max(), values, -1.6375e30).reshape(-1, 1024)}
    written = Path(write_table(path, columns, **header, COORDSYS="G" if layout == "galactic" else "C"))
    if layout == "gzipped":
        written.write_bytes(gzip.compress(written.read_bytes(), 1))
    return str(written)
