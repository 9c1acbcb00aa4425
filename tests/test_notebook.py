import numpy as np
import pytest
from astropy import units
from astropy.coordinates import Latitude, Longitude
from gwpy.spectrogram import Spectrogram
from gwpy.timeseries import TimeSeries
from support import reference
from support.making import DETECTORS, GRID, START, as_sets, noise_strain, pair_of, verdicts

import xiveto
from xiveto.engines.paper.kernels.density import Density
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.sky import delay_grid
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import Xi
from xiveto.science.flags.coherent import Coherent
from xiveto.science.paper.clusters import summarise
from xiveto.science.paper.grid import Grid


def simulated_series(seconds=60):
    return [TimeSeries(noise_strain(name, seconds).samples, t0=START, sample_rate=1024) for name in DETECTORS]


def read(data, pattern):
    return [TimeSeries.read(path, format="hdf5.gwosc") for path in sorted((data / "strain").glob(pattern))]


def strains(series):
    return [Strain(one.t0.value, one.sample_rate.value, one.value) for one in series]


def test_shapes_axes_and_gaps():
    h1, l1 = simulated_series()
    h1.value[30 * 1024] = np.nan
    maps = xiveto.analyse(h1, l1.crop(START + 2), ra="08:00:00", dec=35, notches=[[120, 120]])
    assert isinstance(maps.snr_xi, Spectrogram)
    assert maps.snr.shape == (len(maps.times), 150)
    np.testing.assert_array_equal(maps.snr.times.value, maps.times)
    np.testing.assert_array_equal(maps.snr.frequencies.value, np.arange(100, 250))
    assert (maps.times[0], maps.times[-1]) == (START + 7, START + 54)
    lost = np.isnan(maps.ratio_i)
    assert maps.times[lost][[0, -1]].tolist() == [START + 24.5, START + 35]
    assert np.isnan(maps.snr.value[~lost]).any(axis=0).tolist() == [f == 120 for f in range(100, 250)]
    assert not maps.flagged.any()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"band": (100, 600)}, "band: 600 Hz is above the Nyquist"),
        ({"flag": "chi"}, "chi is unknown"),
        ({"dec": 100}, "dec: should be less"),
        ({"segment": 8}, "share no sound stretch of the 74 s"),
        ({"detectors": ("H1", "Q7")}, "knows no detector Q7"),
        ({"detectors": ("H1", "h1")}, "H1 is given twice"),
        ({"detectors": ("H1", "A1")}, "LIGO-India is I1"),
        ({"detectors": "H1"}, "detectors: should be a list"),
        ({"segment": [0.01], "band": (100, 250)}, "0.01 s does not resolve the band"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(xiveto.InputError, match=words):
        xiveto.analyse(*simulated_series(), **{"ra": 1, "dec": 2} | arguments)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda _, l1: TimeSeries(l1.value, dt=l1.dt), "L1 series starts at 0; set its t0"),
        (lambda _, l1: TimeSeries(l1, channel="V1:Hrec_hoft_16384Hz"), "holds V1 data, but is listed for L1"),
        (lambda _, l1: l1.astype(complex), "one real number a sample, not complex128"),
        (lambda h1, _: -2 * h1, "H1 and L1 hold the same noise"),
    ],
)
def test_a_series_that_is_not_its_detectors_strain_is_refused(change, words):
    h1, l1 = simulated_series()
    with pytest.raises(xiveto.InputError, match=words):
        xiveto.analyse(h1, change(h1, l1), ra=1, dec=2)


@pytest.mark.parametrize(("several", "nearest"), [("auto", 1), ([1, 2], 1), ([2, 8], 2)])
def test_several_segments_give_the_maps_of_the_one_nearest_to_a_second(several, nearest):
    maps, plain = (xiveto.analyse(*simulated_series(), ra=1, dec=2, segment=s) for s in (several, nearest))
    np.testing.assert_array_equal(maps.snr.value, plain.snr.value)
    assert maps.snr.value.std() == pytest.approx(1.14, abs=0.05)


def test_notches_are_read_from_a_path(tmp_path):
    (path := tmp_path / "notches.txt").write_text("119 121\n")
    for notches in (path, [path]):
        snr = xiveto.analyse(*simulated_series(), ra=1, dec=2, notches=notches).snr
        assert snr.frequencies.value[np.isnan(snr.value[0])].tolist() == [119, 120, 121]


@pytest.mark.parametrize("flag", ["xi", "coherent"])
def test_gw150914_fixes_the_signs(data, flag):
    maps = xiveto.analyse(
        *read(data, "formats/*_4_V2*.hdf5"), detectors=("H1", "L1"), ra=112, dec=-72, flag=flag
    )
    (column,) = np.flatnonzero(maps.times == 1126259462.0)
    assert maps.snr.value[column].sum() / np.sqrt(150) == pytest.approx(21.7, abs=0.1)
    assert (maps.ratio_i[column], maps.ratio_j[column]) == pytest.approx((2.64, 2.13), abs=0.01)
    assert not maps.flagged.any()


