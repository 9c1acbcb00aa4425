import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import stats
from support.skymaps import angles_from, density, write_skymap, write_table

from xiveto.errors import InputError
from xiveto.io import skymaps
from xiveto.io.skymaps import read_skymap
from xiveto.sections.directions import Direction
from xiveto.sources.base import content_stamp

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
    header = fits.getheader(path := data / "skymaps/glg_healpix_all_bn180116026.fit")
    region = Direction(skymap=str(path)).region
    assert angles_from(region.ra, region.dec, (header["RA_OBJ"], header["DEC_OBJ"])) < 1.5


def lobe(nside=32, order="ring", frame="icrs"):
    values = density(nside, order, [(*CENTRE, WIDTH, 1)], frame)
    return values / values.sum()


def multi_order(*, per_pixel):
    """Return pixels of two sizes, and their probabilities or their densities in 1/sr."""
    coarse, fine = lobe(16, "nested"), lobe(64, "nested")
    split = coarse > coarse.max() / 5
    index = np.flatnonzero(~split), np.flatnonzero(np.repeat(split, 16))
    sizes = (1, 1) if per_pixel else (4 * np.pi / len(coarse), 4 * np.pi / len(fine))
    uniq = np.r_[4 * 16**2 + index[0], 4 * 64**2 + index[1]]
    return uniq, np.r_[coarse[index[0]] / sizes[0], fine[index[1]] / sizes[1]]


def assert_is_the_lobe(path):
    region = Direction(skymap=path).region
    assert region.pixels.square_degrees == pytest.approx(2 * np.pi * WIDTH**2 * np.log(20), rel=0.05)
    assert angles_from(region.ra, region.dec, CENTRE) < 1.5


@pytest.mark.parametrize(
    ("name", "unit", "scale"),
    [
        ("CONTENTS", "1/sr", 1),
        ("PROB", "sr-1", 7),
        ("VALUE", "deg**-2", 7),
        ("CONTENTS", "", 1),
        ("T", "", None),
        ("T", "pix-1", None),
    ],
)
def test_a_density_is_told_by_its_unit_or_its_sum(name, unit, scale):
    uniq, values = multi_order(per_pixel=not scale)
    assert_is_the_lobe(
        write_table("map.fits", {"UNIQ": uniq, name: values * (scale or 1)}, ORDERING="NUNIQ", TUNIT2=unit)
    )


@pytest.mark.parametrize(
    ("header", "frame"),
    [
        ({"COORDSYS": "", "COORD": "G"}, "galactic"),
        ({"COORDSYS": "GAL"}, "galactic"),
        ({"COORDSYS": "CEL", "EQUINOX": 2000.0}, "icrs"),
    ],
)
def test_a_frame_in_other_words(header, frame):
    assert_is_the_lobe(write_table("map.fits", {"PROB": lobe(frame=frame)}, ORDERING="RING", **header))


@pytest.mark.parametrize("index", ["PIX", "ipix", "CELL"])
def test_an_explicit_index_under_any_name(index):
    listed = np.flatnonzero((values := lobe()) > 1e-9)
    columns = {index: listed, "SIGNIFICANCE": 1 - values[listed], "POSTERIOR": values[listed]}
    assert_is_the_lobe(write_table("map.fits", columns, ORDERING="RING", NSIDE=32, INDXSCHM="EXPLICIT"))
    assert read_skymap("map.fits").column == "POSTERIOR"


@pytest.mark.parametrize("name", ["DELTA_CHI2", "LOGPROB", "TS", "2LNL", "T"])
def test_a_likelihood_scan_is_refused_by_its_name_or_its_shape(name):
    scan = -2 * np.log(lobe(8) / lobe(8).max())
    with pytest.raises(InputError, match=f" {name} (is no probability|does not add up to 1)"):
        read_skymap(write_table("map.fits", {name: scan}, ORDERING="RING"))


@pytest.mark.parametrize(
    ("columns", "header", "message"),
    [
        ({"PROB": np.ones(48)}, {"ORDERING": ""}, "ORDERING is missing; it must be RING, NESTED or NUNIQ"),
        ({"PROB": np.ones(48)}, {"EQUINOX": 1950.0}, "EQUINOX is 1950.0; give .* coordinates"),
        ({"PROB": np.ones(48)}, {"COORD": "G"}, "COORDSYS and COORD name different frames; remove one"),
        ({"UNIQ": np.array([4, 20]), "T": np.array([5.0, 5])}, {}, "T may be a probability or a density; .*"),
        (
            {"UNIQ": np.array([0, 20]), "PROB": np.ones(2)},
            {},
            "UNIQ holds numbers that are no multi-order pixels",
        ),
        (
            {"PIXEL": np.array([-1, 2]), "PROB": np.ones(2)},
            {"NSIDE": 2},
            "the pixels in PIXEL do not fit NSIDE = 2",
        ),
        (
            {"PIXEL": np.array([5, 10**17]), "PROB": np.ones(2)},
            {"NSIDE": 2**40},
            "NSIDE = .* over the limit .*",
        ),
    ],
)
def test_a_sound_file_is_refused_for_its_own_fault_alone(columns, header, message):
    with pytest.raises(InputError, match=f"^[^ ]*map.fits: {message}$"):
        read_skymap(write_table("map.fits", columns, **{"ORDERING": "RING"} | header))


def test_a_huge_map_is_refused_from_its_header(saved):
    header = fits.getheader(
        write_table("map.fits", {"PROB": np.ones((1, 1024))}, ORDERING="RING", NSIDE=8192), 1
    )
    header["NAXIS2"] = 12 * 8192**2 // 1024
    with pytest.raises(InputError, match="pixels of NSIDE 8192 are over the limit"):
        read_skymap(saved(gzip.compress((fits.PrimaryHDU().header.tostring() + header.tostring()).encode())))


@pytest.mark.parametrize(
    ("layout", "kept"),
    [("nested", True), ("multi-order", True), ("gzipped", True), ("galactic", False), ("healpy", False)],
)
def test_only_work_from_a_map_that_could_have_been_misread_is_made_again(layout, kept):
    path = write_skymap("map.fits", [(*CENTRE, WIDTH, 1)], layout, nside=32)
    assert (Direction(skymap=path).stamp() == content_stamp(path)) is kept
