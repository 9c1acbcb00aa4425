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
from xiveto.engines.tracks.kernels import (
    bands,
    banks,
    coincidence,
    extension,
    lanes,
    look_ahead,
    walks,
    weighing,
)
from xiveto.engines.tracks.kernels.chirplets import loud_chirplets
from xiveto.engines.tracks.kernels.growth import grow
from xiveto.engines.tracks.kernels.phase import SMOOTH
from xiveto.engines.tracks.kernels.pieces import UNMASKED, amplitude
from xiveto.engines.tracks.kernels.seeds import SEED, Expectation, is_coincident
from xiveto.engines.tracks.kernels.setting import Scan, Setting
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


def seeds_in(strains):
    span = strains[0].start, strains[0].end
    sides = (Prepared.of(Recording.of([s], FLAT, GRID, span), GRID) for s in strains)
    finder = PairSearch(*sides, sky_of(("H1", "L1"), Region(), *span))
    data = finder.data(Overlap(*span, 0.0))
    return data, finder.seeds(data, finder.seeding(np.zeros(481)), span)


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


def plain_end_gain(seed, data):
    """Follow one seed's four looks to their ends, one after the other."""
    i, j, offset, gain = data.i, data.j, data.overlap.offset, 2.0
    shape, banks = (seed["frequency"], seed["slope"], 0.0), np.empty((2, 2, look_ahead.WIDTH), np.float32)
    a, b = (
        amplitude(
            s.pixels, s.layers[seed["layer"]], seed["time"] + later, seed["length"], shape, delay, UNMASKED, 0
        )
        for s, later, delay in ((i, 0, 0.0), (j, offset, seed["delay"]))
    )
    for side in (-1, 1):
        most = -1.0
        for layer in range(max(seed["layer"] - 1, 0), seed["layer"] + 1):
            length, cross, total = 4 * i.layers[layer]["segment"], a * b.conjugate(), 0.0
            time, slope = seed["time"] + side * (seed["length"] - length) / 2, seed["slope"]
            frequency, step = seed["frequency"] + slope * (time - seed["time"]), side * length
            for n in range(4):
                bend = 3 * slope**2 / frequency * (layer == seed["layer"])
                for s, later, delay, out in ((i, 0, 0.0, banks[0]), (j, offset, seed["delay"], banks[1])):
                    look_ahead.sum_bank(
                        s.pixels, s.layers[layer], time + later, (frequency, slope, bend), delay, side, out
                    )
                x, y = (banks[:, 0] + 1j * banks[:, 1]) * STEP / np.sqrt(1.24 * 8)
                costs = 2.3 + look_ahead.ERRORS**2 / 2 if n else 3 + look_ahead.ERRORS**2 / (2 * 1.4**2)
                gains = 0.4 * np.abs(x + y * cross / abs(cross)) ** 2 - costs
                best = gains.argmax()
                total, error = total + gains[best], look_ahead.ERRORS[best]
                most, cross = max(most, total), 0.7 * cross + x[best] * y[best].conjugate()
                frequency += step * (slope + step * bend / 2) + error / step
                time, slope = time + step, slope + step * bend + 1.1 * error / length**2
                if not -0.5 <= total < 12 or frequency * length < 4:
                    break
        gain += most
    return gain


