import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import reference
from support.making import DETECTORS, GRID, START, WELL_PLACED, as_sets, design_noise, verdicts, white_pair

from xiveto.engines.paper.kernels.density import Density
from xiveto.engines.paper.kernels.seedless import Seedless
from xiveto.engines.paper.kernels.track_pixels import TrackPixels
from xiveto.pipeline.realisations import Realisations
from xiveto.science.flags import Xi
from xiveto.science.paper.clusters import summarise
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.simulation.glitches import glitch
from xiveto.science.simulation.noise import design_curve
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms.adi import Adi

settings = st.builds(
    Density,
    threshold=st.floats(1.5, 3),
    radius=st.floats(0.5, 3.5),
    aspect=st.floats(0.5, 8.5),
    neighbours=st.integers(1, 6),
    min_size=st.integers(1, 10),
    join=st.integers(0, 8),
    drift=st.floats(0, 6),
)


def find(method, pair, mask=None):
    mask = np.zeros(len(pair.i.index), bool) if mask is None else mask
    return next(method.find(pair, pair.unshifted()[None], mask[None, None]))[0]


@given(
    settings,
    st.integers(0, 1000),
    st.sampled_from([5, 31, 32, 33, 96, 150]),
    st.integers(0, 79),
    st.floats(0, 0.2),
)
def test_density_is_the_plain_reference(method, seed, bins, shift, share):
    pair = white_pair(80, seed, Grid(1, (100, 100 + bins)))
    pair.j.ratio[::3] = 9  # some masked columns cast a shadow, and some do not
    lag = np.roll(pair.unshifted(), -shift)
    masks = np.array([np.zeros(80, bool), stream(seed).random(80) < share])
    snr, sigma = pair.pixels(pair.unshifted(), lag)[0], pair.sigma(pair.unshifted(), lag)
    for mask, pixels in zip(masks, next(method.find(pair, lag[None], masks[None])), strict=True):
        found = as_sets(pixels)
        assert set(found) == set(
            reference.density_clusters(snr, mask, (pair.i.ratio, pair.j.ratio[lag]), method)
        )
        expected = [reference.cluster_snr(cluster, snr * sigma, sigma) for cluster in found]
        np.testing.assert_allclose(summarise(pixels).snr, expected, rtol=1e-5)


@pytest.mark.parametrize("method", [Density(threshold=0.1, neighbours=1), Seedless(toll=0.01)])
def test_no_cluster_crosses_a_gap_in_the_data(method):
    pair = white_pair(200, "gap")
    index = pair.i.index + 20 * (np.arange(200) >= 100)
    clusters = summarise(find(method, dataclasses.replace(pair, i=dataclasses.replace(pair.i, index=index))))
    assert clusters.size.max() > 50
    assert ((clusters.first < 100) == (clusters.last < 100)).all()


@pytest.mark.parametrize("method", [Density(), Seedless()])
@pytest.mark.parametrize("loudness", [60, 3000])
def test_a_track_that_crosses_a_flagged_glitch_stays_one_cluster(method, loudness):
    def add_glitch(strain, detector):
        if detector == "H1":
            strain.add(glitch("burst", START + 18.2, loudness, 1024, design_curve("iligo"), stream(6)))

    source = Source(WELL_PLACED.ra, WELL_PLACED.dec, 22, START)
    injected = Realisations.build(
        Adi().generate(), source, DETECTORS, GRID, design_noise(), [stream(7)], extra=add_glitch
    )
    flagged = verdicts(Xi(), injected.pair) > 0
    pixels = find(method, injected.pair, flagged)
    clusters = summarise(pixels)
    loudest = clusters.snr.argmax()
    assert flagged.any()
    assert not flagged[pixels.column].any()
    assert clusters.first[loudest] < np.flatnonzero(flagged)[0] - 20
    assert clusters.last[loudest] > np.flatnonzero(flagged)[-1] + 20


def test_seedless_finds_the_best_of_all_tracks():
    """Try every track of a small map, one by one."""
    method, bins, pieces = Seedless(piece=2, slope=1, toll=0.2, bend=0.3, auto_power=0, smoothing=0), 6, 4
    for seed in range(5):
        pair = white_pair(2 * pieces, seed, Grid(1, (100, 100 + bins)))
        snr = pair.pixels(pair.unshifted(), pair.unshifted())[0]
        snr = snr / np.sqrt(1 + (snr / method.clip) ** 2)
        scored = []
        for first, stop in itertools.combinations(range(pieces + 1), 2):
            for knots in itertools.product(range(bins), repeat=stop - first + 1):
                rises = np.diff(knots)
                if np.abs(rises).max() <= 2 and np.abs(np.diff(rises)).max(initial=0) <= 1:
                    rows = np.floor(np.interp(np.arange(2 * len(rises)) / 2, range(len(knots)), knots) + 0.5)
                    total = snr[np.arange(2 * first, 2 * stop), rows.astype(int)].sum()
                    score = total - method.toll * len(rows) - method.bend * np.count_nonzero(np.diff(rises))
                    scored.append((score, set(enumerate(rows.astype(int).tolist(), 2 * first))))
        pixels = find(method, pair)
        assert any(max(scored, key=lambda item: item[0])[1] <= track for track in as_sets(pixels))
        sums = [sum(snr[pixel] for pixel in track) / np.sqrt(len(track)) for track in as_sets(pixels)]
        np.testing.assert_allclose(summarise(pixels).snr, sums, rtol=1e-5)


def test_track_pixels_follow_their_equation():
    pair, values = white_pair(90, "pixels"), np.empty((90, 160), np.float32)
    lag = np.roll(pair.unshifted(), -7)
    TrackPixels(pair, 30, 0.5, 6).fill(lag, values)
    gains, excess = [], []
    for side in (pair.i, pair.j):
        near = side.asd.astype(float) ** 2
        inverse = [
            np.mean([1 / near[k] for k in range(c - 30, c + 31, 3) if 0 <= k < 90], axis=0) for c in range(90)
        ]
        gains.append(np.minimum(near * inverse, 2))
        power = np.abs(side.values()) ** 2 * gains[-1]
        excess.append(power - power.mean(axis=1, keepdims=True))
    snr = pair.pixels(pair.unshifted(), lag)[0] * np.sqrt(gains[0] * gains[1][lag])
    x = (snr + 0.5 * (excess[0] + excess[1][lag])) / np.sqrt(1.5)
    np.testing.assert_allclose(values[:, :150], x / np.sqrt(1 + x**2 / 36), atol=1e-5)


def test_seedless_leaves_out_notches():
    grid = Grid(1, (100, 250), notches=((120, 200),))
    pixels = find(Seedless(toll=0.2), white_pair(400, "notch", grid))
    assert len(pixels.bin) > 100
    assert grid.usable[pixels.bin].all()


@given(st.integers(5, 60), st.integers(5, 60), st.integers(0, 30), st.integers(3, 12), st.integers(1, 4))
def test_lags_never_repeat_a_pair_or_come_too_close(size, other_size, gap, minimum, step):
    shifts, own, seen = Shifts(minimum, step), np.arange(size), []
    for other in (own, size + gap + np.arange(other_size)):
        for lag in shifts.partners(own, other, shifts.available(len(other), own=other is own), 4):
            seen += zip(own[lag >= 0], other[lag[lag >= 0]], strict=True)
            assert other is not own or (lag >= 0).all()
            assert all(len({p >= 0 for p in lag[first : first + 4]}) == 1 for first in range(0, size, 4))
    assert len(set(seen)) == len(seen)
    assert all(abs(a - b) >= minimum for a, b in seen)
