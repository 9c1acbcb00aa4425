"""Each fast path of a lag, against a plain one."""

import numba
import numpy as np
import pytest
from scipy import special
from support.whitened import FLAT, GRID, RARE, T0, search, sweep, white, with_signal

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.lag import Lag
from xiveto.conditioning.layout import AUTO, TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import sky_of
from xiveto.engines.tracks.kernels import bands, banks, coincidence, extension, lanes, look_ahead
from xiveto.engines.tracks.kernels.chirplets import loud_chirplets
from xiveto.engines.tracks.kernels.phase import SMOOTH
from xiveto.engines.tracks.kernels.pieces import UNMASKED, amplitude
from xiveto.engines.tracks.kernels.seeds import SEED, Expectation, is_coincident
from xiveto.engines.tracks.kernels.stack import STEP, stack_of
from xiveto.engines.tracks.kernels.thresholds import OPEN, lowering, thresholds_for
from xiveto.engines.tracks.search import PairSearch, Prepared
from xiveto.science.detectors.sky import Region
from xiveto.science.paper.grid import Grid

pytestmark = pytest.mark.xdist_group("tracks")


@pytest.fixture(scope="module")
def stacks():
    return [stack_of(white(200, "fast paths", n), GRID.layers) for n in range(2)]


def random_pieces(stack, count, low=60, high=420):
    rng = np.random.default_rng(5)
    for layer in stack.layers[rng.integers(1, 8, count)]:
        segment = layer["segment"]
        shape = rng.uniform(
            [low, -2 / segment**2, -0.1 / segment**3], [high, 2 / segment**2, 0.1 / segment**3]
        )
        yield layer, T0 + rng.uniform(70, 130), tuple(shape), rng.uniform(-0.01, 0.01), rng


@numba.njit(boundscheck=True)
def copy_lanes(values, source, target):
    lanes.store(values, target, lanes.load(values, source, np.float32))


@pytest.mark.parametrize("places", [(-1, 0), (9, 0), (0, -1), (0, 9)])
def test_lanes_are_checked_where_numba_checks_bounds(places):
    values = np.arange(16, dtype=np.float32)
    copy_lanes(values, 8, 0)
    assert values.tolist() == 2 * list(range(8, 16))
    with pytest.raises(IndexError):
        copy_lanes(values, *places)


@numba.njit
def fan_of(out, *arguments):
    real, imag = banks.amplitudes(*arguments)
    lanes.store(out, 0, real)
    lanes.store(out, lanes.FLOATS, imag)


@pytest.mark.parametrize("columns", [4, 8, 32])
def test_a_bank_is_eight_single_pieces_even_across_the_edge_of_the_band(stacks, columns):
    out, errors, pixels = np.empty((2, 8), np.float32), [], stacks[0].pixels
    for layer, time, shape, delay, rng in random_pieces(stacks[0], 300, 20, 490):
        length = columns * layer["segment"] / 2
        step = 0.34 * np.array([1 / length, rng.uniform(-1, 1) / length**2, rng.uniform(-1, 1) / length**3])
        fan_of(out, pixels, layer, time, length, shape, tuple(step), delay)
        plain = [
            amplitude(pixels, layer, time, length, tuple(shape + n * step), delay, UNMASKED, 0)
            for n in banks.STEPS
        ]
        errors.append(np.abs(out[0] + 1j * out[1] - plain))
    assert np.mean(np.square(errors)) < 2e-3  # of the noise's power


@numba.njit
def log_bessel(values, out):
    for n in range(0, len(values), lanes.FLOATS):
        lanes.store(out, n, extension.log_bessel(lanes.load(values, n, np.float32)))


def test_the_bessel_function_is_scipys():
    values, out = (
        np.r_[np.linspace(0, 64, 504), np.geomspace(64, 1e4, 8)].astype(np.float32),
        np.empty(512, np.float32),
    )
    log_bessel(values, out)
    plain = np.log(special.i0e(values.astype(float))) + values
    assert out[:504] == pytest.approx(plain[:504], abs=0.01)
    assert out[504:] == pytest.approx(plain[504:], rel=0.005)


