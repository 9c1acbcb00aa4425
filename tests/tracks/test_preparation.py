"""The fast paths that prepare a detector, each against a plain version that works on whole arrays."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support.whitened import FLAT, GRID, RATE, T0, white

from xiveto.conditioning import flagging, lines
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import sky_of
from xiveto.engines.tracks.kernels import chirplets, levelling
from xiveto.engines.tracks.kernels.stack import STEP, stack_of
from xiveto.science.detectors.geometry import Response
from xiveto.science.detectors.sky import Region, delay_tolerance
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import Xi
from xiveto.science.flags.coherent import Coherent
from xiveto.science.flags.delta_sigma import DeltaSigma
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import UNIT, Spectra, transform
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.artefacts import Lines
from xiveto.science.simulation.glitches import Glitches
from xiveto.science.simulation.noise import NoiseCurve
from xiveto.science.simulation.seeds import stream

pytestmark = pytest.mark.xdist_group("tracks")


def glitchy(seconds, detector, snr_min=20):
    strain, curve = white(seconds, "glitchy", detector), NoiseCurve(np.ones(1), np.sqrt([2 / RATE]))
    Glitches(rate=0.15, snr_min=snr_min).add_to(strain, curve, 1, detector)
    return FLAT.notched(strain)


def plain_spectra(strain, grid, columns):
    return transform(strain, grid, columns, np.sqrt(2 / strain.rate) / UNIT)


def test_notching_in_blocks_is_notching_at_once():
    strain, found = white(700, "notched"), (lines.Line(59, 61, 60, 9), lines.Line(77.69, 77.71, 77.7, 2))
    noise, size = replace(FLAT, lines=found), 1024 * RATE
    spectrum, f = np.fft.rfft(strain.samples, size), np.fft.rfftfreq(size, 1 / RATE)
    for (low, high), edge in zip(noise.left_out, (0.25, 0.25, 0.02, 0.25), strict=True):
        spectrum *= np.sin(np.pi / 2 * (np.maximum(low - f, f - high) / edge).clip(0, 1)) ** 2
    np.testing.assert_allclose(noise.notched(strain).samples, np.fft.irfft(spectrum)[: 700 * RATE], atol=5e-4)


@pytest.mark.parametrize("columns", [7, 40])
def test_a_line_has_the_height_of_its_plain_median(columns):
    power, frequencies = np.random.default_rng(5).exponential(size=(columns, 300)), np.arange(300.0)
    power[:, 199:202] *= [100, 400, 100]
    plain = np.sort(power, axis=0)[columns // 2] / sum(1 / (columns - n) for n in range(columns // 2 + 1))
    np.testing.assert_allclose(lines.typical_power(power), plain)
    (line,) = lines.lines_in(power, frequencies, 100)
    assert line == pytest.approx((198, 202, 200, plain[200]))


def test_a_simulated_line_that_stands_still_is_a_sinusoid():
    strain, t = Strain(T0 + 103 / RATE, RATE, np.zeros(3000)), np.arange(103, 3103) / RATE
    Lines(harmonics=0, wandering=1, wander=0, height=2).add_to(
        strain, NoiseCurve(np.ones(1), np.ones(1)), 1, "H1"
    )
    frequency = stream("wandering line", 1, "H1", 0).uniform(40, 440)
    np.testing.assert_allclose(
        strain.samples, 2 * np.cos(2 * np.pi * (frequency * T0 % 1 + frequency * t)), atol=1e-9
    )


def plain_scaled(samples, size, boxes, clear=None):
    half, window = size // 2, np.sin(np.pi * np.arange(size) / size) ** 2
    spectra = np.fft.rfft(np.lib.stride_tricks.sliding_window_view(samples, size)[::half] * window)
    power = np.abs(spectra) ** 2 / (0.375 * size)
    draws, levels = -np.log((np.arange(4096) + 0.5) / 4096), np.geomspace(0.1, 1e12, 196)
    usual = np.log(draws + 0.5)
    moves = np.log(np.multiply.outer(levels, draws) + 0.5).mean(axis=1) - usual.mean()
    filled = ndimage.uniform_filter(power, 3) > 0.05
    if clear is not None:
        filled &= clear & ndimage.minimum_filter1d(filled.any(axis=1), 9)[:, None]
    logs, excess = (np.log(power + 0.5) - usual.mean()) * filled, 0 if clear is None else -np.inf
    for columns, bins, chance, share in boxes:
        counted = np.maximum(ndimage.uniform_filter(1.0 * filled, (columns, bins), mode="constant"), 0.1)
        mean = ndimage.uniform_filter(logs, (columns, bins), mode="constant") / counted
        error = chance * usual.std() * np.sqrt(1.9 / (columns * bins * counted))
        excess = np.maximum(excess, share * (mean - mean.clip(-error, error)))
    removed = np.fft.irfft(spectra * -np.expm1(-np.interp(excess, moves, np.log(levels)) / 2))
    return (
        samples
        - np.r_[removed[:, :half].ravel(), np.zeros(half)]
        - np.r_[np.zeros(half), removed[:, half:].ravel()]
    )


def test_levelling_in_blocks_is_levelling_at_once():
    strain = glitchy(330, "H1")
    strain.samples[:] *= np.exp(0.4 * np.sin(np.arange(330 * RATE) / (20 * RATE)))
    for start, end in ((0, 20.3), (250, 262), (321.7, 330)):
        strain.crop(T0 + start, T0 + end).samples[:] = 0
    clear = np.abs(np.arange(RATE // 2 + 1) - 100) > 3
    plain = plain_scaled(strain.samples, RATE, [(49, 129, 1, 1)], clear)
    plain = plain_scaled(plain, RATE // 8, [(1, 33, 3, 0.75), (3, 9, 3, 0.75)])
    plain = plain_scaled(plain, RATE, [(5, 11, 3, 0.75), (7, 49, 3, 0.75), (49, 25, 3, 0.75)])
    assert np.std(plain - strain.samples) > 0.3
    np.testing.assert_allclose(levelling.levelled(strain, [(98, 102)]).samples, plain, atol=3e-3)


@pytest.mark.parametrize("segment", [1 / 16, 307.25 / RATE, 4])
def test_a_stack_holds_the_papers_transform_as_bytes(segment):
    strain, grid = glitchy(60, "H1"), Grid(segment, (24, 480))
    strain.samples[: round(9.1 * RATE)] = strain.samples[-round(7.3 * RATE) :] = 0
    values = plain_spectra(strain, grid, grid.columns_within(T0, T0 + 60)).values * (-1.0) ** grid.bins
    size = np.abs(values).clip(4)
    assert size.max() > 8
    values *= np.minimum(127 * STEP, 4 + 0.7 * np.log1p((size - 4) / 0.7)) / size / STEP
    pixels = stack_of(strain, [grid]).layer(0)
    np.testing.assert_allclose(pixels, np.stack([values.real, values.imag], axis=2), atol=0.502)


def plain_powers(stack):
    """Return the power of every chirplet of the first map, as [first column, slope, fine bin]."""
    layer, pixels = stack.layers[0], np.pad(stack.layer(0) @ [STEP, 1j * STEP], ((8, 8), (16, 16)))
    starts = np.arange(-(round(2 * layer["centre"] / layer["segment"]) % 8), layer["columns"], 8)
    slope, fine = np.arange(-16, 17)[:, None], 8 * layer["low_bin"] + np.arange(8 * layer["bins"])
    sums, variance = 0, 8
    for column in range(8):
        here, ahead = ((fine + slope * n) / 8 for n in (column, column + 1))
        nearest, following = (np.floor(bins + 0.5).astype(int) for bins in (here, ahead))
        phase = np.pi * column * (fine + slope * column / 2) / 8
        sums += pixels[starts + column + 8][:, nearest - layer["low_bin"] + 16] * np.exp(-1j * phase)
        miss = (here - nearest + ahead - following) / 2
        variance += 2 * (column < 7) * chirplets.OVERLAP[np.abs(following - nearest)] * np.cos(np.pi * miss)
    return starts, np.abs(sums) ** 2 / variance


@pytest.mark.parametrize("segment", [1 / 8, 1])
def test_the_scan_finds_the_chirplets_that_plain_sums_do(segment):
    noise = glitchy(round(100 * segment), "L1")
    strain = Strain(T0 + 3 * segment, RATE, np.pad(noise.samples, (round(14 * segment * RATE), 0)))
    stack = stack_of(strain, [Grid(segment, (25, 480))])
    found, layer = chirplets.loud_chirplets(stack, np.array([7.0])), stack.layers[0]
    starts, powers = plain_powers(stack)
    slope = np.rint(found["slope"] * 4 * segment**2).astype(int)
    where = (
        np.searchsorted(starts, np.rint((found["time"] - layer["centre"]) * 2 / segment - 3.5)),
        slope + 16,
        np.rint(8 * (found["frequency"] * segment - layer["low_bin"]) - 3.5 * slope).astype(int),
    )
    np.testing.assert_allclose(found["power"], powers[where], rtol=3e-3)
    beside = ndimage.maximum_filter(powers, footprint=[[[1, 0, 1]]], mode="constant")
    margin, listed = powers / np.maximum(beside, 7), np.zeros(powers.shape, bool)
    listed[where] = True
    assert listed.sum() == len(found) > 200
    assert listed[margin > 1.003].all()
    # Each block of 1024 fine bins is scanned alone, so its first and last may be listed as well.
    assert np.isin(np.nonzero(listed & (margin < 0.997))[2] % 1024, [0, 1023]).all()


def plain_flagged(recordings, grid, sky, flag, lags):
    """Yield (lag, column, verdict, R of I, R of J), from whole maps pointed at each delay in turn."""
    sides, usual = [], grid.reach / (grid.reach - 1)
    for recording in recordings:
        ranges = [grid.columns_within(start + 1, end - 1) for start, end in recording.sound]
        spectra = Spectra.join([plain_spectra(recording.white, grid, some) for some in ranges], grid)
        spectra.values[:] *= recording.noise.at(grid.frequencies)
        sides.append(whiten(spectra, grid))
    i, j = (
        replace(s, ratio=usual + (s.ratio - usual) * min(1, math.sqrt(len(grid.bins) / 150))) for s in sides
    )
    rows, partners = (
        {column: row for row, column in enumerate(j.index)},
        np.full((len(lags), len(i.index)), -1),
    )
    for lag, overlaps in zip(partners, lags, strict=True):
        for start, end, offset in overlaps:
            inside = (grid.centres(i.index) >= start) & (grid.centres(i.index) < end)
            lag[inside] = [rows.get(column + round(offset / grid.hop), -1) for column in i.index[inside]]
    (delays, spreads), ones = sky.delays(grid.centres(i.index)), np.ones(len(i.index))

    def at(shift):
        response = Response(delays + shift, ones, sky.gain**2 * ones, sky.gain * ones + 0j)
        return flag.verdicts(Pair.towards(grid, i, j, response), partners)

    verdicts, steps = at(0), round(spreads.max() / 2 / delay_tolerance(np.ptp(grid.band) / 2, 0.7))
    for shift in np.linspace(-1, 1, 2 * steps + 1) * spreads.max() if isinstance(flag, Coherent) else ():
        verdicts *= at(shift) > 0
    for lag, row in np.argwhere(verdicts):
        yield lag, i.index[row], verdicts[lag, row], sides[0].ratio[row], sides[1].ratio[partners[lag, row]]


@pytest.mark.parametrize("flag", [Xi(), Coherent(), DeltaSigma()], ids=lambda flag: flag.method)
def test_flags_on_the_suspects_alone_are_those_on_whole_maps(flag, monkeypatch):
    monkeypatch.setattr(flagging, "_PIXELS_AT_ONCE", 2**13)
    monkeypatch.setattr(flagging, "_LAGS_AT_ONCE", 3)
    i, j = glitchy(100, "H1"), glitchy(100, "L1")
    # A signal: only its true delay clears it of the coherent flag.
    burst = FLAT.notched(Strain(T0 + 20, RATE, 12 * white(1, "burst").samples * np.hanning(RATE) ** 40))
    i.add(burst)
    j.add(replace(burst, start=burst.start + 6 / RATE))
    coloured = replace(FLAT, asd=0.5 + GRID.whitening.frequencies / 300)
    recordings = (
        Recording.of([i], FLAT, GRID, (T0, T0 + 100)).without(T0 + 40, T0 + 47),
        Recording.of([j], coloured, GRID, (T0, T0 + 100)).without(T0 + 70, T0 + 71),
    )
    lags = [[Overlap(T0, T0 + 100, 0)], []]
    lags += [[Overlap(T0, T0 + 100 - s, s), Overlap(T0 + 100 - s, T0 + 100, s - 100)] for s in (12.5, 13, 61)]
    grids, sky = GRID.layers[::3], sky_of(("H1", "L1"), Region(), T0, T0 + 100)
    found = flagging.flag_columns(*recordings, grids, sky, [flag], lags)
    plain = sorted(
        (lag, layer, *rest)
        for layer, grid in enumerate(grids)
        for lag, *rest in plain_flagged(recordings, grid, sky, flag, lags)
    )
    fast = [(lag, *row) for lag, some in enumerate(found) for row in zip(*some.arrays()[1:], strict=True)]
    assert len(plain) > 100
    assert [row[:4] for row in fast] == [row[:4] for row in plain]
    np.testing.assert_allclose([row[4:] for row in fast], [row[4:] for row in plain], rtol=1e-3)
