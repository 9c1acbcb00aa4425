from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.skymaps import angles_from, density, write_skymap, write_table

from xiveto.errors import InputError
from xiveto.io import skymaps
from xiveto.io.skymaps import read_skymap
from xiveto.sections.directions import Direction

CENTRE, WIDTH = (355, -40), 6
SQUARE_DEGREES = np.degrees(1) ** 2


@pytest.mark.parametrize(
    "layout", ["nested", "ring", "multi-order", "gzipped", "partial", "healpy", "galactic"]
)
def test_every_layout_gives_the_region_and_the_sources_of_the_closed_form(layout):
    path = write_skymap("map.fits", [(*CENTRE, WIDTH, 1)], layout)
    direction, radius = Direction(skymap=path, credible=0.9), WIDTH * np.sqrt(2 * np.log(10))
    area = read_skymap(path).credible(0.9).areas.sum() * SQUARE_DEGREES
    assert area == pytest.approx(np.pi * radius**2, rel=0.03)
    assert angles_from(*direction.region.sample(2000), CENTRE).max() == pytest.approx(radius, abs=2)
    # Injections also come from outside the region, and every eighth of them is a fair share.
    angles = angles_from(*direction.sources(1600), CENTRE)
    assert np.mean(angles > radius) == pytest.approx(0.1, abs=0.015)
    assert stats.kstest(angles[3::8], stats.rayleigh(scale=WIDTH).cdf).pvalue > 0.05


@pytest.mark.parametrize("layout", ["nested", "ring"])
def test_a_fine_map_is_summed_in_blocks(layout, monkeypatch):
    monkeypatch.setattr(skymaps, "_FINEST", 5)
    monkeypatch.setattr(skymaps, "_BLOCK", 1000)
    read, expected = (
        read_skymap(write_skymap("map.fits", [(*CENTRE, 30, 1)], layout)),
        density(32, "nested", [(*CENTRE, 30, 1)]),
    )
    assert read.probability == pytest.approx(expected / expected.sum(), rel=0.02)


@pytest.mark.parametrize(
    ("values", "header", "message"),
    [
        (np.ones(48), {}, "ORDERING is missing"),
        (np.ones(50), {"ORDERING": "RING"}, "50 pixels do not fit"),
        (np.zeros(48), {"ORDERING": "RING"}, "zero throughout"),
        (-np.arange(48.0), {"ORDERING": "RING"}, "negative"),
        (np.ones(48), {"ORDERING": "RING", "COORDSYS": "E"}, "COORDSYS is E"),
    ],
)
def test_a_bad_map_is_refused(values, header, message):
    with pytest.raises(InputError, match=message):
        read_skymap(write_table("map.fits", {"PROB": values}, **header))


def test_a_damaged_file_is_refused():
    path = Path(write_skymap("map.fits", [(*CENTRE, WIDTH, 1)]))
    for content, message in ((path.read_bytes()[:50_000], "cut short"), (b"<html>", "not a FITS file")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_skymap(str(path))


def test_real_maps(data):
    merger = read_skymap(str(data / "skymaps/GW170817_skymap.multiorder.fits")).credible(0.9)
    assert merger.areas.sum() * SQUARE_DEGREES == pytest.approx(16, abs=1)  # as published in GWTC-1
    assert angles_from(*merger.draw(500), (197.45, -23.38)).min() < 0.2  # NGC 4993
    from astropy.io import fits

    header = fits.getheader(path := data / "skymaps/glg_healpix_all_bn180116026.fit")
    region = Direction(skymap=str(path)).region
    assert angles_from(region.ra, region.dec, (header["RA_OBJ"], header["DEC_OBJ"])) < 1.5