def test_looks_that_take_turns_gain_what_each_seed_does_alone():
    data, seeds = seeds_in(with_signal(sweep(lambda t: 100 + 4 * t, 40), 25))
    seeds, room = seeds[:: len(seeds) // look_ahead.BATCH][: look_ahead.BATCH].copy(), look_ahead.Room.empty()
    data = data._replace(expected=data.expected._replace(share=np.full(481, 0.5)))
    look_ahead.look_ahead(seeds, data, room)
    gains = np.array([look_ahead.end_gain(room, n) for n in range(look_ahead.BATCH)])
    assert gains.max() > 20
    assert gains == pytest.approx([plain_end_gain(seed, data) for seed in seeds], abs=0.01)


@pytest.mark.parametrize(
    ("dof", "energy", "spread"), [(1, 3, 2), (8, 30, 0.1), (8, 30, 9), (300, 400, 30), (5, 4000, 500)]
)
def test_a_histogram_of_energies_gives_their_mean_likelihood(dof, energy, spread):
    energies = energy + spread * np.random.default_rng(dof).uniform(-1, 1, 2048)
    over = np.maximum(energies, dof)
    plain = special.logsumexp(over - dof - dof * np.log(over / dof), b=1 / len(energies))
    assert weighing.log_mean_likelihood(energies, energies.max(), float(dof)) == pytest.approx(
        plain, abs=0.01
    )


@pytest.mark.parametrize("region", [Region(), Region(40, 30, 10)], ids=["sky", "cone"])
def test_sources_that_are_weighed_in_lanes_give_the_plain_mean(region):
    sources, rng = sky_of(("H1", "L1"), region, T0, T0).sources[0], np.random.default_rng(3)
    delays, drifts = Scan(-0.011, 0.001, 1000.0, 22), Scan(-8e-7, 8e-7, 1 / 8e-7, 2)
    setting = Setting(T0 + 90.0, 310.0, T0 + 0.0, 0.8, 1.0, 0.0, delays, drifts)
    z = 25 * rng.random((2, 22)) * np.exp(2j * np.pi * rng.random((2, 22)))
    totals = weighing.Totals(40.0, 9.0, rng.uniform(20, 40, 22), z)
    late, ratio = sources["delay"] + 90 * sources["drift"] + 0.011, 0.8 * sources["gain"]
    d = (late // 0.001).astype(int)
    turned = np.exp(-1j * sources["phase"] + 2j * np.pi * 310 * (late - 0.001 * (d + 0.5)))
    cross = (z[(sources["drift"] > 0).astype(int), d] * turned).real
    energies = np.maximum((40 + ratio**2 * totals.b[d] + 2 * ratio * cross) / (1 + ratio**2), 9)
    signal, best = weighing.weigh(totals, setting, weighing.sample_of(sources))
    plain = special.logsumexp(energies - 9 - 9 * np.log(energies / 9), b=1 / len(sources))
    assert (signal, energies[best]) == pytest.approx((plain, energies.max()), abs=0.05)


def test_the_sum_over_walks_is_that_of_the_plain_forward_algorithm(stacks):
    walk, least = walks.walks_of(stacks[0].layers, np.full(481, 0.4))[1], np.exp(9)
    i, j = (stack.layer(walk.layer) for stack in stacks)
    columns, bins = len(i) - 2, i.shape[1]
    maps = walks._Maps(i.view(np.int16).ravel(), j.view(np.int16).ravel(), columns, bins)  # noqa: SLF001
    ends = walks._ends(maps, walk, least)  # noqa: SLF001
    a, b = (some @ [1, 1j] * weight[:bins] for some, weight in zip((i, j), walk.weights, strict=False))
    sums, totals, steps = np.zeros((4, bins)), [], [*walk.steps[:0:-1], *walk.steps]
    for column in range(columns):
        exponents = np.abs(a[column] + b[column] * 1j ** np.arange(4)[:, None]) ** 2
        came = np.array([np.convolve(row, steps, "same") for row in sums]) + 1 / 4
        sums = came * (1 + np.minimum(exponents, 5 / 16)) ** 16 * walk.weights[2, :bins]
        totals.append(sums.sum(axis=0))
    totals, ends = np.array(totals), ends[ends["total"] > 0]
    assert len(ends) == len({(c // 16, k // 8) for c, k in np.argwhere(totals > least)}) > 10
    assert ends["total"] == pytest.approx(totals[ends["column"], ends["bin"]], rel=1e-3)


@numba.njit
def folded(values):
    wide = lanes.load_wide(values, 1, np.float32)
    return lanes.sum_of(wide), lanes.greatest_of(wide)


@pytest.mark.parametrize("top", [1, 9, 16])
def test_wide_lanes_fold_to_their_sum_and_their_greatest(top):
    values = np.arange(18, dtype=np.float32) - 30
    values[top] = 5
    assert folded(values) == (values[1:17].sum(), 5)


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
    chirplets = look_ahead.with_ends(loud_chirplets(own, np.array([7.5])), own, look_ahead.Room.empty())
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


def grown_in(strains):
    data, seeds = seeds_in(strains)
    return grow(seeds[np.argsort(-seeds["score"] - seeds["margin"])], extension.Tree.empty(), data, data)


def without_crowding(monkeypatch):
    thresholds = thresholds_for(GRID)._replace(crowded=0.0)
    monkeypatch.setattr("xiveto.engines.tracks.search.thresholds_for", lambda _: thresholds)


def test_noise_that_swells_in_one_detector_is_not_grown_again_and_again(monkeypatch):
    strains = [white(100, "swelling", n) for n in range(2)]
    spectrum = np.fft.rfft(white(20, "artefact").samples)
    spectrum[np.abs(np.fft.rfftfreq(20 * 1024, 1 / 1024) - 45) > 12] = 0
    strains[0].add(type(strains[0])(T0 + 40, 1024, 4 * np.fft.irfft(spectrum)))

    few = len(grown_in(strains)[1])
    without_crowding(monkeypatch)
    assert len(grown_in(strains)[1]) > 2 * few


def test_a_loud_neighbour_does_not_crowd_out_a_weak_signal(monkeypatch):
    weak = [with_signal(sweep(lambda t: 200 - t, 20), 13, seed) for seed in range(10)]
    loud = with_signal(sweep(lambda t: 222 - t / 2, 20), 80, "loud")
    for strains in weak:
        for n, strain in enumerate(strains):
            strain.samples[:] += loud[n].samples - white(44, "loud", n).samples

    def found(strains):
        pieces, paths = grown_in(strains)
        own = (pieces["frequency"][paths["first"]] < 202) & (pieces["frequency"][paths["stop"] - 1] > 178)
        return paths["score"][own].max(initial=0) > RARE**2 / 2

    crowded = sum(map(found, weak))
    without_crowding(monkeypatch)
    assert crowded >= sum(map(found, weak)) >= 6


def test_seeds_from_a_signals_band_find_what_those_from_all_do():
    for seed in range(8):
        strains = with_signal(sweep(lambda t: 200 - 6 * t, 10), 13, seed)
        whole, some = search(strains), search(strains, seeded=(120, 230))
        assert some["snr"][0] == whole["snr"][0] > 5.5
    recording = Recording.of(strains[:1], FLAT, GRID, (T0, T0 + 34))
    assert len(Prepared.of(recording, GRID, (120, 230)).chirplets) < 0.4 * len(
        Prepared.of(recording, GRID).chirplets
    )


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
