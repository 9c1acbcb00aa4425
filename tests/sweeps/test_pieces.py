"""The parts of the search with long segments, each against a plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.time import Time
from support.making import START

from xiveto.engines.sweeps.imprints import imprints_of
from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer
from xiveto.engines.sweeps.kernels.lines import survey_of
from xiveto.engines.sweeps.kernels.pairing import Pairing
from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.engines.sweeps.kernels.stack_slide import PAD, STEP, StackSlide
from xiveto.engines.sweeps.merging import merged
from xiveto.engines.sweeps.ranking import Track
from xiveto.engines.sweeps.search import Sweeper
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.sky import Region
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.waveforms.generic import Chirp, Monochromatic

pytestmark = pytest.mark.xdist_group("sweeps")
PAIR, WHERE = ("H1", "L1"), Region(200, -25, 0)


def noise(seed, seconds=16384, segment=64.0, low=80, bins=256, gap=(0, 0)):
    index = round(2 * START / segment) + np.arange(round(2 * seconds / segment))
    index = np.delete(index, slice(*gap))
    pixels, weights = (
        np.empty((len(index), 2, bins), np.int8),
        np.ones((len(index), bins // BLOCK), np.float32),
    )
    empty = Layer(segment, round(low * segment), index, pixels, weights)
    return [empty.gaussian((seed, side)) for side in (0, 1)]


def paired(layers, region=WHERE, detectors=PAIR):
    surveys = tuple(survey_of(layer, np.ones(layer.bins, bool)) for layer in layers)
    return Pairing(*layers, surveys, response_of(detectors, region), tuple(layers[0].centres[[0, -1]]))


def with_signal(layers, model, snr, source=None, detectors=PAIR, only=(0, 1)):
    """Add a signal of this network SNR, or those of its two parts that are named."""
    first = layers[0]
    grid = Grid(first.segment, tuple(first.frequencies(np.array([0, first.bins]))))
    source, always = source or Source(200, -25, 1, START + 40), np.array([[0, 2**31]])
    imprints = [imprints_of(model.generate(), source, name, [grid], always)[0] for name in detectors]
    scale = snr / np.sqrt(sum(np.sum(abs(one.within(first)[2]) ** 2) for one in imprints))
    return [imprints[n].added(layers[n], scale * (n in only)) for n in (0, 1)]


def best(pairing, shift=0):
    return merged(Sweeper(pairing).tracks(shift))


def test_the_geometry_is_that_of_the_place_of_the_date_days_later():
    times = START + np.linspace(0, 7 * 86400, 50)
    of_date = SkyCoord(200, -25, unit="deg").transform_to(FK5(equinox=Time(START, format="gps")))
    sampled, pointing = response_of(PAIR, WHERE), Pointing(of_date.ra.deg, of_date.dec.deg)
    geometry, response = sampled.at(times), pointing.response(PAIR, times)
    assert geometry.delay == pytest.approx(response.delay, abs=1e-7)
    assert geometry.drift == pytest.approx(
        pointing.response(PAIR, times + 1).delay - response.delay, abs=1e-10
    )
    # Over all orientations, the mean of a₊² + a×² is 4/5.
    for mean, efficiency in zip(sampled.means, (response.ii, response.jj, response.ij), strict=True):
        assert mean[geometry.moment] == pytest.approx(0.8 * efficiency, abs=0.03)


@pytest.mark.parametrize("shift", [0, 0.3])
def test_a_sum_is_that_of_the_pixels_along_its_line(shift):
    pairing = paired(noise(1, gap=(300, 340)))
    rows = np.arange(len(pairing.i.index))[:, None]
    partners, bins = pairing.partners(rows, shift), np.arange(pairing.i.bins)
    w = pairing.weights(rows, partners, bins // BLOCK).for_sources(
        pairing.response, pairing.geometry.moment[rows]
    )
    a, b = pairing.i.at(rows, bins), pairing.j.at(partners, bins)
    x = w.in_i * (abs(a) ** 2 - 1) + w.in_j * (abs(b) ** 2 - 1) + 2 * (w.cross * a.conj() * b).real
    assert x.std() == pytest.approx(1, abs=0.05)

    def places(rise, length):
        knots = [round(rise * n / 4) for n in range(5)]
        if length == 1:
            return [0]
        return [knots[n] + place for n in range(4) for place in places(knots[n + 1] - knots[n], length // 4)]

    lengths = set()
    for pieces in StackSlide(pairing).pieces(shift):
        length, own = pieces.length, np.flatnonzero(pairing.i.index // pieces.length == pieces.number)
        for rise, start in ((0, 0), (7, 100), (-length // 2 - 1, 200), (length, 0)):
            line = np.array(places(rise, length))
            assert np.abs(line - rise * np.arange(length) / length).max() < 1.7
            expected = x[own, (start + line)[pairing.i.index[own] % length]].sum()
            total = STEP * pieces.sums[:, rise + length, PAD + start].sum()
            assert total == pytest.approx(expected, abs=0.3 * np.sqrt(length))
        scatter = (STEP * pieces.sums[:, length, PAD:-PAD].sum(axis=0)).var()
        assert scatter == pytest.approx(pieces.variances.sum(axis=0).mean(), rel=0.5)
        lengths.add(length)
    assert lengths == {16, 64, 256}


def test_a_weak_track_crosses_a_long_gap_whole():
    model = Chirp(model="quadratic-chirp", f_start=83, f_end=81, duration=40_000)
    layers = with_signal(noise(2, seconds=41_000, gap=(500, 800)), model, 45)
    (found,) = [track for track in best(paired(layers)) if track.log_odds[0] > 25]
    assert found.times[[0, -1]] - START == pytest.approx([0, 40_000], abs=2500)
    assert found.frequencies == pytest.approx(83 - 2 * ((found.times - START) / 40_000) ** 2, abs=0.1)


def test_the_right_direction_gains_what_the_cross_power_is_worth():
    layers = with_signal(noise(3), Chirp(f_start=83, f_end=82, duration=16_000), 30)
    right, anywhere = (best(paired(layers, region))[0].unchecked for region in (WHERE, Region()))
    assert right > 1.4 * anywhere > 50


def test_the_detectors_different_doppler_shifts_are_allowed_for():
    """At 1 kHz in segments of 2048 s, H1 and V1 hear a source at the equator several bins apart."""
    detectors, model = ("H1", "V1"), Monochromatic(frequency=1000.06, duration=24_000)
    layers = noise(4, seconds=24_000, segment=2048.0, low=999.875, bins=640)
    layers = with_signal(layers, model, 40, Source(200, 0, 1, START), detectors)
    pairing = paired(layers, Region(200, 0, 0), detectors)
    rows = np.arange(len(pairing.i.index))
    above = pairing.weights(rows, rows, np.array(10)).above
    peaks = [(layer.pixels.astype(float) ** 2).sum(axis=1).argmax(axis=1) for layer in layers]
    assert np.median(np.abs(above)) >= 2
    assert np.median(np.abs(peaks[1] - peaks[0] - above)) <= 1
    found = best(pairing)[0]
    assert found.log_odds[0] > 2 * 9 + 4**2 / 2  # so the phases of its few columns agree, by four deviations
    assert np.ptp(found.times) > 20_000


@pytest.mark.parametrize("snr", [40, 150, 3000])
def test_a_track_in_one_detector_is_no_signal_however_loud(snr):
    model = Chirp(f_start=83, f_end=82, duration=16_000)
    alone, both = (best(paired(with_signal(noise(5), model, snr, only=only))) for only in ((0,), (0, 1)))
    assert max((track.log_odds[0] for track in alone), default=0) < 19
    assert both[0].log_odds[0] > 60
    assert max((track.log_odds[0] for track in both[1:]), default=0) < 19


def test_a_steady_signal_is_told_from_a_line_in_both_detectors_by_the_sky():
    layers = with_signal(noise(6), Monochromatic(frequency=82, duration=16_300), 80)
    pairing = paired(layers)
    assert pairing.surveys[0].lines[128]
    assert best(pairing)[0].log_odds[0] > 60
    lined = noise(6)
    for layer in lined:
        layer.pixels[:, 0, 127:130] = (layer.pixels[:, 0, 127:130] + np.array([-24, 48, -24])).clip(-124, 124)
    assert max((track.log_odds[0] for track in best(paired(lined))), default=0) < 19
    earlier = [survey_of(layer, np.ones(layer.bins, bool), before=layer) for layer in layers]
    assert max((t.log_odds[0] for t in best(replace(pairing, surveys=tuple(earlier)))), default=0) < 19


def test_the_parts_of_a_curved_track_are_one_row_in_whichever_order_they_are_joined():
    def part(start, end, log_odds, lower=0):
        times = np.linspace(start, end, 96)
        return Track(
            np.array([log_odds]),
            log_odds,
            times,
            150 / np.sqrt(1 + times / 8e5) - lower,
            start,
            0,
            0,
            128,
            96,
            0.2,
        )

    parts = [part(0, 2e5, 70), part(4e5, 6e5, 60), part(2.5e5, 3.5e5, 40), part(2.5e5, 3.5e5, 35, lower=3)]
    whole, other = merged(parts)
    assert (whole.log_odds[0], whole.times[0], whole.times[-1], other.log_odds[0]) == (70, 0, 6e5, 35)
