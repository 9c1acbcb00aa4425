"""Rough noise has the rates, shapes and loudness that it lists, however it is read."""

import collections
import functools
import itertools

import numpy as np
import pytest
from scipy import signal

from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import GaussianStrain, NoiseCurve, design_curve
from xiveto.science.simulation.rough import RoughArtefacts

START, HOURS = 1_249_999_200, 400
# How many an hour, their least and greatest length and SNR, and the band that holds them all.
KINDS = {
    "short glitch": (30, (0, 0.5), (7, 2000), (20, 220)),
    "blip": (3.5, (0, 0.2), (10, 100), (15, 1100)),
    "tomte": (3.5, (0, 0.5), (10, 100), (10, 160)),
    "koi fish": (1, (0, 0.3), (50, 1000), (10, 900)),
    "low burst": (2, (0, 2), (20, 300), (10, 80)),
    "arches": (1.5, (40, 300), (20, 500), (10, 90)),
    "fast scattering": (8, (3, 25), (10, 100), (10, 60)),
    "whistle": (2, (0.5, 4), (10, 200), (10, 1500)),
    "hum": (3, (1, 30), (8, 100), (57, 303)),
    "wandering line": (1, (200, 1201), (20, 200), (20, 500)),
}


@functools.cache
def listed(detector="H1"):
    return RoughArtefacts(1, detector).between(START, START + 3600 * HOURS)


def hourly(artefacts, *kinds):
    starts = [some.start for some in artefacts if some.kind in kinds]
    return np.histogram(starts, START + 3600 * np.arange(HOURS + 1))[0]


def without_noise(artefacts, start, end, rate, curve):
    strain = Strain(start, rate, np.zeros(round((end - start) * rate)))
    artefacts.add_to(strain, curve)
    return strain.samples


@functools.cache
def lone(kind):
    """Return a sparse population, and three of its artefacts that have no neighbour."""
    sparse, found = RoughArtefacts(2, "H1", 0.02), []
    for some in sparse.between(START, START + 3600 * HOURS):
        if some.kind == kind and len(found) < 3 and len(sparse.between(some.start - 9, some.end + 9)) == 1:
            found.append(some)
    assert len(found) == 3
    return sparse, found


def whitened_spectrum(population, artefact, rate, curve):
    """Return frequencies, and a spectrum whose squares sum to the matched-filter SNR²."""
    start = int(artefact.start) - 4
    seconds = 16 * int(np.ceil((artefact.end + 4 - start) / 16))
    samples = without_noise(population, start, int(artefact.end) + 5, rate, curve)
    f = np.fft.rfftfreq(seconds * rate, 1 / rate)
    return f, 2 * np.fft.rfft(samples, seconds * rate) / rate / curve(f) / np.sqrt(seconds)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_rate_lengths_loudness_and_band(kind):
    per_hour, *ranges = KINDS[kind]
    counts = hourly(listed(), kind)
    assert counts.mean() == pytest.approx(per_hour, abs=3.5 * counts.std() / np.sqrt(HOURS))
    own = [some for some in listed() if some.kind == kind]
    values = [some.end - some.start for some in own], [some.snr for some in own], [some.band for some in own]
    for value, (low, high) in zip(values, ranges, strict=True):
        assert low <= np.min(value)
        assert np.max(value) <= high


def test_short_glitches_follow_a_power_law():
    snrs = np.array([some.snr for some in listed() if some.kind == "short glitch"])
    assert [np.mean(snrs > snr) for snr in (14, 70, 200)] == pytest.approx([0.5, 0.097, 0.0316], rel=0.15)


def test_most_loud_artefacts_of_seconds_or_more_lie_under_60_hz():
    loud = [some for some in listed() if some.end - some.start > 2 and some.snr > 50]
    assert np.mean([np.mean(some.band) < 55 for some in loud]) > 0.75


def test_artefacts_come_in_bad_hours_which_detectors_do_not_share():
    h1, l1 = (hourly(listed(name), "arches", "fast scattering") for name in ("H1", "L1"))
    assert h1.var() > 5 * h1.mean()
    assert np.corrcoef(hourly(listed(), "arches"), hourly(listed(), "fast scattering"))[0, 1] > 0.6
    assert abs(np.corrcoef(h1, l1)[0, 1]) < 0.15
    assert not {some.start for some in listed()} & {some.start for some in listed("L1")}


def test_the_scale_multiplies_the_rates():
    span = START, START + 3600 * 20
    assert len(RoughArtefacts(1, "H1", 3).between(*span)) == pytest.approx(
        3 * len(RoughArtefacts(1, "H1").between(*span)), rel=0.1
    )


