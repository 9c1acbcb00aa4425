"""Holes are found, and noise is left alone."""

import numpy as np
import pytest
from scipy import signal
from support.making import START, noise_strain

from xiveto.io.strain import format_of
from xiveto.science.detectors.holes import QUIET, split_at_holes
from xiveto.science.detectors.strain import Strain


def holes_in(samples, rate=1024):
    return [(a - START, b - START, cause) for a, b, cause in split_at_holes(Strain(START, rate, samples))[1]]


def noise(seconds, rate=1024):
    samples = noise_strain("H1", seconds, rate=rate).samples
    return np.arange(len(samples)) / rate, samples


def filtered(samples, corner, kind, rate=1024):
    return signal.sosfiltfilt(signal.butter(8, corner, kind, fs=rate, output="sos"), samples)


def near(*spans):
    return [(pytest.approx(a, abs=0.5), pytest.approx(b, abs=0.5), QUIET) for a, b in spans]


def test_bad_samples_are_cut_out_but_a_chance_zero_or_repeat_is_not():
    samples = np.arange(1.0, 1001)
    samples[100:110], samples[500:520], samples[700:720], samples[900] = np.nan, 0, 7, 1e30
    samples[800], samples[810:813] = 0, 5
    pieces, holes = split_at_holes(Strain(0, 10, samples))
    assert [(p.start, p.end) for p in pieces] == [(0, 10), (11, 49), (53, 70), (72, 90), (90.1, 100)]
    assert holes == [
        (10, 11, "NaN in the strain"),
        (49, 53, "zeroed strain"),
        (70, 72, "stuck strain"),
        (90, 90.1, "values too large to be strain"),
    ]


@pytest.mark.parametrize("rate", [128, 512, 1000, 4096, 16384])
def test_gates_that_were_filtered_are_found_at_any_rate(rate):
    t, samples = noise(70, rate)
    gated = samples * ((np.abs(t - 47) > 2) & (np.abs(t - 53) > 2) & (np.abs(t - 20.6) > 0.5))
    strain = Strain(START + 0.1, rate, filtered(gated, 15, "highpass", rate))
    pieces, holes = split_at_holes(strain)
    assert [(a - strain.start, b - strain.start, c) for a, b, c in holes] == near(
        (20.1, 21.1), (45, 49), (51, 55)
    )
    assert sum(p.end - p.start for p in pieces) == pytest.approx(
        70 - sum(b - a for a, b, _ in holes), abs=0.05
    )


@pytest.mark.parametrize("span", [(0, 5), (100, 116), (100, 140), (30, 330), (150, 400)])
@pytest.mark.parametrize(("left", "scale"), [(0.03, 1), (1e-9, 1), (0.1, 5.9e20)])
def test_holes_of_any_length_are_found_under_lines_and_seismic_noise(span, left, scale):
    t, samples = noise(400)
    samples *= np.where((t >= span[0]) & (t < span[1]), left, 1)
    samples += 1e-20 * np.sin(2 * np.pi * 60 * t) + 1e-17 * np.sin(2 * np.pi * 7 * t)
    assert holes_in(samples * scale) == near(span)


def test_a_hole_is_judged_against_the_noise_around_it():
    t, samples = noise(400)
    assert holes_in(samples * np.where(t > 300, 5, 1) * np.where(np.abs(t - 350) < 1, 1 / 6, 1)) == near(
        (349, 351)
    )


def brick_wall(samples, low, high):
    f = np.fft.rfftfreq(len(samples), 1 / 1024)
    return np.fft.irfft(np.fft.rfft(samples) * ((f >= low) & (f < high)))


@pytest.mark.parametrize("scale", [1, 5.9e20])
@pytest.mark.parametrize(
    "change",
    [
        lambda t, x: x * np.where(t > 250, 5, 1),
        lambda t, x: x * np.where(t > 50, 5, 1),
        lambda t, x: x * np.where(np.abs(t - 100) < 3, 1 / 3, 1),
        lambda t, x: x * 3 ** np.sin(t / 20),
        lambda t, x: x * (1 + 1e6 * np.exp(-np.abs(t - 100) * 2) + 1e6 * np.exp(-np.abs(t - 112) * 2)),
        lambda t, x: x * np.where(np.abs(t - 100) < 10, 1e3, 1),
        lambda _, x: filtered(x, 100, "lowpass").astype("f4"),
        lambda _, x: filtered(x, 350, "highpass"),
        lambda _, x: brick_wall(x, 0, 60),
        lambda _, x: brick_wall(x, 0, 30),
        lambda _, x: brick_wall(x, 100, 130),
        lambda _, x: brick_wall(x, 400, 512),
    ],
)
def test_unsteady_glitchy_and_filtered_noise_has_no_holes(change, scale):
    assert holes_in(change(*noise(300)) * scale) == []


def test_a_long_disturbance_does_not_turn_the_rest_into_a_hole():
    t, samples = noise(300)
    assert holes_in(samples * np.where(t > 180, 100, 1)) == []


@pytest.mark.parametrize("rate", [128, 256])
def test_a_day_of_gaussian_noise_has_no_holes_even_with_few_bins_to_average(rate):
    assert holes_in(np.random.default_rng(rate).standard_normal(86400 * rate, "f4") * 1e-21, rate) == []


def test_real_inpainted_holes_are_found_and_nothing_else(data):
    listed = [line.split() for line in (data / "strain/inpainted/holes.txt").read_text().splitlines()[1:]]
    found = []
    for path in sorted(data.glob("strain/*/*.hdf5")):
        detector = next(name for name in ("H1", "L1", "V1") if name in path.name)
        reader = format_of(str(path))
        file = reader.describe(str(path), detector, None)
        found += [(detector, *hole) for hole in split_at_holes(reader.read(file, file.start, file.end))[1]]
    assert len(listed) == 13
    expected = sorted((name, float(start), float(end)) for _, name, start, end in listed)
    assert sorted(found) == [(name, *near(span)[0]) for name, *span in expected]