@pytest.mark.parametrize("side", [1, -1])
def test_a_look_aheads_bank_is_sixteen_single_pieces(stacks, side):
    out, found, plain, pixels = np.empty((2, look_ahead.WIDTH), np.float32), [], [], stacks[0].pixels
    for layer, time, (frequency, slope, curvature), delay, _ in random_pieces(stacks[0], 100, 200, 300):
        length = 4 * layer["segment"]
        look_ahead.sum_bank(pixels, layer, time, (frequency, slope, curvature), delay, side, out)
        found.append(np.hypot(*out) * STEP / np.sqrt(1.24 * 8))
        step = side * length
        for erred in slope + look_ahead.ERRORS / length**2:
            shape = frequency + step * (erred + step * curvature / 2), erred + step * curvature, curvature
            plain.append(abs(amplitude(pixels, layer, time + step, length, shape, delay, UNMASKED, 0)))
    # A probe takes the variance of a typical piece for that of each.
    assert np.mean((np.ravel(found) - plain) ** 2) < 0.01


@numba.njit
def passed_and_seeds(singles, of_j, other, offset, expected, seed):
    found = np.empty((2, len(singles.rows)), np.bool_)
    for n, single in enumerate(singles.rows):
        found[0, n] = coincidence.may_coincide(single, singles.shifts[single.template], other.pixels)
        found[1, n] = is_coincident(singles.chirplets[n], of_j, other, offset, expected, seed[0])
    return found


@pytest.mark.parametrize(
    ("of_j", "offset", "delay", "spread"), [(0, 0, 0, 0.01), (1, 21, 0, 0.027), (0, -13, 0.02, 0)]
)
def test_the_quick_coincidence_test_passes_the_seeds_and_little_else(stacks, of_j, offset, delay, spread):
    own, other = stacks[of_j], stacks[1 - of_j]
    chirplets = look_ahead.with_ends(loud_chirplets(own, np.array([7.5])), own)
    expected = Expectation.of(np.linspace(0.2, 0.8, 481), OPEN)._replace(
        delay=float(delay), spread=float(spread)
    )
    singles = coincidence.singles_of(chirplets, own.layers, of_j, expected)
    coincidence.aim(singles.shifts, own.layers, other.layers, 1 - 2 * of_j, float(offset), expected)
    passed, seeds = passed_and_seeds(singles, of_j, other, float(offset), expected, np.zeros(1, SEED))
    assert seeds.sum() > 500
    assert passed[seeds].mean() > 0.97
    inner = (abs(chirplets["time"] - T0 - 100) < 40) & (abs(chirplets["frequency"] - 250) < 100)
    assert passed[inner].sum() < 2 * seeds[inner].sum()


def plain_best_band(in_i, in_j, width, excess, share):
    """Return the best score of any path, and where it ends, in double precision."""
    x, y = (
        np.lib.stride_tricks.sliding_window_view(power, width, axis=1).mean(axis=2) for power in (in_i, in_j)
    )
    own, other, dof = excess * share, excess * (1 - share), 4 * width / bands.alike(width)
    gains = dof * (np.minimum(x, y + 1.7) * own / (1 + own) + np.minimum(y, x + 1.7) * other / (1 + other))
    gains -= dof * np.log((1 + own) * (1 + other))
    down = level = up = np.full(gains.shape[1], -np.inf)
    scores = []
    for gain in gains:
        down, level, up = (
            np.r_[np.maximum(down, level - 4)[1:], -np.inf].clip(-2, 30) + gain - 0.5,
            np.maximum(level, np.maximum(down, up) - 4).clip(0, 30) + gain,
            np.r_[-np.inf, np.maximum(up, level - 4)[:-1]].clip(-2, 30) + gain - 0.5,
        )
        scores.append(np.max([down, level, up], axis=0))
    return np.max(scores), np.array(scores)


