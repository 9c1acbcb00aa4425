"""One list and one background, from the searches for short and for long signals."""

import numpy as np
import pytest
from support.making import START

from xiveto.events.background import Background
from xiveto.events.joining import joined_signals, joined_tally
from xiveto.events.ranking.lift import Lift
from xiveto.events.tally import Peaks, Tally
from xiveto.events.tracks import KNOTS, TRACK

MAPS = 200_000


def track(snr, start, end, offset=0, segment=1):
    row = np.zeros(1, TRACK)
    row["times"] = START + np.geomspace(start + 100, end + 100, KNOTS) - 100
    row["frequencies"] = offset + 400 * (1 + (row["times"] - START) / 100) ** -0.25
    row["snr"], row["start"], row["end"], row["segment"] = snr, START + start, START + end, segment
    row["f_low"], row["f_high"] = row["frequencies"].min(), row["frequencies"].max()
    return row


def joined(short, long):
    rows = joined_signals(np.concatenate(short), long)
    return [(row["snr"], round(row["start"] - START), round(row["end"] - START)) for row in rows]


def test_a_long_row_takes_in_the_short_ones_on_it_and_no_other():
    short = [track(20, 0, 300), track(9, 900, 1200), track(8, 400, 450, offset=9)]
    assert joined(short, track(12, 40, 3400, segment=4)) == [(20, 0, 3400), (8, 400, 450)]


def test_noise_on_a_short_signal_does_not_stretch_it():
    assert joined([track(20, 500, 560)], track(6, 40, 3400, segment=4)) == [(20, 500, 560)]


def tally(rng, count, scale, maps=MAPS):
    """Return maps of which so many have a track, whose log-odds fall off exponentially from 10."""
    made, columns = Tally(analysed=24 * maps), 24 * np.arange(maps)
    for chunk, some in enumerate(np.array_split(columns, 10)):
        made.add_maps(some, some, 144, chunk)
    columns = rng.choice(columns, count, replace=False)
    made.add_anywhere(Peaks(np.sqrt(2 * (10 + rng.exponential(scale, count))), columns, columns), 144)
    return made


def test_the_false_alarms_of_both_add_up_in_the_lesser_time():
    rng = np.random.default_rng(1)
    short, long = tally(rng, 5000, 1), tally(rng, 2000, 2, MAPS // 2)
    both, snr = Background(joined_tally(short, long), 1), np.array([4.6, 5, 5.5, 6])
    assert both.maps == MAPS // 2 == both.tally.analysed / 24
    assert both.reaching(snr) == pytest.approx(
        sum(Background(some, 1).reaching(snr) for some in (short, long))
    )
    assert len(set(both.tally.counts.sum(axis=(1, 2)))) == len(set(both.tally.trials.sum(axis=1))) == 1


def test_no_p_exceeds_one():
    rng = np.random.default_rng(2)
    both = Background(joined_tally(tally(rng, 500, 1, 500), tally(rng, 500, 1, 500)), 1)
    assert 400 < both.reaching(np.array([0.1]))[0] <= both.maps == 500


@pytest.mark.parametrize("scales", [(6, 1), (1, 6)])
def test_long_tracks_take_a_quarter_of_fresh_false_alarms_whichever_tail_is_heavier(scales):
    rng, shares = np.random.default_rng(3), []
    for _ in range(10):
        lift = Lift.between(*(tally(rng, 5000, scale, 6000) for scale in scales))
        short, long = (tally(rng, 5000, scale, 6000) for scale in scales)
        lifted = lift.tally(long)
        threshold = Background(joined_tally(short, lifted), 1).threshold(80 / 6000)
        shares.append(Background(lifted, 1).reaching(np.array([threshold]))[0] / 80)
    assert np.mean(shares) == pytest.approx(0.25, abs=0.06)
    snr = lift.snr(np.linspace(0, 30, 300))
    assert snr[0] == 0 < snr[1]
    assert (np.diff(snr) >= 0).all()


def test_without_time_shifts_nothing_is_lifted():
    assert Lift.between(Tally(), Tally()).snr(np.array([0, 6.3])).tolist() == [0, 6.3]