@pytest.mark.parametrize("event", ["GW190514x065416", "GW191204x171526"])
@pytest.mark.parametrize("shift", [0, 9])
def test_the_fast_path_is_the_plain_reference_on_real_glitches(data, event, shift):
    both = strains(read(data, f"pairs/*{event}*"))
    (times, f, s_i), (_, _, s_j) = (
        reference.spectra(s.samples, s.start, s.rate, 1, (100, 250)) for s in both
    )
    expected = reference.statistics(times, f, s_i, s_j, 1, 120, 35, shift=shift)
    pair, method = pair_of(both, GRID, Pointing(120, 35)), Density().tuned_for(GRID)
    lag = np.roll(pair.unshifted(), -shift)[None]
    flagged = Xi().verdicts(pair, lag)[0] > 0
    assert flagged.sum() == 2
    np.testing.assert_array_equal(flagged, expected.flagged)
    masks = np.array([np.zeros_like(flagged), flagged])
    found = next(method.find(pair, lag, masks[None]))
    assert summarise(found[0]).snr.max() > 100
    for mask, pixels in zip(masks, found, strict=True):
        assert set(as_sets(pixels)) == set(
            reference.density_clusters(expected.snr, mask, (expected.r_i, expected.r_j), method)
        )
        snr = [reference.cluster_snr(cluster, expected.y, expected.sigma) for cluster in as_sets(pixels)]
        np.testing.assert_allclose(summarise(pixels).snr, snr, rtol=1e-4)


def test_the_coherent_flag_takes_the_real_glitches_and_spares_the_mergers(data):
    """A file is named for its merger's UTC time; the names of O2 leave out the time of day."""
    from gwpy.time import to_gps

    mergers = {"GW170104": "101158", "GW170823": "131358"}
    glitches = set()
    for path in sorted(data.glob("strain/pairs/H-*")):
        name = path.name.split("_")[1]
        clock = name[9:] or mergers[name]
        merger = float(to_gps(f"20{name[2:4]}-{name[4:6]}-{name[6:8]} {clock[:2]}:{clock[2:4]}:{clock[4:]}"))
        both = strains(read(data, f"pairs/*{name}*"))
        # This merger is 4 s from the end of its file, which leaves room for two neighbours.
        grid = Grid(1, (100, 250), 2) if name == "GW191204x171526" else GRID
        pairs = [pair_of(both, grid, pointing) for pointing in delay_grid(DETECTORS, 2e-4)]
        times = pairs[0].i.index / 2
        near = np.flatnonzero((times > merger - 1) & (times < merger + 1))
        assert len(near) >= 2, name
        best = max(pairs, key=lambda pair: pair.pixels(near, near)[0].sum(axis=1).max())
        flagged = verdicts(Coherent(), best) > 0
        assert not flagged[near].any(), name
        glitches.update(times[flagged])
    assert glitches >= {1241852048.5, 1241852049.0, 1259514934.0, 1259514934.5}


def test_astropy_quantities_mean_what_they_say():
    series = simulated_series(30)
    plain = xiveto.analyse(*series, ra=120, dec=-30, inclination=60, psi=45, segment=0.5, band=(100, 200))
    for band in [0.1, 0.2] * units.kHz, (100 * units.Hz, 0.2 * units.kHz):
        maps = xiveto.analyse(
            *series,
            ra=Longitude("8h"),
            dec=Latitude(-np.pi / 6, "rad"),
            inclination=np.pi / 3 * units.rad,
            psi=2700 * units.arcmin,
            segment=500 * units.ms,
            band=band,
        )
        np.testing.assert_allclose(maps.snr.value, plain.snr.value, atol=1e-4)
    with pytest.raises(xiveto.InputError, match=r"psi: 3\.0 s cannot be converted to deg"):
        xiveto.analyse(*series, ra=1, dec=2, psi=3 * units.s)


def test_uneven_times_are_named_and_even_ones_are_read():
    h1, l1 = simulated_series(30)
    times = START + np.arange(len(h1)) / 1000  # rounded, at GPS times
    by_times, by_rate = (
        xiveto.analyse(TimeSeries(h1.value, **axis), l1, ra=1, dec=2).snr.value
        for axis in ({"times": times}, {"t0": START, "sample_rate": 1000})
    )
    np.testing.assert_array_equal(by_times, by_rate)
    for jump in 5, 0.01:
        with pytest.raises(xiveto.InputError, match="times of the H1 series are uneven"):
            xiveto.analyse(TimeSeries(h1.value, times=times + jump * (times > START + 9)), l1, ra=1, dec=2)


def test_a_quiet_hole_is_a_gap_and_is_named_if_nothing_is_left():
    h1, l1 = simulated_series()
    h1.value[29 * 1024 : 31 * 1024] *= 0.1
    maps = xiveto.analyse(h1, l1, ra=1, dec=2)
    assert maps.times[np.isnan(maps.ratio_i)][[0, -1]].tolist() == [START + 23.5, START + 35.5]
    with pytest.raises(xiveto.InputError, match="H1 has gated or inpainted strain"):
        xiveto.analyse(h1, l1, ra=1, dec=2, segment=4)