@pytest.mark.parametrize("layer", [0, 3, 6])
def test_bands_in_16_bits_are_those_of_plain_dynamic_programming(stacks, layer):
    tiles = [bands.tiles_of(stack)[layer] for stack in stacks]
    info, (count, bins) = stacks[0].layers[layer], tiles[0].power.shape
    skip = round((tiles[0].time - info["centre"]) * 2 / info["segment"] - 1.5)
    powers = [
        np.square(stack.layer(layer)[skip:][: 4 * count] * STEP)
        .sum(axis=2)
        .reshape(count, 4, bins)
        .mean(axis=1)
        for stack in stacks
    ]
    shapes = bands.shapes_of(info, np.array([0.35]))
    for shape, (width, excess) in zip(shapes, bands.SHAPES, strict=True):
        best, scores = plain_best_band(*powers, width, excess, 0.35)
        over, under = (
            list(bands.find_bands(info, *tiles, Overlap(T0, T0 + 200, 0), [shape], best + more))
            for more in (0.2, -0.2)
        )
        assert not over
        ((pieces, paths),) = under
        last = pieces[paths[0]["stop"] - 1]
        tile = round((last["time"] - tiles[0].time) / last["length"])
        low = round(last["frequency"] * info["segment"] - (width - 1) / 2) - info["low_bin"]
        assert scores[tile, low] > best - 0.3


def test_the_brightest_band_stays_inside_the_map(stacks):
    info, tiles = (
        stacks[0].layers[3],
        bands.tiles_of(stacks[0]._replace(pixels=np.full_like(stacks[0].pixels, 89)))[3],
    )
    found = list(
        bands.find_bands(
            info, tiles, tiles, Overlap(T0, T0 + 20, 0), bands.shapes_of(info, np.array([0.5])), 8
        )
    )
    assert len(found) == 3
    for pieces, _ in found:
        top = pieces["frequency"] * info["segment"] + (pieces["width"] - 1) / 2
        assert top.max() < info["low_bin"] + info["bins"]


def test_the_first_pass_keeps_the_signals_that_growing_every_seed_finds(monkeypatch):
    shapes = [
        (lambda t: 330 * (1 + t / 25) ** -0.5, 30),
        (lambda t: 100 + 32 * t, 7),
        (lambda t: 134 * (20.3 - t) ** -0.375, 20),
    ]
    strains = [with_signal(sweep(*shape), 12.5, seed) for shape in shapes for seed in range(20, 28)]
    sifted = np.array([search(some)["snr"].max(initial=0) for some in strains])
    monkeypatch.setattr("xiveto.engines.tracks.search.thresholds_for", lambda _: OPEN)
    whole = np.array([search(some)["snr"].max(initial=0) for some in strains])
    assert 10 < np.count_nonzero(whole > RARE) < len(whole)
    assert np.count_nonzero(sifted > RARE) >= np.count_nonzero(whole > RARE) - 2


def test_a_time_shift_gives_what_zero_lag_gives_for_the_shifted_data():
    i, j = white(256, "shift", 0), white(256, "shift", 1)

    def log_odds(other, offset):
        sides = (Prepared.of(Recording.of([s], FLAT, GRID, (s.start, s.end)), GRID) for s in (i, other))
        found = PairSearch(*sides, sky_of(("H1", "L1"), Region(), T0, T0))
        lag = Lag([Overlap(T0, T0 + 256, offset)], Flagged.empty(), 0, [], outlined=not offset)
        return found.tracks(lag)[0]["snr"] ** 2 / 2

    at_zero_lag = log_odds(j, 0)
    assert len(at_zero_lag) > 5
    assert log_odds(type(j)(T0 + 1024, j.rate, j.samples), 1024) == pytest.approx(at_zero_lag, abs=0.01)


def test_a_filter_that_has_overflowed_ends_its_track_and_writes_nothing(stacks):
    room = np.zeros(200)
    tree = extension.Tree.empty()._replace(totals=room[100:124])
    tree.nodes[0], tree.states[0] = 0, np.nan
    for name, value in {"time": T0 + 100, "length": 4, "frequency": 200, "score": 20}.items():
        tree.nodes[name][0] = value
    expected = Expectation.of(np.full(481, 0.5), OPEN)
    data = extension.Data(*stacks, Overlap(float(T0), T0 + 200.0, 0.0), expected, SMOOTH)
    assert extension.extend(tree, data, 1) == 0
    assert not room.any()


def test_a_smaller_search_has_lower_thresholds():
    grids = [
        TrackGrid.of(Grid(1, band), some)
        for band, some in [((16, 4000), AUTO), ((24, 2000), AUTO), ((24, 480), AUTO), ((100, 110), (1.0,))]
    ]
    assert [round(lowering(grid), 1) for grid in grids] == [0, 0, 0.6, 3]
    assert thresholds_for(grids[3]).log_odds == 10
