"""A track's matched-filter SNR and its sky map, from a line that is given."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy_healpix import HEALPix, uniq_to_level_ipix
from scipy import stats
from support.whitened import FLAT, GRID, RATE, SOURCE, T0, sweep, with_signal

from xiveto.conditioning.recording import Recording
from xiveto.events.location import posterior
from xiveto.events.location.amplitudes import Line, amplitudes_along
from xiveto.events.location.posterior import sky_map
from xiveto.events.location.steps import steps_along
from xiveto.io.skymaps import read_skymap, write_skymap
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.skymap import SkyMap

THREE = ("H1", "L1", "V1")


def falling(t):
    return 200 * (1 + t / 20) ** -0.4


WAVE = sweep(falling, 12)


def followed(strains, source=SOURCE, detectors=THREE, noises=(FLAT,) * 3, spans=None):
    """Return the amplitudes and the map, along the true line as the first detector has it."""
    arrivals = [
        Pointing(source.ra, source.dec).antenna(name, np.array([source.time]))[2][0] for name in detectors
    ]
    seconds, whole = np.linspace(0, 12, 24), (strains[0].start, strains[0].end)
    line = Line(source.time + arrivals[0] + seconds, falling(seconds), 0.5)
    recordings = [
        Recording.of([strain.crop(*span)], noise, GRID, whole)
        for strain, noise, span in zip(strains, noises, spans or [whole] * 3, strict=False)
    ]
    arrivals = [arrival - arrivals[0] for arrival in arrivals]
    amplitudes = amplitudes_along(line, recordings, arrivals)
    return amplitudes, sky_map(list(steps_along(amplitudes, detectors, recordings, arrivals)), detectors)


def level_of(sky, source=SOURCE):
    return sky.levels_at(np.array([source.ra]), np.array([source.dec]))[0]


@pytest.mark.parametrize("snr", [15, 30, 300])
def test_the_network_snr_is_that_of_a_matched_filter(snr):
    amplitudes, _ = followed(with_signal(WAVE, snr, 0, SOURCE, THREE, (1, 1, 1)))
    assert amplitudes.network_snr == pytest.approx(snr, rel=0.06, abs=2.5)


def test_a_loud_glitch_on_the_track_moves_neither_the_snr_nor_the_map():
    strains = with_signal(WAVE, 30, 0, SOURCE, THREE, (1, 1, 1))
    t = np.arange(len(strains[1].samples)) / RATE - 16
    strains[1].samples[:] += 60 * np.exp(-((t / 0.04) ** 2)) * np.cos(2 * np.pi * falling(3.7) * t)
    amplitudes, sky = followed(strains)
    assert amplitudes.network_snr == pytest.approx(30, abs=3)
    assert level_of(sky) < 0.95


def test_a_detector_that_has_only_a_part_or_a_worse_noise_curve_is_weighed_so():
    areas, strains = [], with_signal(WAVE, 35, 1, SOURCE, THREE, (1, 1, 1))
    skies = [
        followed(strains)[1],
        followed(strains, spans=[(T0, T0 + 36)] * 2 + [(T0, SOURCE.time + 5)])[1],
        followed(
            with_signal(WAVE, 30, 1, SOURCE, THREE, (1, 1, 0.2)),
            noises=(FLAT, FLAT, replace(FLAT, asd=5 * FLAT.asd)),
        )[1],
        followed(strains[:2], detectors=THREE[:2])[1],
    ]
    areas = [sky.area(0.9) for sky in skies]
    assert max(map(level_of, skies)) < 0.97
    assert areas[0] < min(areas[1:3]) < max(areas[1:3]) < areas[3]


def test_without_a_signal_the_map_is_broad():
    assert followed(with_signal(WAVE, 0, 0, SOURCE, THREE, (1, 1, 1)))[1].area(0.9) > 15_000


@pytest.mark.parametrize("detectors", [THREE[:2], THREE])
def test_credible_regions_hold_sources_as_often_as_they_say(detectors, monkeypatch):
    # The line is given, so nothing is fitted to the noise; and every source has one polarisation.
    for name, value in {"_TRUSTED": 1, "_CHOSEN": 0, "_UNPOLARISED": 1e-9, "_DOUBTED": 0}.items():
        monkeypatch.setattr(posterior, name, value)
    rng, levels = np.random.default_rng(len(detectors)), []
    while len(levels) < 60:
        ra, dec, cosine, psi = rng.uniform([0, -1, -1, 0], [360, 1, 1, 180])
        source = replace(
            SOURCE, ra=ra, dec=np.degrees(np.arcsin(dec)), inclination=np.degrees(np.arccos(cosine)), psi=psi
        )
        patterns = [
            Pointing(ra, source.dec, psi=psi).antenna(name, np.array([source.time]))[:2] for name in detectors
        ]
        # At one SNR, sources that are even in volume are as many as the cube of their response.
        if (
            rng.random()
            < (np.linalg.norm(np.array(patterns)[..., 0] * [(1 + cosine**2) / 2, cosine]) / 1.45) ** 3
        ):
            strains = with_signal(WAVE, 16, len(levels), source, detectors, (1,) * len(detectors))
            levels.append(level_of(followed(strains, source, detectors)[1], source))
    print(np.quantile(levels, [0.1, 0.3, 0.5, 0.7, 0.9]))
    assert stats.kstest(levels, "uniform").pvalue > 0.01


def test_the_file_is_a_multi_order_map_of_the_whole_sky_and_reads_back(tmp_path):
    _, sky = followed(with_signal(WAVE, 30, 0, SOURCE, THREE, (1, 1, 1)))
    write_skymap(path := tmp_path / "a.multiorder.fits", sky, "a", THREE, 1187008882.43)
    rows, header = fits.getdata(path, header=True)
    level, index = uniq_to_level_ipix(rows["UNIQ"])
    areas = np.pi / 3 / 4.0**level
    assert (areas.sum(), areas @ rows["PROBDENSITY"]) == pytest.approx((4 * np.pi, 1))
    cards = {
        "PIXTYPE": "HEALPIX",
        "ORDERING": "NUNIQ",
        "COORDSYS": "C",
        "INSTRUME": "H1,L1,V1",
        "TUNIT2": "sr-1",
    }
    assert {key: header[key] for key in cards} == cards
    assert (header["MOCORDER"], header["DATE-OBS"]) == (level.max(), "2017-08-17T12:41:04.430000")
    assert header["MJD-OBS"] == pytest.approx(57982.5285235, abs=1e-6)
    best = rows["PROBDENSITY"].argmax()
    east, north = HEALPix(2 ** level[best], "nested").healpix_to_lonlat(index[best])
    assert (east.deg, north.deg) == pytest.approx((SOURCE.ra, SOURCE.dec), abs=6)
    assert read_skymap(str(path)).area(0.9) == pytest.approx(sky.area(0.9))


def test_areas_and_levels_are_those_of_a_closed_form():
    """The density (1 + sin δ)/4π has the share 1 − (1 + sin δ)²/4 north of δ."""
    index = np.arange(12 * 4**6)
    density = 1 + np.sin(HEALPix(64, "nested").healpix_to_lonlat(index)[1].rad)
    sky = SkyMap(np.full(len(index), 6), index, density / density.sum()).merged(1e-4, 3)
    assert len(sky.index) < 0.6 * len(index)
    assert sky.area(0.75) == pytest.approx(41253 / 2, rel=0.005)
    assert sky.levels_at(np.array([10, 200]), np.array([30, -30])) == pytest.approx(
        [7 / 16, 15 / 16], abs=0.02
    )