@pytest.mark.parametrize(("detector", "mains"), [("L1", 60), ("K1", 60), ("V1", 50), ("G1", 50), ("I1", 50)])
def test_hums_lie_on_the_mains_of_the_site(detector, mains):
    found = RoughArtefacts(1, detector).between(START, START + 3600 * 30)
    hums = collections.Counter(round(np.mean(some.band)) for some in found if some.kind == "hum")
    assert set(hums) == {mains * n for n in range(1, 6)}
    assert hums.most_common(1)[0][0] == mains


@pytest.mark.parametrize("noise", ["aligo", "iligo", "wall"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_strain_has_the_listed_snr_in_the_listed_band_and_time(kind, noise):
    wall = NoiseCurve(np.array([10.0, 40, 100, 4000]), np.array([1e-19, 3e-23, 1e-23, 1e-22]))
    curve = wall if noise == "wall" else design_curve(noise)
    population, artefacts = lone(kind)
    for some in artefacts:
        rate = 1200 if kind in {"arches", "wandering line"} else 4096
        f, spectrum = whitened_spectrum(population, some, rate, curve)
        power = np.abs(spectrum) ** 2
        assert np.sqrt(power.sum()) == pytest.approx(some.snr, rel=0.01)
        assert power[(f > some.band[0] - 0.02) & (f < some.band[1] + 0.02)].sum() > 0.97 * power.sum()
        energy = np.fft.irfft(spectrum) ** 2
        t = int(some.start) - 4 + np.arange(len(energy)) / rate
        assert energy[(t > some.start) & (t < some.end)].sum() > 0.99 * energy.sum()


@pytest.mark.parametrize("kind", ["blip", "arches", "whistle", "hum", "wandering line"])
def test_a_low_sample_rate_loses_the_high_frequencies_and_aliases_nothing(kind):
    population, artefacts = lone(kind)
    for some in artefacts:
        (f, low), (_, high) = (
            whitened_spectrum(population, some, rate, design_curve("aligo")) for rate in (130, 1200)
        )
        kept = np.flatnonzero(f < 57)
        assert np.linalg.norm(low[kept] - high[kept]) < 0.005 * some.snr
        assert np.linalg.norm(low) < np.linalg.norm(high[: len(low)]) + 0.005 * some.snr


@pytest.mark.parametrize("rate", [1024, 1000])
def test_how_the_time_is_cut_changes_nothing(rate):
    curve, start, population = design_curve("aligo"), START - 300, RoughArtefacts(3, "L1", 60)

    def read(first, stop):
        strain = GaussianStrain(curve, rate, 3, "L1", unsteady=True).read(start + first, start + stop)
        population.add_to(strain, curve)
        return strain.samples

    assert {some.kind for some in population.between(start, start + 600)} == set(KINDS)
    cuts = np.unique([0, 300, 600, *np.random.default_rng(0).integers(0, 4800, 20) / 8])
    np.testing.assert_array_equal(
        np.concatenate([read(*cut) for cut in itertools.pairwise(cuts)]), read(0, 600)
    )


def test_a_span_lists_all_that_overlap_it():
    for start in START + 3600 * np.arange(1, 30) + 20:
        overlap = [some for some in listed() if some.end > start and some.start < start + 100]
        assert RoughArtefacts(1, "H1").between(start, start + 100) == overlap


@pytest.mark.parametrize("noise", ["aligo", "iligo"])
def test_the_level_changes_every_few_seconds_and_only_below_50_hz(noise):
    def spectrogram(**keys):
        strain = GaussianStrain(design_curve(noise), 256, 4, "H1", **keys).read(START, START + 3000)
        return signal.spectrogram(strain.samples, 256, "blackmanharris", 256, 0, detrend=False)[2]

    steady, unsteady = spectrogram(), spectrogram(unsteady=True)
    np.testing.assert_allclose(unsteady[65:120].sum(axis=0), steady[65:120].sum(axis=0), rtol=0.01)
    gain = (unsteady[25:40] / steady[25:40].mean(axis=1, keepdims=True)).sum(axis=0)
    gain /= (steady[25:40] / steady[25:40].mean(axis=1, keepdims=True)).sum(axis=0)
    logs = np.log(gain) / 2
    assert gain.mean() == pytest.approx(1, abs=0.08)
    assert logs.std() == pytest.approx(0.25, rel=0.1)
    assert np.corrcoef(logs[1:], logs[:-1])[0, 1] > 0.8
    assert abs(np.corrcoef(logs[10:], logs[:-10])[0, 1]) < 0.1
