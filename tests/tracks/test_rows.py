"""A row is one signal: not its neighbour, not an artefact beside it, and not a part of it."""

import numpy as np
import pytest
from support.making import START
from support.running import run_here, simulated, table
from support.strains import ASD, RATE, chirp, noise_with, searched
from support.whitened import RARE

from xiveto.engines.tracks.grouping.parting import parts_of
from xiveto.engines.tracks.kernels.pieces import PATH, PIECE
from xiveto.engines.tracks.kernels.ranking import RANK
from xiveto.engines.tracks.kernels.stack import LAYER
from xiveto.events.stitching import SignalCollector
from xiveto.events.tally import Tally
from xiveto.events.tracks import KNOTS, TRACK

pytestmark = pytest.mark.xdist_group("tracks")
MAP = {"m": {"segment": "auto", "band": [60, 160]}}


def loud_rows(results):
    rows = table(results, "candidates", flag="xi").query(f"snr > {RARE}").sort_values("start")
    return rows.assign(start=rows.start - START, end=rows.end - START)


def test_four_loud_neighbours_are_four_rows():
    sweep = {"model": "linear-chirp"}
    signals = [
        ({"model": "monochromatic", "frequency": 150, "duration": 60, "taper": 3}, 120, 35, 80, 300),
        (sweep | {"f_start": 90, "f_end": 260, "duration": 8, "taper": 0.5}, 20, -10, 30, 400),
        (sweep | {"f_start": 204, "f_end": 196, "duration": 100, "taper": 5}, 250, 50, 100, 450),
        ({"model": "magnetar", "frequency": 280, "tau": 20, "duration": 50, "taper": 2}, 300, -40, 40, 590),
    ]
    config = simulated(
        900,
        data={"noise": "aligo"},
        maps={"m": {"segment": "auto", "band": [60, 300]}},
        directions={"anywhere": {"sky": "all"}},
        lags={"count": 0},
        injections={
            f"s{time}": {"waveform": model, "ra": ra, "dec": dec, "distance": distance, "time": START + time}
            for model, ra, dec, distance, time in signals
        },
    )
    expected = [(time, time + model["duration"]) for model, *_, time in signals]
    np.testing.assert_allclose(loud_rows(run_here(config))[["start", "end"]], expected, atol=5)


@pytest.mark.parametrize("artefact", ["saturated", "tone", "click"])
@pytest.mark.parametrize("span", [(20, 28), (36, 44), (66, 70)])
def test_a_signal_stays_where_it_is_beside_an_artefact(artefact, span):
    samples, sigma = noise_with(chirp(120, (50, 60), (80, 130), 30)), ASD * np.sqrt(RATE / 2)
    t = np.arange(120 * RATE) / RATE
    during, strain = (t > span[0]) & (t < span[1]), samples["H1"]
    if artefact == "saturated":
        swing = 300 * sigma * np.sin(2 * np.pi * 17.3 * t[during])
        strain[during] = np.clip(strain[during] + swing, -100 * sigma, 100 * sigma)
    elif artefact == "tone":
        strain += chirp(120, span, (100, 110), 300)
    else:
        strain[span[1] * RATE] += 3000 * sigma
    (row,) = loud_rows(searched(samples, "tracks", maps=MAP)).itertuples()
    assert (row.start, row.end) == pytest.approx((50, 60), abs=3)
    assert (row.f_low, row.f_high) == pytest.approx((80, 130), abs=20)
    assert abs(row.delay) < 3 * row.delay_error < 0.004


@pytest.mark.parametrize("snr", [20, 3000])
def test_signals_in_a_row_at_one_frequency_form_no_chain(snr):
    spans = [(40 + 60 * n, 60 + 60 * n) for n in range(4)]
    samples = noise_with(sum(chirp(600, span, (100, 104), snr) for span in spans))
    rows = loud_rows(searched(samples, "tracks", maps=MAP))
    np.testing.assert_allclose(rows[["start", "end"]], spans, atol=10)
    # At an SNR of 20, one end in eight strays further.
    assert np.sum(np.abs(rows[["start", "end"]].to_numpy() - spans) > 4) <= (snr == 20)


def test_rows_lie_within_the_data_and_the_band():
    samples = noise_with(chirp(200, (-20, 30), (50, 90), 200) + chirp(200, (170, 230), (150, 170), 200))
    rows = table(searched(samples, "tracks", maps=MAP), "candidates")
    assert (rows.snr > RARE).sum() >= 2
    assert START <= rows.start.min() <= rows.end.max() <= START + 200
    assert 60 <= rows.f_low.min() <= rows.f_high.max() <= 160
    assert rows.time.between(rows.start, rows.end).all()


def test_the_real_mergers_are_one_row_each(data):
    for pattern, gps, delay in (
        ("GW170817/{}-*", 1187008882.4, -3.3e-3),
        ("o1/{}-*150914*", 1126259462.4, -7e-3),
    ):
        files = {name: str(data / "strain" / pattern.format(name[0])) for name in ("H1", "L1")}
        config = simulated(
            maps={"m": {"segment": "auto", "band": [24, 480]}},
            directions={"anywhere": {"sky": "all"}},
            lags={"count": 0},
        )
        rows = table(run_here(config | {"data": {"files": files}}, str(gps)), "candidates", flag="xi")
        (row,) = rows[rows.snr > RARE].itertuples()
        assert row.end == pytest.approx(gps, abs=1, rel=0)
        assert row.delay == pytest.approx(delay, abs=3 * row.delay_error + 1e-4)


def test_two_chunks_that_end_a_signal_on_either_side_of_their_edge_give_one_row():
    collector = SignalCollector(10, hop=0.5)
    for chunk, end in enumerate((999.5, 1001)):
        row = np.zeros(1, TRACK)
        row["snr"], row["start"], row["time"], row["end"] = 20, 960, 980, end
        row["times"], row["frequencies"] = np.linspace(960, end, KNOTS), 100
        row["f_low"], row["f_high"] = 99, 101
        collector.add(row, (2000 * chunk, 2000 * chunk + 2000), chunk)
    collector.finish(Tally(), map_columns=24)
    assert len(collector.best) == 1


def test_a_track_that_coasts_far_on_both_sides_of_a_signal_is_cut_to_it():
    pieces, paths, ranks, layers = (
        np.zeros(n, kind) for n, kind in ((500, PIECE), (1, PATH), (1, RANK), (1, LAYER))
    )
    pieces["time"], pieces["length"], pieces["frequency"], layers["segment"] = np.arange(500), 1, 100, 0.5
    pieces["step"], paths["stop"], ranks["unchecked"] = -1, 500, 100
    pieces["step"][200:240] = 2
    parts, _ = parts_of(pieces, paths, ranks, layers, np.empty((0, 2)))
    assert parts[["first", "stop"]].tolist() == [(200, 240)]
